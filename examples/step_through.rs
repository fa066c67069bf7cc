//! One send of each kind, to step through: run `debugger/step-through` and see docs/tutorial.md.
#![forbid(unsafe_code)]

mod support;

use minobjc::{AnySelector, Obj, Object, Tagged, class, init, methods};

#[class]
struct Animal;

/// Selectors get their buckets in the order written. `speak` and `fetch` are far enough apart to
/// want the same one in a class's first, smallest table: the one from which a probe wraps.
#[methods]
impl Animal {
    fn eat(&self) {
        println!("munch");
    }

    fn speak(&self) {
        println!("...");
    }

    fn sleep(&self) {
        println!("zzz");
    }

    fn walk(&self) {}

    fn run(&self) {}

    fn swim(&self) {}

    fn sit(&self) {}

    fn fetch(&self) {
        println!("got it");
    }
}

#[class(extends = Animal)]
struct Dog;

#[methods]
impl Dog {
    fn speak(&self) {
        println!("woof");
    }

    fn sleep(&self) {
        super.sleep();
    }

    fn forwarding_target(&self, _: AnySelector) -> Option<Obj<Object>> {
        Some(Obj::new(init!(Owner {})).upcast())
    }
}

#[class]
struct Owner;

#[methods]
impl Owner {
    fn pay(&self) {
        println!("paid");
    }
}

fn main() {
    support::log_to_stderr();
    let dog = Obj::new(init!(init!(Animal {}), Dog {}));

    dog.speak(); // a miss, which fills a bucket
    dog.speak(); // a hit
    dog.fetch(); // a miss, after a collision with `speak` and a wrap
    dog.fetch(); // a hit, after the same
    dog.eat(); // a miss, which makes the table grow
    dog.sleep(); // a method that sends to super
    Animal::SPEAK.send_optional(None::<&Dog>, ()); // nil
    dog.send(Owner::PAY, ()); // no such method, so it is forwarded
    Tagged::new(7).hash_code(); // a tagged pointer
}
