//! What clang calls for reference counting.
//!
//! Each function does the root class's work directly, unless the class's flags say that it has a
//! method of its own for it.

use minobjc_runtime::cache::flags;
use minobjc_runtime::sanitizer;

use super::counts::{root_release, root_retain};
use crate::base::allocated::{self, State};
use crate::base::object::{Object, Variable, sel};

/// Whether the runtime's own count is all there is to retaining or releasing the object.
#[inline(always)]
fn is_plain(object: Object) -> bool {
    let wanted = flags::DEFAULT_CORE | flags::UNCOUNTED;
    !object.id().is_tagged()
        // SAFETY: the object is alive, and is not tagged.
        && unsafe { object.id().load_isa() }.flags() & wanted == flags::DEFAULT_CORE
        && matches!(allocated::state(object.id()), State::Whole)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_retain(object: Option<Object>) -> Option<Object> {
    #[inline(never)]
    fn otherwise(object: Object) -> Option<Object> {
        if object.has_default_core() {
            return Some(root_retain(object));
        }
        // SAFETY: this is its signature.
        unsafe { object.send(sel!("retain")) }
    }
    if !is_plain(object?) {
        return otherwise(object?);
    }
    // SAFETY: the object is alive and has counts, and C balances its retains.
    unsafe { object?.id().retain() };
    object
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_release(object: Option<Object>) {
    #[inline(never)]
    fn otherwise(object: Object) {
        if object.has_default_core() {
            return root_release(object);
        }
        // SAFETY: this is its signature.
        unsafe { object.send(sel!("release")) }
    }
    match object {
        // SAFETY: the object has counts, and C owns the reference that it gives up.
        Some(object) if is_plain(object) && !sanitizer::is_watching() => unsafe {
            object.id().release()
        },
        _ => _ = object.map(otherwise),
    }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_storeStrong(variable: Variable, value: Option<Object>) {
    let old = variable.get();
    if old != value {
        variable.set(objc_retain(value));
        objc_release(old);
    }
}
