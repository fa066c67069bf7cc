//! A panic is located at the user's send or definition.

use std::sync::Mutex;

use minobjc::{Class, Obj, class, init, methods, selector};

use crate::common::{isolated, panic_message};
use crate::plain_object;

#[class]
struct Outline;

#[methods]
impl Outline {
    fn fill(&self);
}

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
        let message = panic_message(body);
        let place = PLACE.lock().unwrap().clone();
        println!("{place}: {message}");
        assert!(place.starts_with(&format!("{}:{line}:", file!())));
    }
    isolated(&[], || {
        std::panic::set_hook(Box::new(|it| {
            *PLACE.lock().unwrap() = it.location().unwrap().to_string()
        }));
        // The second time, the cache knows that there is no method.
        for _ in 0..2 {
            check(line!(), || plain_object().send(selector!("fly", fn()), ()));
            check(line!(), || plain_object().send(selector!("hash", fn() -> u8), ()));
            check(line!(), || Outline::FILL.send_optional(Some(&*plain_object()), ()));
            check(line!(), || Obj::new(init!(Outline)));
            check(CLASH, Class::of::<Clash>);
        }
    });
}
