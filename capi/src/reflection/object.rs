//! The `object_` functions.

use std::ffi::{c_char, c_void};
use std::mem::transmute;

use minobjc_msgsend::minobjc_msgSend;
use minobjc_runtime::{Class, Id, Imp, Sel};

use crate::base::c::or_warn;

/// An object that is alive while this is used: C passed it, or something holds a reference to it.
#[derive(Clone, Copy, PartialEq)]
#[repr(transparent)]
pub struct Object(Id);

impl Object {
    /// # Safety
    /// The object must stay alive for as long as the result is used.
    pub unsafe fn new(id: Id) -> Self {
        Self(id)
    }

    pub fn id(self) -> Id {
        self.0
    }

    pub fn class(self) -> &'static Class {
        // SAFETY: the object is alive.
        unsafe { self.0.class() }
    }

    pub fn is_counted(self) -> bool {
        // SAFETY: the object is alive.
        unsafe { self.0.is_counted() }
    }

    pub fn is_dying(self) -> bool {
        // SAFETY: the object is alive, or in its own teardown.
        unsafe { self.0.is_dying() }
    }

    /// The object as a class, if it is one.
    pub fn as_class(self) -> Option<&'static Class> {
        // SAFETY: the instances of a metaclass are classes, which are never freed.
        self.class().is_metaclass().then(|| unsafe { self.0.cast().as_ref() })
    }

    /// Sends a message with no argument.
    ///
    /// # Safety
    /// The method must take none, and return `R` in registers.
    pub unsafe fn send<R>(self, sel: Sel) -> R {
        // SAFETY: a spare argument in a register is ignored.
        unsafe { self.send_with(sel, 0_usize) }
    }

    /// Sends a message with one argument.
    ///
    /// # Safety
    /// The method must take an `A`, and return `R` in registers.
    pub unsafe fn send_with<A, R>(self, sel: Sel, argument: A) -> R {
        // SAFETY: as the caller promises.
        unsafe {
            transmute::<Imp, extern "C-unwind" fn(Self, Sel, A) -> R>(minobjc_msgSend)(
                self, sel, argument,
            )
        }
    }
}

impl From<&'static Class> for Object {
    fn from(class: &'static Class) -> Self {
        Self(class.as_id())
    }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn object_getClass(object: Option<Object>) -> Option<&'static Class> {
    object.map(Object::class)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn object_getClassName(object: Option<Object>) -> *const c_char {
    crate::reflection::class::class_getName(object_getClass(object))
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn object_isClass(object: Option<Object>) -> bool {
    object.and_then(Object::as_class).is_some()
}

/// C answers for its own instance variables, so long as they fit. Rust's state must be the same.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn object_setClass(
    object: Option<Object>,
    new: Option<&'static Class>,
) -> Option<&'static Class> {
    let (object, new) = (object?, new?);
    let rust_layer = |class: &'static Class| {
        class.lineage().find(|class| !class.origin().is_foreign())?.layer().map(std::ptr::from_ref)
    };
    let fits = |old: &'static Class| {
        new.instance_layout().size() <= old.instance_layout().size()
            && rust_layer(old) == rust_layer(new)
    };
    // SAFETY: the object is alive, and C promises that it can be an instance of `new`.
    or_warn(unsafe { object.0.set_class_if(new, fits) })
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn object_getIndexedIvars(object: Option<Object>) -> *mut c_void {
    let past_ivars = |object: Object| {
        object
            .0
            .cast::<c_void>()
            .as_ptr()
            .wrapping_byte_add(object.class().instance_layout().size().next_multiple_of(8))
    };
    object.filter(|object| !object.0.is_tagged()).map_or(std::ptr::null_mut(), past_ivars)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_createInstance(
    class: Option<&'static Class>,
    extra: usize,
) -> Option<Object> {
    or_warn(class?.create_instance(extra)).map(Object)
}

/// After a last release the runtime destroys the object itself, once `dealloc` has returned.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn object_dispose(object: Option<Object>) -> Option<Object> {
    let object = object.filter(|object| object.is_counted() && !object.is_dying())?;
    // SAFETY: C promises that nothing uses the object any more, and it is whole.
    unsafe { object.0.abandon(object.class().layer()) };
    None
}
