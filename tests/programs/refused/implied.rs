//! Each of these types is well formed only if a borrow is `'static`. A method could rely on that,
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
