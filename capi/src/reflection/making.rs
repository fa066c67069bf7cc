//! Making, copying and disposing of classes.

use std::any::Any;
use std::ptr::NonNull;

use minobjc_runtime::Class;
use minobjc_runtime::class::{Definition, NewMethod, Note, Origin};
use minobjc_runtime::foreign::class_named;

use super::class::{Version, is_under_construction, keep_classes};
use super::duplicates::{self, Duplicate, Sharers};
use super::ivar::Ivar;
use super::layouts::{Allocated, Layouts};
use super::property::Property;
use super::protocol::Protocol;
use crate::base::c::{Text, calloc, or_warn, warn};
use crate::base::object::has_rust_root;
use crate::base::{allocated, set_up};
use crate::memory::associated::detach_all;
use crate::memory::instance;

fn boxed(note: impl Any + Send + Sync) -> Note {
    Box::leak(Box::new(note))
}

/// A note of a class whose memory is the program's.
struct Lodged;

/// Defines a class under construction, with `extra` bytes after it unless it has storage.
///
/// # Safety
/// As for [`Definition::define`].
unsafe fn allocate(mut definition: Definition, extra: usize) -> Option<&'static Class> {
    if let Some(above) = definition.superclass.filter(|above| is_under_construction(above)) {
        let name = definition.name;
        return or_warn(Err(format!(
            "{name} cannot inherit from {above}, which is not registered yet"
        )));
    }
    // C tries names until one is free, so a taken one is not worth a message.
    let kept = keep_classes();
    if class_named(definition.name).is_some() {
        return None;
    }
    drop(kept);
    let new_side =
        |()| NonNull::new(calloc(size_of::<Class>().saturating_add(extra))).expect("calloc checks");
    let own_storage = definition.storage.is_none().then(|| [(); 2].map(new_side));
    definition.storage = definition.storage.or(own_storage);
    let note = Box::into_raw(Box::<Allocated>::default());
    // SAFETY: the caller vouches for the rest. A refused definition keeps neither note nor storage.
    unsafe {
        definition.notes.push(&*note);
        let class = or_warn(definition.define());
        if class.is_none() {
            drop(Box::from_raw(note));
            own_storage.into_iter().flatten().for_each(|side| libc::free(side.as_ptr().cast()));
        }
        class.inspect(|class| allocated::set_is_class(class, true))
    }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_allocateClassPair(
    superclass: Option<&'static Class>,
    name: Text,
    extra: usize,
) -> Option<&'static Class> {
    let name = name.get()?.to_string_lossy();
    // SAFETY: it has no methods or state.
    unsafe { allocate(Definition::new(&name, superclass, Origin::BuiltInC), extra) }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_initializeClassPair(
    superclass: Option<&'static Class>,
    name: Text,
    class: Option<NonNull<Class>>,
    metaclass: Option<NonNull<Class>>,
) -> Option<&'static Class> {
    let (name, storage) = (name.get()?.to_string_lossy(), [class?, metaclass?]);
    set_up();
    if let Some(old) = storage.iter().find_map(|side| allocated::class_at(side.addr().get())) {
        return or_warn(Err(format!("cannot make the class {name} in the memory of {old:?}")));
    }
    let definition = Definition {
        storage: Some(storage),
        notes: vec![&Lodged],
        ..Definition::new(&name, superclass, Origin::BuiltInC)
    };
    // SAFETY: it has no methods or state, and C promises that the memory lasts as long as the class.
    unsafe { allocate(definition, 0) }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_registerClassPair(class: Option<&'static Class>) {
    for note in class.into_iter().flat_map(Class::notes::<Allocated>) {
        note.0.with(|building| building.is_registered = true);
    }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_duplicateClass(
    original: Option<&'static Class>,
    name: Text,
    extra: usize,
) -> Option<&'static Class> {
    let (original, name) = (original?, name.get()?.to_string_lossy());
    if original.is_metaclass() || !matches!(original.origin(), Origin::Compiled | Origin::BuiltInC)
    {
        return or_warn(Err(format!("cannot duplicate {original:?}, which C did not define")));
    }
    let methods = |side: &Class| {
        let oldest_first = side.own_methods().into_iter().rev();
        oldest_first
            .map(|old| NewMethod { types: old.types(), ..NewMethod::new(old.sel(), old.imp()) })
            .collect()
    };
    let (layout, ivars) = (original.instance_layout(), original.notes::<Ivar>());
    let definition = Definition {
        state: (!ivars.is_empty())
            .then(|| instance::state(layout.size(), layout.align(), |sel| original.own_imp(sel))),
        methods: methods(original),
        class_methods: methods(original.metaclass()),
        ..Definition::new(&name, original.superclass(), Origin::BuiltInC)
    };
    // SAFETY: it has the original's superclass, variables and methods, which suit each other.
    let copy = unsafe { allocate(definition, extra) }?;
    for (from, to) in [(original, copy), (original.metaclass(), copy.metaclass())] {
        let notes = (from.notes::<Ivar>().into_iter().cloned().map(boxed))
            .chain(from.notes::<Layouts>().into_iter().copied().map(boxed))
            .chain(from.notes::<Property>().into_iter().map(Property::duplicate).map(boxed))
            .chain(from.notes::<Protocol>().into_iter().map(|protocol| protocol as Note));
        notes.for_each(|note| to.add_note(note));
    }
    // SAFETY: the copy is like the original in every way, and is not registered yet.
    unsafe { duplicates::share_metaclass(copy, original) };
    objc_registerClassPair(Some(copy));
    Some(copy)
}

