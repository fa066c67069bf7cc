//! Each of these types is well formed only if one borrow outlives another. A method could rely on that,
//! and a sender that is generic over signatures would never prove it.

use std::marker::PhantomData;

use minobjc::{Object, Selector, category, class, methods, protocol, selector, signature};

struct Ticket<T: 'static>(T);
type Hidden<'a> = Ticket<&'a str>;

#[class]
struct Note;

#[methods] //~ lifetime may not live long enough
impl Note {
    fn result(&self) -> Ticket<&str> {
        Ticket("")
    }
}

#[methods] //~ lifetime may not live long enough
impl Note {
    fn argument<'x>(&'x self, _: Option<&[Hidden<'x>]>) {}
}

#[methods] //~ lifetime may not live long enough
impl Note {
    fn through_a_reference(_: &'static &str) {}
}

#[methods] //~ lifetime may not live long enough
impl Note {
    fn in_the_result(&self) -> &'static &str {
        &""
    }
}

#[methods] //~ lifetime may not live long enough
impl Note {
    fn by_what_can_be_left_out<'r>(&'r self, _: Option<&'r &()>, text: &&str) -> &'r str {
        text
    }
}

#[methods] //~ lifetime may not live long enough
impl Note {
    fn the_other_way<'r>(&'r self, _: Option<&&'r ()>, _: std::rc::Rc<std::cell::Cell<&str>>) {}
}

#[methods]
impl Note {
    fn harmless<'r>(&'r self, _: &'r [&str], _: &[&'r str], _: &mut std::fmt::Formatter<'_>) {}
    fn harmless_too(&self, _: Option<&[&str]>, _: &dyn for<'x> Fn(&'x &str)) {}
}

macro_rules! hiding {
    () => { Ticket<&'r str> };
}

#[methods] //~ lifetime may not live long enough
impl Note {
    fn by_a_macro<'r>(&'r self) -> (&'r (), hiding!()) {
        (&(), Ticket(""))
    }
}

#[category] //~ lifetime may not live long enough
impl Extra for Object {
    fn extra(&self, _: PhantomData<Hidden<'_>>, _text: &str) {}
}

#[protocol] //~ lifetime may not live long enough
trait Enrols {
    fn enrol(&self) -> Box<dyn Fn() -> Option<u8> + '_>;
    fn enrol_too(&self) -> (u8, Hidden<'_>);
}

fn for_closures_and_forwarders<T: 'static>() {
    selector!("enrol", fn() -> Ticket<&str>); //~ lifetime may not live long enough
    Selector::<signature!(fn() -> Ticket<&T>)>::new("enrol"); //~ lifetime may not live long enough
    Selector::<signature!(fn(&str, &T) -> Option<&T>)>::new("harmless");
    selector!("harmless", fn(Ticket<&'static str>, &mut std::fmt::Formatter<'_>));
}
