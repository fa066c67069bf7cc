//! Associated objects.

use std::sync::Arc;

use minobjc_runtime::object::associations::{self, Key, Namespace, Value};

use super::arc::{objc_release, objc_retain};
use super::block_count::note_side_data;
use super::counts::{Count, count_of};
use super::pool::objc_retainAutorelease;
use crate::base::object::{Object, sel};

/// In a policy: the low bits say how the value is held, and these that reading it is atomic.
const RETAIN: usize = 1;
const COPY: usize = 3;
const ATOMIC: usize = 0o1400;

struct Association {
    value: Object,
    policy: usize,
}

impl Drop for Association {
    fn drop(&mut self) {
        if self.policy & RETAIN != 0 {
            objc_release(Some(self.value));
        }
    }
}

/// Sets or removes a value of any kind of object, and drops the one that it replaces.
pub fn attach(object: Object, key: Key, value: Option<Value>) {
    note_side_data(object);
    match count_of(object) {
        Count::Aside => associations::set_by_address(object.id(), key, value),
        // SAFETY: the object is alive, and has counts if its class says so.
        _ => unsafe { associations::set(object.id(), key, value) },
    };
}

/// Drops all the values of an object that the runtime's own teardown will not see, and so clears
/// its weak variables.
pub fn detach_all(object: Object) {
    // Releasing one value can attach another.
    while !associations::take_all(object.id()).is_empty() {}
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_setAssociatedObject(
    object: Option<Object>,
    key: usize,
    value: Option<Object>,
    policy: usize,
) {
    let Some(object) = object else { return };
    let value = match policy & COPY {
        RETAIN => objc_retain(value),
        // SAFETY: this is its signature.
        COPY => value.and_then(|value| unsafe { value.send(sel!("copy")) }),
        _ => value,
    };
    let association = value.map(|value| Arc::new(Association { value, policy }) as _);
    attach(object, (Namespace::C, key), association);
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_getAssociatedObject(
    object: Option<Object>,
    key: usize,
) -> Option<Object> {
    let held = associations::get(object?.id(), (Namespace::C, key))?;
    let Association { value, policy } = held.downcast_ref()?;
    if policy & ATOMIC == 0 { Some(*value) } else { objc_retainAutorelease(Some(*value)) }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_removeAssociatedObjects(object: Option<Object>) {
    object.map(|object| associations::take(object.id(), Namespace::C..=Namespace::C));
}
