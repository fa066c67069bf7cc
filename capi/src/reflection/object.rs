//! The `object_` functions.

use std::ffi::{c_char, c_void};
use std::sync::atomic::{AtomicPtr, Ordering};

use minobjc_runtime::Class;

use super::class::class_getName;
use super::layouts::Layouts;
use crate::base::c::or_warn;
use crate::base::object::{Object, Variable, has_rust_root};
use crate::memory::counts::{Count, count_of};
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

/// C answers for its own instance variables, so long as they fit. Rust's state must be the same.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn object_setClass(
    object: Option<Object>,
    new: Option<&'static Class>,
) -> Option<&'static Class> {
    let (object, new) = (object?, new?);
    // The runtime knows neither the size of the program's own memory nor of its instances.
    if is_blank(&object) || count_of(object) == Count::Aside {
        let old = object_getClass(Some(object));
        if !instance::is_open_to_c(new, "make an object into") {
            return None;
        }
        isa(&object)?.store(std::ptr::from_ref(new).cast_mut(), Ordering::Release);
        return old;
    }
    let rust_layer = |class: &'static Class| {
        class.lineage().find(|class| !class.origin().is_foreign())?.layer().map(std::ptr::from_ref)
    };
    let fits = |old: &'static Class| {
        new.instance_layout().size() <= old.instance_layout().size()
            && rust_layer(old) == rust_layer(new)
            && (has_rust_root(new) || !has_rust_root(old))
    };
    // SAFETY: the object is alive, and C promises that it can be an instance of `new`.
    or_warn(unsafe { object.id().set_class_if(new, |old| Ok(fits(old))) })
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
