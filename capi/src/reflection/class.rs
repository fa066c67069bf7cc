//! Finding, making and inspecting classes.

use std::ffi::{c_char, c_int};
use std::ptr::NonNull;
use std::sync::atomic::{AtomicBool, AtomicI32, Ordering};

use minobjc_runtime::Class;
use minobjc_runtime::class::{Definition, Origin, all_classes, class_named, flush_all_caches};

use crate::base::c::{Count, Text, calloc, copy_list, fatal, or_warn};
use crate::nsobject;

/// The note of a class from `objc_allocateClassPair`.
struct Allocated {
    is_registered: AtomicBool,
}

/// Whether the class has been allocated and not yet registered.
pub fn is_under_construction(class: &Class) -> bool {
    class.notes::<Allocated>().iter().any(|note| !note.is_registered.load(Ordering::Acquire))
}

fn registered_classes() -> Vec<&'static Class> {
    nsobject::class();
    all_classes().into_iter().filter(|class| !is_under_construction(class)).collect()
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_getClass(name: Text) -> Option<&'static Class> {
    nsobject::class();
    class_named(name.name()?).filter(|class| !is_under_construction(class))
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_lookUpClass(name: Text) -> Option<&'static Class> {
    objc_getClass(name)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_getMetaClass(name: Text) -> Option<&'static Class> {
    objc_getClass(name).map(Class::metaclass)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_getRequiredClass(name: Text) -> &'static Class {
    objc_getClass(name).unwrap_or_else(|| {
        fatal(format_args!("there is no class called {}", name.name().unwrap_or("(null)")))
    })
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_getClassList(
    buffer: Option<NonNull<&'static Class>>,
    room: c_int,
) -> c_int {
    let classes = registered_classes();
    if let Some(buffer) = buffer {
        // SAFETY: the buffer has room for this many.
        unsafe {
            buffer.as_ptr().copy_from(classes.as_ptr(), classes.len().min(room.max(0) as usize))
        };
    }
    classes.len() as c_int
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_copyClassList(count: Count) -> *mut &'static Class {
    copy_list(&registered_classes(), count)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_allocateClassPair(
    superclass: Option<&'static Class>,
    name: Text,
    extra: usize,
) -> Option<&'static Class> {
    // C tries names until one is free, so a taken one is not worth a message.
    nsobject::class();
    let name = name.get()?.to_string_lossy();
    if class_named(&name).is_some() {
        return None;
    }
    if let Some(superclass) = superclass.filter(|superclass| is_under_construction(superclass)) {
        return or_warn(Err(format!(
            "{name} cannot inherit from {superclass}, which is not registered yet"
        )));
    }
    let storage = [(); 2].map(|()| {
        NonNull::new(calloc(size_of::<Class>().saturating_add(extra))).expect("calloc checks")
    });
    let definition = Definition {
        storage: Some(storage),
        notes: vec![Box::leak(Box::new(Allocated { is_registered: false.into() }))],
        ..Definition::new(&name, superclass, Origin::BuiltInC)
    };
    // SAFETY: it has no methods or state, and the storage is new.
    or_warn(unsafe { definition.define() })
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_registerClassPair(class: Option<&'static Class>) {
    for note in class.into_iter().flat_map(Class::notes::<Allocated>) {
        note.is_registered.store(true, Ordering::Release);
    }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_disposeClassPair(class: Option<&'static Class>) {
    class.and_then(|class| or_warn(class.dispose()));
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn _objc_flush_caches(class: Option<&'static Class>) {
    class.map_or_else(flush_all_caches, Class::flush_caches);
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_getName(class: Option<&'static Class>) -> *const c_char {
    class.map_or(c"nil".as_ptr(), Class::c_name)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_isMetaClass(class: Option<&'static Class>) -> bool {
    class.is_some_and(Class::is_metaclass)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_getSuperclass(
    class: Option<&'static Class>,
) -> Option<&'static Class> {
    class?.superclass()
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_setSuperclass(
    class: Option<&'static Class>,
    new: Option<&'static Class>,
) -> Option<&'static Class> {
    let old = class?.superclass();
    or_warn(class?.set_superclass(new?)).and(old)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_getInstanceSize(class: Option<&'static Class>) -> usize {
    class.map_or(0, |class| class.instance_layout().size().next_multiple_of(8))
}

struct Version(AtomicI32);

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_getVersion(class: Option<&'static Class>) -> c_int {
    class
        .and_then(|class| class.notes::<Version>().pop())
        .map_or(0, |version| version.0.load(Ordering::Relaxed))
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_setVersion(class: Option<&'static Class>, version: c_int) {
    let Some(class) = class else { return };
    match class.notes::<Version>().pop() {
        Some(note) => note.0.store(version, Ordering::Relaxed),
        None => class.add_note(Box::leak(Box::new(Version(version.into())))),
    }
}
