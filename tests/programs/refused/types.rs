use std::cell::Cell;
use std::rc::Rc;

use minobjc::{Class, ClassBuilder, Obj, Object, Tagged, class, init, methods, selector};

#[class]
struct Shape {
    sides: u32,
}

#[methods]
impl Shape {
    fn scale(&self, by: f64) -> f64 {
        by
    }
}

#[class(extends = Shape)]
struct Square;

#[methods]
impl Square {
    #[overrides]
    fn scale(&self, by: u8) -> f64 { //~ so its override cannot be
        0.0
    }

    #[overrides]
    fn misspelt(&self) {} //~ no superclass has a method named `misspelt`
}

#[class]
struct Counted { shared: Rc<u8> } //~ `Rc<u8>` cannot be shared between threads: write `#[class(local)]`

#[class]
struct Racy { cell: Cell<u8> } //~ `Cell<u8>` cannot be shared

fn wrong_send(shape: &Shape) {
    shape.send(Shape::SCALE, ("twice",)); //~ mismatched types
}

fn wrong_swizzle(class: &Class) {
    class.swizzle(Shape::SCALE, |_: &Shape, _, _| "twice"); //~ mismatched types
}

fn rc_in_built_state(builder: &mut ClassBuilder) {
    builder.state("shared", || Rc::new(0)); //~ cannot be
}

fn rc_in_a_closure(class: &Class, rc: Rc<f64>) {
    class.add_method(Shape::SCALE, move |_: &Shape, _| *rc); //~ cannot be
}

fn state_before_the_object_exists() -> u32 {
    init!(Shape { sides: 4 }).sides //~ no field `sides`
}

fn skipping_the_superclass() {
    init!(Square {}); //~ whose state comes first
}

fn state_outside_an_object() {
    Shape { sides: 4 }; //~ missing field
}

fn upcast_downward(shape: Obj<Shape>) {
    shape.upcast::<Square>(); //~ does not inherit from
}

fn one_site_for_many_signatures<T: 'static>() {
    selector!("generic", fn(T)); //~ can't use generic parameters
}

#[class] //~ conflicting implementations of trait `Unpin`
struct Movable;
impl Unpin for Movable {}
