use std::sync::Mutex;

use minobjc::{AssociationKey, Class, Invocation, Obj, Object, class, methods};

static KEPT: Mutex<&str> = Mutex::new("");

#[class]
struct Keeper {
    text: String,
}

#[methods]
impl Keeper {
    fn take(&self, text: &str) {
        *KEPT.lock().unwrap() = text; //~ borrowed data escapes
    }

    fn lend(&self, other: &str) -> &str {
        other //~ lifetime may not live long enough
    }
}

fn by_a_closure(class: &Class) {
    class.replace_method(Keeper::TAKE, |_: &Keeper, (text,)| *KEPT.lock().unwrap() = text); //~ borrowed data escapes
}

fn by_a_hook_that_keeps_the_original(class: &Class) {
    class.swizzle(Keeper::TAKE, |_: &Keeper, _, original| drop(std::thread::spawn(move || original.call(("",))))); //~ borrowed data escapes
}

fn by_an_invocation(invocation: &mut Invocation<'_>) {
    invocation.with(Keeper::TAKE, |call| *KEPT.lock().unwrap() = call.args.unwrap().0); //~ borrowed data escapes
}

fn out_of_an_invocation(invocation: &mut Invocation<'_>) {
    invocation.with(Keeper::TAKE, |call| call.args.unwrap().0); //~ lifetime may not live long enough
}

fn a_local_as_the_result(invocation: &mut Invocation<'_>) {
    let local = String::new();
    invocation.with(Keeper::LEND, |call| call.result = Some(&local)); //~ `local` does not live long enough
}

fn an_argument_as_the_result(invocation: &mut Invocation<'_>) {
    invocation.with(Keeper::LEND, |call| call.result = call.args.map(|args| args.0)); //~ lifetime may not live long enough
}

fn a_result_past_its_receiver(keeper: Obj<Keeper>) -> usize {
    let text = keeper.send(Keeper::LEND, ("",));
    drop(keeper); //~ cannot move out of `keeper`
    text.len()
}

fn state_out_of_its_object(keeper: &Keeper) {
    let stolen = *keeper; //~ cannot move out
}

fn a_key_with_no_fixed_address(object: &Object) {
    const KEY: AssociationKey<u8> = AssociationKey::new();
    object.set_associated(&KEY, 1); //~ temporary value dropped
}
