//! What clang calls for reference counting.
//!
//! Each function does the root class's work directly, unless the class's flags say that it has a
//! method of its own for it.

use super::counts::{root_release, root_retain};
use crate::base::object::{Object, Variable, sel};

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_retain(object: Option<Object>) -> Option<Object> {
    if object?.has_default_core() {
        object.map(root_retain)
    } else {
        // SAFETY: this is its signature.
        unsafe { object?.send(sel!("retain")) }
    }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_release(object: Option<Object>) {
    match object {
        // SAFETY: this is its signature.
        Some(object) if !object.has_default_core() => unsafe { object.send(sel!("release")) },
        _ => _ = object.map(root_release),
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
