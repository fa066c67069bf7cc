//! A hierarchy three deep, with overrides, super sends and class methods, and the caches that its
//! sends leave behind. Run it with `RUST_LOG=debug` to see each miss and fill.
#![forbid(unsafe_code)]

mod support;

use minobjc::{Class, Init, Obj, class, init, methods};

#[class]
struct Shape {
    name: String,
}

#[methods]
impl Shape {
    #[init]
    fn new(name: &str) -> Init<Self> {
        init!(Self { name: name.to_owned() })
    }

    /// A class method: it has no `self`.
    fn family(class: &Class) -> String {
        format!("{class} is a shape")
    }

    fn area(&self) -> f64 {
        0.0
    }

    fn describe(&self) -> String {
        // `self.area()` is a send, so a subclass's override answers it.
        format!("{} has area {:.2}", self.name, self.area())
    }
}

#[class(extends = Shape)]
struct Rectangle {
    width: f64,
    height: f64,
}

#[methods]
impl Rectangle {
    #[init]
    fn new(name: &str, width: f64, height: f64) -> Init<Self> {
        init!(Shape::new(name), Self { width, height })
    }

    #[overrides]
    fn family() -> String {
        format!("{} with four right angles", super.family())
    }

    #[overrides]
    fn area(&self) -> f64 {
        self.width * self.height
    }
}

#[class(extends = Rectangle)]
struct Square;

#[methods]
impl Square {
    #[init]
    fn new(name: &str, side: f64) -> Init<Self> {
        init!(Rectangle::new(name, side, side), Self {})
    }

    #[overrides]
    fn describe(&self) -> String {
        format!("{}, and all its sides are {}", super.describe(), self.width)
    }
}

fn main() {
    support::log_to_stderr();
    println!("{}", Class::of::<Shape>().tree());

    let shapes: [Obj<Shape>; 3] = [
        Obj::new(Shape::new("the dot")),
        Obj::new(Rectangle::new("the door", 0.8, 2.0)).upcast(),
        Obj::new(Square::new("the tile", 0.3)).upcast(),
    ];
    for shape in &shapes {
        println!("{}", shape.describe());
        println!("  {}", shape.class().send(Shape::FAMILY, ()));
    }

    for shape in &shapes {
        println!("\ncache of {}: {}", shape.class(), shape.class().cache());
    }
    let metaclass = Class::of::<Square>().metaclass();
    println!("\nClass methods are cached in the metaclass.");
    println!("cache of {metaclass:?}: {}", metaclass.cache());
}