/// # Safety
/// Each of the class's notes of this type must be a leaked box that nothing will use again.
unsafe fn free_notes<T: Any>(class: &Class) -> impl FnOnce() + use<T> {
    let notes: Vec<_> = class.notes::<T>().into_iter().map(NonNull::from).collect();
    // SAFETY: as the caller promises.
    || notes.into_iter().for_each(|note| drop(unsafe { Box::from_raw(note.as_ptr()) }))
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_disposeClassPair(class: Option<NonNull<Class>>) {
    // SAFETY: C passes a class. It is a pointer so that no reference to it outlives its memory.
    let Some(class) = class.map(|class| unsafe { class.as_ref() }) else { return };
    if duplicates::is_shared(class) {
        return warn(format_args!("cannot dispose of {class}: a duplicate shares its metaclass"));
    }
    if duplicates::with_own_metaclass(class, || or_warn(class.dispose())).is_none() {
        return;
    }
    duplicates::stop_sharing(class);
    // Rust's methods may have seen a class below its root, and safe code may keep it for ever.
    if has_rust_root(class) {
        return;
    }
    [class, class.metaclass()].into_iter().for_each(|side| detach_all(side.into()));
    // The class can no longer be found, so it is enough to wait for those who found it already.
    drop(keep_classes());
    allocated::set_is_class(class, false);
    let is_lodged = !class.notes::<Lodged>().is_empty();
    // SAFETY: `allocate` made the class, and C promises to use nothing of it again. Its notes are
    // boxes of its own, except for protocols and `Lodged`.
    unsafe {
        let sides = [class, class.metaclass()].map(|side| {
            let notes: [Box<dyn FnOnce()>; _] = [
                Box::new(free_notes::<Allocated>(side)),
                Box::new(free_notes::<Duplicate>(side)),
                Box::new(free_notes::<Sharers>(side)),
                Box::new(free_notes::<Ivar>(side)),
                Box::new(free_notes::<Layouts>(side)),
                Box::new(free_notes::<Property>(side)),
                Box::new(free_notes::<Version>(side)),
            ];
            (side.address(), notes)
        });
        class.free();
        for (storage, notes) in sides {
            notes.into_iter().for_each(|free| free());
            if !is_lodged {
                libc::free(std::ptr::with_exposed_provenance_mut(storage));
            }
        }
    }
}
