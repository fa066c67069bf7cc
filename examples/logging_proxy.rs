//! A proxy that logs every message by forwarding it, and changes one on its way.
#![forbid(unsafe_code)]

mod support;

use std::sync::Mutex;

use minobjc::{Error, Init, Invocation, Obj, Object, class, init, methods, selector};

#[class]
struct Account {
    owner: String,
    cents: Mutex<u64>,
}

#[methods]
impl Account {
    #[init]
    fn new(owner: &str) -> Init<Self> {
        init!(Self { owner: owner.to_owned(), cents: Mutex::new(0) })
    }

    fn owner(&self) -> &str {
        &self.owner
    }

    fn deposit(&self, cents: u64) {
        *self.cents.lock().unwrap() += cents;
    }

    fn withdraw(&self, cents: u64) -> Result<u64, String> {
        let mut balance = self.cents.lock().unwrap();
        *balance = balance.checked_sub(cents).ok_or(format!("only {balance} cents are left"))?;
        Ok(*balance)
    }
}

/// Stands in for any object. It has no method but the one that receives all the others.
#[class]
struct Logger {
    target: Obj<Object>,
}

#[methods]
impl Logger {
    #[overrides]
    fn forward_invocation(&self, invocation: &mut Invocation<'_>) -> Result<(), Error> {
        println!("  -> {:?}", invocation.selector());
        invocation.with(Account::WITHDRAW, |call| {
            if let Some((cents,)) = &mut call.args {
                println!("     adding a fee of 5 to {cents}");
                *cents += 5;
            }
        });
        invocation.invoke(&self.target)?;
        invocation.with(Account::WITHDRAW, |call| println!("  <- {:?}", call.result));
        Ok(())
    }
}

fn main() {
    support::log_to_stderr();
    let proxy = Obj::new(init!(Logger { target: Obj::new(Account::new("Ada")).upcast() }));

    println!("owner: {}", proxy.send(Account::OWNER, ()));
    proxy.send(Account::DEPOSIT, (100,));
    println!("first withdrawal: {:?}", proxy.send(Account::WITHDRAW, (60,)));
    println!("second withdrawal: {:?}", proxy.send(Account::WITHDRAW, (60,)));

    // The account's refusals come back through the proxy.
    if let Err(error) = proxy.try_send(selector!("deposit", fn(f64)), (1.5,)) {
        println!("refused: {error}");
    }
}
