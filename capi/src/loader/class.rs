//! Turns a class that clang emitted into a runtime class, in place.

use std::ptr::NonNull;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use minobjc_runtime::class::{Definition, MethodKind, Note, Origin, State};
use minobjc_runtime::foreign::class_named;
use minobjc_runtime::{Class, Guarded, Imp, Sel};

use super::{abi, members};
use crate::base::c::warn;
use crate::base::{placeholder, stock};
use crate::memory::instance;
use crate::reflection::ivar::Ivar;
use crate::reflection::layouts::Layouts;

/// What clang puts in the cache of a class, and so the mark of one that is not loaded yet.
#[unsafe(no_mangle)]
pub static _objc_empty_cache: [usize; 2] = [0; 2];

/// The note of a compiled class.
pub struct Compiled {
    /// Its own `+load`, which a category's does not replace.
    pub load: Option<(Imp, Sel)>,
    /// An image has listed it as its own.
    pub is_claimed: AtomicBool,
    pub progress: Guarded<Progress>,
}

/// How far a class is with its `+load`.
#[derive(Clone, Copy, PartialEq)]
pub enum Progress {
    Waiting,
    RunningOn(usize),
    Done,
}

/// The runtime class for a pointer in an image, loading it and its superclasses if need be.
/// `Err` says what is missing.
pub fn realize(pointer: NonNull<abi::Class>) -> Result<&'static Class, String> {
    // A list rather than recursion, so that depth costs no stack.
    let (mut pending, mut next) = (Vec::new(), Some(pointer));
    let mut above = loop {
        let Some(pointer) = next else { break None };
        // SAFETY: it points at a class, loaded or not, or at a placeholder. In each the cache word is
        // read atomically.
        let (placeholder, cache) = unsafe {
            let cache = AtomicUsize::from_ptr(&raw mut (*pointer.as_ptr()).cache);
            (placeholder::name(pointer), cache.load(Ordering::Acquire))
        };
        if let Some(name) = placeholder {
            match (class_named(name), pending.last()) {
                (Some(class), _) => break Some(class),
                (None, None) => return Err(format!("the Rust class {name} is missing")),
                (None, Some(&(_, below))) => {
                    return Err(format!(
                        "the superclass of {}, {name}, is missing",
                        info(below).name.text()
                    ));
                }
            }
        }
        if cache != (&raw const _objc_empty_cache).addr() {
            // SAFETY: it has been loaded, so it is a runtime class.
            break Some(unsafe { pointer.cast().as_ref() });
        }
        // SAFETY: it is not loaded, so nothing else is using it.
        let compiled = unsafe { pointer.read() };
        if compiled.superclass.is_none() && info(compiled).flags & abi::ClassInfo::IS_ROOT == 0 {
            return Err(format!(
                "the weakly linked superclass of {} is missing",
                info(compiled).name.text()
            ));
        }
        pending.push((pointer, compiled));
        next = compiled.superclass;
    };
    for (pointer, compiled) in pending.into_iter().rev() {
        above = Some(define(pointer, compiled, above));
    }
    Ok(above.expect("there is a class, found or defined"))
}

fn info(compiled: abi::Class) -> &'static abi::ClassInfo {
    // SAFETY: this is the data of a class that is not loaded.
    unsafe { &*compiled.data.cast() }
}

#[doc(alias = "realizeClassWithoutSwift")]
fn define(
    pointer: NonNull<abi::Class>,
    compiled: abi::Class,
    superclass: Option<&'static Class>,
) -> &'static Class {
    let meta = compiled.isa.expect("every class has a metaclass");
    // SAFETY: a class and its metaclass are loaded together.
    let (own, meta_own) = (info(compiled), info(unsafe { meta.read() }));
    let mut name = own.name.text().to_owned();
    // The image's code uses this class whatever its name, so it must work under another.
    if class_named(&name).is_some() {
        warn_of_duplicate(&name);
        name = format!("{name} (duplicate at {pointer:p})");
    }

    let (state, mut notes) = lay_out(own, superclass);
    notes.extend(members::notes(&own.properties, &own.protocols));
    notes.push(Box::leak(Box::new(Compiled {
        load: members::find_method(&meta_own.methods, "load"),
        is_claimed: false.into(),
        progress: Guarded::new(Progress::Waiting),
    })));
    let definition = Definition {
        state,
        methods: members::methods(&own.methods, MethodKind::Own),
        class_methods: members::methods(&meta_own.methods, MethodKind::Own),
        notes,
        storage: Some([pointer.cast(), meta.cast()]),
        ..Definition::new(&name, superclass, Origin::Compiled)
    };
    // SAFETY: clang made the methods for this class, its variables now follow the superclass's, and
    // its two structures are writable and stay loaded.
    let class = unsafe { stock::define(definition) };
    members::properties(&meta_own.properties)
        .rev()
        .for_each(|property| class.metaclass().add_note(property));
    class
}

pub fn warn_of_duplicate(name: &str) {
    warn(format_args!("the class {name} is defined twice; looking it up by name gives the first"));
}

/// Slides the class's variables past those that the superclass really has. Returns its state and
/// the notes for the variables.
#[doc(alias("reconcileInstanceVariables", "moveIvars"))]
fn lay_out(own: &abi::ClassInfo, superclass: Option<&'static Class>) -> (Option<State>, Vec<Note>) {
    let inherited = superclass.map(Class::instance_layout);
    let (start, ivars) = (own.instance_start as usize, own.ivars.entries());
    let align = ivars
        .iter()
        .map(|ivar| 1_usize.checked_shl(ivar.log_align).unwrap_or(8))
        .max()
        .unwrap_or(1);
    let slide =
        inherited.map_or(0, |layout| layout.size().saturating_sub(start).next_multiple_of(align));

    let layouts = Layouts {
        start: (start + slide).next_multiple_of(8),
        strong: own.strong_layout.get(),
        weak: own.weak_layout.get(),
        is_arc: own.flags & abi::ClassInfo::IS_ARC != 0,
    };
    let mut notes: Vec<Note> = vec![Box::leak(Box::new(layouts))];
    for (ivar, variable) in ivars.iter().filter_map(|ivar| Some((ivar, ivar.offset?))) {
        // SAFETY: clang made the variable. It is read-only only if it knew that nothing can slide.
        let offset = unsafe {
            if slide != 0 {
                variable.write(variable.read() + slide as u32);
            }
            variable.read() as usize
        };
        notes.push(Box::leak(Box::new(Ivar {
            name: ivar.name.get().map(Into::into),
            types: ivar.types.get().map(Into::into),
            offset,
            ownership: layouts.ownership(offset),
        })));
    }

    let state = (!ivars.is_empty()).then(|| {
        let size = (own.instance_size as usize + slide).max(8);
        let align = inherited.map_or(8, |layout| layout.align()).max(align);
        instance::state(size, align, |sel| Some(members::find_method(&own.methods, sel.name())?.0))
    });
    (state, notes)
}
