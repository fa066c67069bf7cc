//! A panic is located at the user's send or definition.

use std::sync::Mutex;

use minobjc::{Class, ClassBuilder, Obj, class, init, methods, selector};

use crate::common::{isolated, panic_message};

#[class]
struct Outline;

#[methods]
impl Outline {
    fn fill(&self);
}

const BLANK: u32 = line!() + 2;
#[class]
struct Blank;

const CLASH: u32 = line!() + 2;
#[class(extends = Outline)]
struct Clash;

#[methods]
impl Clash {
    fn fill(&self, _: u8) {}
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot start a process")]
fn each_panic_is_at_the_users_line() {
    static PLACE: Mutex<String> = Mutex::new(String::new());
    fn check<R>(line: u32, body: impl FnOnce() -> R) {
        check_any(&[line], body);
    }
    fn check_any<R>(lines: &[u32], body: impl FnOnce() -> R) {
        let message = panic_message(body);
        let place = PLACE.lock().unwrap().clone();
        println!("{place}: {message}");
        assert!(lines.iter().any(|line| place.starts_with(&format!("{}:{line}:", file!()))));
    }
    isolated(&[], || {
        std::panic::set_hook(Box::new(|it| {
            *PLACE.lock().unwrap() = it.location().unwrap().to_string()
        }));
        let object = || Obj::new(init!(Blank));
        check(line!(), || object().send(selector!("fly", fn()), ()));
        check(line!(), || object().send(selector!("hash", fn() -> u8), ()));
        check(line!(), || Outline::FILL.send_optional(Some(&*object()), ()));
        check(line!(), || Obj::new(init!(Outline)));
        check(CLASH, Class::of::<Clash>);

        // A site that has been calling the messenger unchecked must come back to check.
        let mut built = ClassBuilder::new("Filled", Class::of::<Outline>());
        built.method(Outline::FILL, |_: &Outline, ()| ());
        let filled = built.build().unwrap().new_instance().unwrap().downcast::<Outline>().unwrap();
        let (line, fill) = (line!(), || filled.fill());
        (0..200).for_each(|_| fill());
        filled.set_class(Class::of::<Blank>()).unwrap();
        check(line, fill);

        // A release build's probe may find the forwarding stub, which knows the class but not the send.
        let sink = selector!("sink", fn());
        assert!(object().try_send(sink, ()).is_err());
        let (line, send) = (line!(), || object().send(sink, ()));
        check_any(&[line, BLANK], send);
    });
}
