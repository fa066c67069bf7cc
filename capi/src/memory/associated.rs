//! Associated objects.

use std::sync::Arc;

use minobjc_runtime::object::associations::{self, Namespace};

use crate::language::messages::sel;
use crate::memory::arc::{objc_release, objc_retain, objc_retainAutorelease};
use crate::reflection::object::Object;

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
    // SAFETY: the object is alive.
    unsafe { associations::set(object.id(), (Namespace::C, key), association) };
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
