use minobjc::{Init, class, methods, selector};

#[class(parent = Object)] //~ expected `extends = Superclass`, `local` or
struct Misspelt;

#[class]
struct Generic<T>(T); //~ a class cannot be generic

#[class(name = "")] //~ a class name cannot be empty
struct Nameless;

#[class]
struct Shape;

#[methods]
impl Shape {
    fn grow(&mut self) {} //~ a method takes `&self`
}

#[methods]
impl Shape {
    fn generic<T>(&self, value: T) {} //~ generic over one lifetime
}

#[methods]
impl Shape {
    const fn later(&self) {} //~ must be a plain `fn`
}

#[methods]
impl Shape {
    #[init]
    fn new(&self) {} //~ has no `self`
}

fn nul() {
    selector!("a\0", fn()); //~ contain a NUL
}

#[minobjc::protocol]
unsafe trait Trusted {} //~ cannot be `unsafe`

#[methods]
impl Shape {
    fn sometimes(&self, #[cfg(any())] extra: u8) {} //~ put the `cfg` on the whole method
}
