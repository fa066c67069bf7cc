//! Messages that are kept for later.

use std::rc::Rc;
use std::sync::{Arc, Mutex};

use minobjc::{Error, Invocation, Message, Obj, Value, class, init, methods};

use crate::common::{Log, assert_has};
use crate::{Noisy, plain_object};

#[class]
struct Tape {
    messages: Mutex<Vec<Message>>,
    seen: Mutex<Option<Vec<usize>>>,
}

#[methods]
impl Tape {
    fn forward_invocation(&self, invocation: &mut Invocation<'_>) -> Result<(), Error> {
        let values = invocation.arguments().ok();
        *self.seen.lock().unwrap() =
            values.and_then(|all| all.iter().map(Value::get::<usize>).collect());
        let message = invocation.keep()?;
        assert_has(invocation.keep().unwrap_err(), &["already been passed on"]);
        self.messages.lock().unwrap().push(message);
        Ok(())
    }
}

#[class]
struct Desk {
    log: Arc<Log>,
}

#[methods]
impl Desk {
    fn file(&self, paper: Noisy, drawer: usize) {
        self.log.push(format!("{} in {drawer}", paper.0));
    }

    fn shift(&self, x: usize, y: usize) {
        self.log.push(x + y);
    }

    fn read(&self, _: &str) {}

    fn share(&self, count: Rc<u8>) {
        self.log.push(count);
    }
}

/// The message that `send` sends, and what it looked like as values.
fn record(send: impl FnOnce(&Tape)) -> (Message, Option<Vec<usize>>) {
    let tape: Obj<Tape> =
        Obj::new(init!(Tape { messages: Mutex::default(), seen: Mutex::default() }));
    send(&tape);
    (tape.messages.lock().unwrap().pop().unwrap(), tape.seen.lock().unwrap().take())
}

fn desk() -> (Obj<Desk>, Arc<Log>) {
    let log = Arc::new(Log::new());
    (Obj::new(init!(Desk { log: log.clone() })), log)
}

#[test]
fn a_kept_message_is_sent_once_to_any_target_that_takes_it() {
    let (desk, log) = desk();
    let (mut message, _) = record(|tape| tape.send(Desk::FILE, (Noisy("memo", log.clone()), 2)));
    assert_eq!(message.selector(), Desk::FILE);
    assert_has(message.invoke(&plain_object()).unwrap_err(), &["-[Object file]"]);
    assert!(log.take().is_empty());
    message.invoke(&desk).unwrap();
    assert_has(message.invoke(&desk).unwrap_err(), &["file has already been sent"]);
    drop(message);
    assert_eq!(log.take(), ["memo in 2", "memo"]);
}

#[test]
fn a_message_that_is_never_sent_drops_its_arguments() {
    let (_, log) = desk();
    drop(record(|tape| tape.send(Desk::FILE, (Noisy("memo", log.clone()), 2))));
    assert_eq!(log.take(), ["memo"]);
}

#[test]
fn an_invocation_shows_its_arguments_as_values() {
    assert_eq!(record(|tape| tape.send(Desk::SHIFT, (3, 4))).1, Some(vec![3, 4]));
}

#[test]
fn one_that_borrows_is_refused_with_the_reason() {
    record(|tape| {
        let error = tape.try_send(Desk::READ, (&String::from("brief"),)).unwrap_err();
        assert_has(error, &["cannot keep read", "`fn(&str)` is only borrowed"]);
        tape.send(Desk::SHIFT, (0, 0));
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly has no threads")]
fn only_arguments_that_are_send_are_used_on_another_thread() {
    let (desk, log) = desk();
    let (mut free, _) = record(|tape| tape.send(Desk::FILE, (Noisy("memo", log.clone()), 1)));
    let (mut bound, _) = record(|tape| tape.send(Desk::SHARE, (Rc::new(7),)));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            free.invoke(&desk).unwrap();
            assert_has(bound.invoke(&desk).unwrap_err(), &["share", "not `Send`"]);
        });
    });
    bound.invoke(&desk).unwrap();
    assert_eq!(log.take(), ["memo in 1", "memo", "7"]);
}
