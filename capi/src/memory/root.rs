//! `NSObject`'s work, for a root class of the program's that leaves it to the runtime.

use std::sync::atomic::AtomicU8;

use minobjc_runtime::Class;

use super::counts::{self, root_release};
use super::instance::{class_createInstance, object_dispose};
use super::pool;
use crate::base::object::{Object, has_rust_root, sel};

/// There are no zones, but a program may expect one that is not null.
pub static ZONE: AtomicU8 = AtomicU8::new(0);

#[unsafe(no_mangle)]
pub extern "C-unwind" fn _objc_rootRetain(object: Option<Object>) -> Option<Object> {
    object.map(counts::root_retain)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn _objc_rootRelease(object: Option<Object>) {
    match object {
        Some(object) if has_rust_root(object.class()) => root_release(object),
        _ => _ = object.map(counts::release_and_dealloc),
    }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn _objc_rootReleaseWasZero(object: Option<Object>) -> bool {
    object.is_some_and(counts::release_was_last)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn _objc_rootTryRetain(object: Option<Object>) -> bool {
    object.is_some_and(counts::root_try_retain)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn _objc_rootIsDeallocating(object: Option<Object>) -> bool {
    object.is_some_and(counts::is_dying)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn _objc_rootAutorelease(object: Option<Object>) -> Option<Object> {
    object.map(pool::root_autorelease)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn _objc_rootRetainCount(object: Option<Object>) -> usize {
    object.map_or(0, counts::root_retain_count)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn _objc_rootAlloc(class: Option<Object>) -> Option<Object> {
    // SAFETY: this is its signature, and a zone may be null.
    unsafe { class?.send_with(sel!("allocWithZone:"), 0_usize) }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn _objc_rootAllocWithZone(
    class: Option<&'static Class>,
    _zone: usize,
) -> Option<Object> {
    class_createInstance(class, 0)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn _objc_rootInit(object: Option<Object>) -> Option<Object> {
    object
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn _objc_rootDealloc(object: Option<Object>) {
    object_dispose(object);
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn _objc_rootZone(_: Option<Object>) -> &'static AtomicU8 {
    &ZONE
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn _objc_rootHash(object: Option<Object>) -> usize {
    object.map_or(0, Object::address)
}
