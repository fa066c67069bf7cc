//! Adds a method to classes of another crate. Here that crate is `minobjc` itself: every object
//! learns `to_json`, and some of its classes answer in their own way.
#![forbid(unsafe_code)]

mod support;

use minobjc::{Obj, Object, Tagged, category, class, init, methods};

#[category]
impl Json for Object {
    fn to_json(&self) -> String {
        format!("{:?}", self.description())
    }
}

#[category]
impl JsonNumber for Tagged<i32> {
    fn to_json(&self) -> String {
        self.get().to_string()
    }
}

#[category]
impl JsonCharacter for Tagged<char> {
    fn to_json(&self) -> String {
        format!("{:?}", self.get().to_string())
    }
}

#[class]
struct List {
    items: Vec<Obj<Object>>,
}

#[methods]
impl List {
    #[overrides]
    fn to_json(&self) -> String {
        let items: Vec<_> = self.items.iter().map(|item| item.to_json()).collect();
        format!("[{}]", items.join(", "))
    }
}

fn main() {
    support::log_to_stderr();
    let inner =
        Obj::new(init!(List { items: vec![Tagged::new('x').upcast(), Tagged::new(0.5).upcast()] }));
    let outer = Obj::new(init!(List { items: vec![Tagged::new(1).upcast(), inner.upcast()] }));
    println!("{}", outer.to_json());
    // A class is an object too.
    println!("{}", outer.class().to_json());
}
