//! What clang calls for reference counting and allocation.
//!
//! Each function does the root class's work directly, unless the class's flags say that it has a
//! method of its own for it.

use std::ptr::NonNull;

use minobjc_runtime::cache::flags;
use minobjc_runtime::{Class, Sel};

use crate::language::messages::sel;
use crate::memory::pool::root_autorelease;
use crate::nsobject;
use crate::reflection::object::Object;

/// The address of a C variable that holds an object. It is valid during the call that passes it.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Variable(NonNull<Option<Object>>);

impl From<NonNull<Option<Object>>> for Variable {
    fn from(place: NonNull<Option<Object>>) -> Self {
        Self(place)
    }
}

// SAFETY: C makes sure that threads do not race on one variable, unless we lock it.
unsafe impl Send for Variable {}

impl Variable {
    pub fn address(self) -> usize {
        self.0.addr().get()
    }

    pub fn get(self) -> Option<Object> {
        // SAFETY: the variable is valid.
        unsafe { self.0.read() }
    }

    pub fn set(self, value: Option<Object>) {
        // SAFETY: the variable is valid.
        unsafe { self.0.write(value) }
    }
}

pub fn has_default_core(object: Object) -> bool {
    object.class().flags() & flags::DEFAULT_CORE != 0
}

pub fn root_retain(object: Object) -> Object {
    if object.is_counted() {
        // SAFETY: the object is alive, and C balances its retains.
        unsafe { object.id().retain() };
    }
    object
}

pub fn root_release(object: Object) {
    if object.is_counted() {
        // SAFETY: C owns the reference that it gives up.
        unsafe { object.id().release() };
    }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_retain(object: Option<Object>) -> Option<Object> {
    if has_default_core(object?) {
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
        Some(object) if !has_default_core(object) => unsafe { object.send(sel!("release")) },
        _ => _ = object.map(root_release),
    }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_autorelease(object: Option<Object>) -> Option<Object> {
    if has_default_core(object?) {
        object.map(root_autorelease)
    } else {
        // SAFETY: this is its signature.
        unsafe { object?.send(sel!("autorelease")) }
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

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_retainAutorelease(object: Option<Object>) -> Option<Object> {
    objc_autorelease(objc_retain(object))
}

// A returned object always goes through the pool. Keeping it out is an optimisation that ARC allows
// and does not need.

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_autoreleaseReturnValue(object: Option<Object>) -> Option<Object> {
    objc_autorelease(object)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_retainAutoreleaseReturnValue(
    object: Option<Object>,
) -> Option<Object> {
    objc_retainAutorelease(object)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_retainAutoreleasedReturnValue(
    object: Option<Object>,
) -> Option<Object> {
    objc_retain(object)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_unsafeClaimAutoreleasedReturnValue(
    object: Option<Object>,
) -> Option<Object> {
    object
}

/// Sends `sel`, which is `alloc` or `allocWithZone:`, unless that would only reach the root class.
fn alloc(receiver: Option<Object>, sel: Sel) -> Option<Object> {
    let receiver = receiver?;
    // Until `+initialize` has run, it may yet add an override.
    let is_default = |class: &&Class| {
        class.is_initialized() && class.metaclass().flags() & flags::DEFAULT_ALLOC != 0
    };
    match receiver.as_class().filter(is_default) {
        Some(class) if nsobject::has_stock_root(class) => Some(nsobject::allocate(class)),
        // SAFETY: both return an object, and take at most a zone, which may be null.
        _ => unsafe { receiver.send_with(sel, 0_usize) },
    }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_alloc(class: Option<Object>) -> Option<Object> {
    alloc(class, sel!("alloc"))
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_allocWithZone(class: Option<Object>) -> Option<Object> {
    alloc(class, sel!("allocWithZone:"))
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_alloc_init(class: Option<Object>) -> Option<Object> {
    // SAFETY: this is its signature.
    unsafe { objc_alloc(class)?.send(sel!("init")) }
}

// A cached send is as quick as a test of the flags would be, so these just send.

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_opt_new(class: Option<Object>) -> Option<Object> {
    // SAFETY: this is its signature.
    unsafe { class?.send(sel!("new")) }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_opt_self(object: Option<Object>) -> Option<Object> {
    // SAFETY: this is its signature.
    unsafe { object?.send(sel!("self")) }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_opt_class(object: Option<Object>) -> Option<&'static Class> {
    // SAFETY: this is its signature.
    unsafe { object?.send(sel!("class")) }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_opt_isKindOfClass(
    object: Option<Object>,
    class: Option<&'static Class>,
) -> bool {
    // SAFETY: this is its signature.
    object.is_some_and(
        |object| unsafe { object.send_with::<_, u8>(sel!("isKindOfClass:"), class) } != 0,
    )
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_opt_respondsToSelector(
    object: Option<Object>,
    asked: Option<Sel>,
) -> bool {
    // SAFETY: this is its signature.
    object.is_some_and(
        |object| unsafe { object.send_with::<_, u8>(sel!("respondsToSelector:"), asked) } != 0,
    )
}
