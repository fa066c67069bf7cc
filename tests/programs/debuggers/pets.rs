//! A program of a learner's, for the debuggers. Tests find its lines by their comments.

use minobjc::{AtomicValue, Obj, class, init, methods};

#[class]
struct Animal {
    legs: u32,
    #[property]
    age: AtomicValue<u32>,
}

#[methods]
impl Animal {
    fn sound(&self) -> String {
        "...".repeat(self.legs as usize) // INHERITED
    }

    fn kind() -> u8 {
        7 // CLASS METHOD
    }
}

#[class(extends = Animal)]
struct Dog {
    tricks: u32,
}

#[methods]
impl Dog {
    fn sound(&self) -> String {
        let base = super.sound(); // FIRST
        format!("{base} woof {}", self.tricks) // SECOND
    }
}

fn main() {
    let rex: Obj<Animal> =
        Obj::new(init!(init!(Animal { legs: 4321, age: 3.into() }), Dog { tricks: 8765 })).upcast();
    let sound = rex.sound(); // SEND
    let kind = Animal::kind(); // KIND
    let report = |old: &u32, new: &u32| {
        println!("{old} to {new}"); // OBSERVER
    };
    let _observer = rex.observe(Animal::AGE, report).unwrap();
    rex.set_age(sound.len() as u32 + u32::from(kind)); // SET
}
