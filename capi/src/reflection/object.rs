//! The `object_` functions.

use std::ffi::{c_char, c_void};
use std::ptr::null;
use std::sync::atomic::{AtomicPtr, Ordering};

use minobjc_runtime::{Class, foreign};

use super::class::class_getName;
use super::layouts::Layouts;
use crate::base::allocated::{self, State};
use crate::base::c::{or_warn, warn};
use crate::base::files;
use crate::base::object::{Object, Variable, has_rust_root};
use crate::memory::{arc, instance, weak};

/// The object's first word, which is null if the object is blank: the program is still making it.
fn isa(object: &Object) -> Option<&AtomicPtr<Class>> {
    // SAFETY: every object in memory starts with its `isa`.
    (!object.id().is_tagged()).then(|| unsafe { object.id().cast().as_ref() })
}

fn is_blank(object: &Object) -> bool {
    isa(object).is_some_and(|isa| isa.load(Ordering::Relaxed).is_null())
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn object_getClass(object: Option<Object>) -> Option<&'static Class> {
    object.filter(|object| !is_blank(object)).map(Object::class)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn object_getClassName(object: Option<Object>) -> *const c_char {
    class_getName(object_getClass(object))
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn object_isClass(object: Option<Object>) -> bool {
    object_getClass(object).is_some_and(Class::is_metaclass)
}

/// The class at `address`, which can be any number.
fn class_at(address: usize) -> Option<&'static Class> {
    // Only the runtime knows Rust's own classes, and it has to search.
    let could_be_rusts = || address != 0 && address.is_multiple_of(8) && foreign::has_rust_root();
    allocated::class_at(address).or_else(|| could_be_rusts().then(|| foreign::class_at(address))?)
}

/// The object's first word, unless this is a live object of the runtime's, a class or a constant.
/// In any other memory that word can be anything.
fn programs_isa(object: &Object) -> Option<&AtomicPtr<Class>> {
    let is_known = !matches!(allocated::state(object.id()), State::Unknown)
        || allocated::class_at(object.address()).is_some();
    // On the stack or the heap, a block's `isa` may be only what an earlier block has left.
    let is_static = !is_known && files::header(object.address()).is_some();
    let is_live = |old| is_known || has_rust_root(old) || is_static && !object.is_counted();
    // Fresh memory is looked at only if it must be, as a memory checker would report that.
    let must_look = is_known || is_static || foreign::has_rust_root();
    isa(object).filter(|isa| {
        !(must_look && class_at(isa.load(Ordering::Relaxed).addr()).is_some_and(is_live))
    })
}

/// Programs call this on fresh memory, and on dead objects with a class that is only a poison. So
/// neither the old class nor the new is read unless it is known to be one.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn object_setClass(object: Option<Object>, new: *mut Class) -> *const Class {
    let Some(object) = object.filter(|_| !new.is_null()) else { return null() };
    let class = class_at(new.addr());
    match (programs_isa(&object), class) {
        (Some(_), Some(class)) if !instance::is_open_to_c(class, "make an object into") => null(),
        (Some(isa), _) => isa.swap(new, Ordering::AcqRel),
        (None, Some(class)) => set_class(object, class).map_or(null(), std::ptr::from_ref),
        (None, None) => {
            warn(format_args!(
                "cannot change an instance of {}: {new:p} is not a class",
                object.class()
            ));
            null()
        }
    }
}

/// C answers for its own instance variables, so long as they fit. Rust's state must be the same.
fn set_class(object: Object, new: &'static Class) -> Option<&'static Class> {
    let rust_layer = |class: &'static Class| {
        class.lineage().find(|class| !class.origin().is_foreign())?.layer().map(std::ptr::from_ref)
    };
    let fits = |old: &'static Class| {
        new.instance_layout().size() <= old.instance_layout().size()
            && rust_layer(old) == rust_layer(new)
            && (has_rust_root(new) || !has_rust_root(old))
    };
    // SAFETY: the object is alive, and C promises that it can be an instance of `new`. One that is
    // marked as released has counts, and its teardown has not begun.
    or_warn(unsafe {
        if allocated::is_released(object.id()) && !has_rust_root(new) && fits(object.class()) {
            object.id().set_class_while_dying(new)
        } else {
            object.id().set_class_if(new, |old| Ok(fits(old)))
        }
    })
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn object_getIndexedIvars(object: Option<Object>) -> *mut c_void {
    let past_ivars = |object: Object| {
        object
            .id()
            .cast::<c_void>()
            .as_ptr()
            .wrapping_byte_add(object.class().instance_layout().size().next_multiple_of(8))
    };
    object.filter(|object| !object.id().is_tagged()).map_or(std::ptr::null_mut(), past_ivars)
}

/// Copies the bytes, as Apple's runtime does even of C++ members. Then it gives the copy references
/// of its own wherever the compiler manages them.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn object_copy(object: Option<Object>, extra: usize) -> Option<Object> {
    let Some(from) = object.filter(|object| object.is_counted()) else { return object };
    let class = Some(from.class()).filter(|class| instance::is_open_to_c(class, "copy"))?;
    let copy = or_warn(instance::create(class, extra))?;
    // SAFETY: both have the class's variables, C promises the extra bytes, and the layouts mark words
    // that hold objects.
    unsafe {
        let size = class.instance_layout().size() + extra - size_of::<usize>();
        let past_isa = |object: Object| object.id().cast::<usize>().add(1).cast::<u8>();
        past_isa(copy).copy_from_nonoverlapping(past_isa(from), size);
        for layouts in class.lineage().flat_map(Class::notes::<Layouts>) {
            for offset in layouts.strong_words() {
                arc::objc_retain(Variable::within(copy, offset).get());
            }
            for offset in layouts.weak_words() {
                weak::objc_copyWeak(Variable::within(copy, offset), Variable::within(from, offset));
            }
        }
    }
    Some(copy)
}
