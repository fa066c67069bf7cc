//! Direct calls and vtables. A debug build uses neither unless its messenger is the portable one.
//!
//! A flush anywhere withdraws every direct call, so each test has a process to itself.

#[path = "../common/mod.rs"]
#[allow(unused_imports, clippy::undocumented_unsafe_blocks)]
mod common;

mod model;
mod observable;
mod threads;
mod vtables;

use std::ptr::NonNull;

use minobjc::{Class, ClassType, Obj, Object, Selector, Signature, signature};
use minobjc_runtime::Id;
use minobjc_runtime::class::{Definition, Origin};

use common::{raw, unique};

/// Only a debug build that has a messenger to step through goes without.
const DIRECT: bool = !cfg!(debug_assertions) || cfg!(minobjc_portable);
const VTABLES: bool = DIRECT && minobjc_runtime::fast::vtable::HAS_VTABLES;

/// More sends than it takes for a method to be called directly.
const HOT: usize = 200;

fn instance<T: ClassType>(class: &Class) -> Obj<T> {
    class.new_instance().unwrap().downcast().ok().unwrap()
}

fn assert_hot(expected: usize, send: impl Fn() -> usize) {
    (0..HOT).for_each(|_| assert_eq!(send(), expected));
}

/// Whether the gate of the method whose constant this is lets it be called directly.
fn is_open(selector: Selector<impl Signature>) -> bool {
    // SAFETY: nothing is sent.
    unsafe { minobjc::__private::indirect(selector) }.is_none()
}

fn is_cached(class: &Class, name: &str) -> bool {
    class.cache().entries.iter().any(|entry| entry.selector == name)
}

/// Whether `send`, once it is hot, no longer uses the cache of the class of `object`.
fn skips_the_cache(object: &Object, name: &str, send: impl Fn()) -> bool {
    (0..HOT).for_each(|_| send());
    // Growing drops the entries, and unlike a flush is no change to the class.
    while is_cached(object.class(), name) {
        object.responds_to(Selector::<signature!(fn())>::new(&unique("grow")).unwrap().into());
    }
    send();
    !is_cached(object.class(), name)
}

/// A class in memory of its own, as a compiled one is. Where its vtable would be, every word is a
/// method that returns 63.
fn subclass_with_no_vtable(above: &'static Class) -> &'static Class {
    let memory = Box::leak(Box::new([raw::returning(63) as usize; 64]));
    let memory = NonNull::from(memory).cast::<usize>();
    let name = unique("Compiled");
    // SAFETY: the safe API's classes are the runtime's. The new one has no methods or state, and
    // each side has room.
    unsafe {
        let plain =
            Definition::new(&name, Some(Id::from_ref(above).cast().as_ref()), Origin::Built);
        let storage = Some([32, 48].map(|word| memory.add(word).cast()));
        Definition { storage, ..plain }.define().unwrap().as_id().cast().as_ref()
    }
}
