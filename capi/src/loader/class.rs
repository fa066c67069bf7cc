//! Turns a class that clang emitted into a runtime class, in place.

use std::mem::transmute;
use std::ptr::NonNull;
use std::sync::atomic::AtomicBool;

use minobjc_runtime::class::{
    Construct, Definition, Hook, MethodKind, Note, Origin, State, class_named,
};
use minobjc_runtime::{Class, Id, Imp, Sel};

use super::{abi, members};
use crate::base::c::{fatal, warn};
use crate::reflection::ivar::{Ivar, Ownership};

/// What clang puts in the cache of a class, and so the mark of one that is not loaded yet.
#[unsafe(no_mangle)]
pub static _objc_empty_cache: [usize; 2] = [0; 2];

/// The note of a compiled class.
pub struct Compiled {
    /// Its own `+load`, which a category's does not replace.
    pub load: Option<(Imp, Sel)>,
    /// An image has listed it as its own.
    pub is_claimed: AtomicBool,
}

/// The runtime class for a pointer in an image, loading it and its superclasses if need be.
/// `Err` says what is missing.
pub fn realize(pointer: NonNull<abi::Class>) -> Result<&'static Class, String> {
    // A list rather than recursion, so that depth costs no stack.
    let (mut pending, mut next) = (Vec::new(), Some(pointer));
    let mut above = loop {
        let Some(pointer) = next else { break None };
        // SAFETY: it points at a class, loaded or not, or at a placeholder. In each the `isa` is
        // fixed, and the cache word is read atomically.
        let (isa, cache) = unsafe {
            let raw = pointer.as_ptr();
            (
                (*raw).isa,
                std::sync::atomic::AtomicUsize::from_ptr(&raw mut (*raw).cache)
                    .load(std::sync::atomic::Ordering::Acquire),
            )
        };
        if isa.is_none() {
            // SAFETY: `MINOBJC_RUST_CLASS` made this, with a name as its data.
            let name = unsafe { transmute::<*const (), abi::Name>(pointer.read().data) }.text();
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
    let meta = compiled.isa.expect("only a placeholder has no isa");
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
    let class = unsafe { definition.define() }.unwrap_or_else(|error| fatal(error));
    members::properties(&meta_own.properties)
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

    let mut notes = Vec::<Note>::new();
    for (ivar, variable) in ivars.iter().filter_map(|ivar| Some((ivar, ivar.offset?))) {
        // SAFETY: clang made the variable. It is read-only only if it knew that nothing can slide.
        let offset = unsafe {
            if slide != 0 {
                variable.write(variable.read() + slide as u32);
            }
            variable.read() as usize
        };
        let word = (offset - slide).checked_sub(start.next_multiple_of(8)).map(|bytes| bytes / 8);
        let ownership = match word {
            Some(word) if is_scanned(own.weak_layout, word) => Ownership::Weak,
            _ if own.flags & abi::ClassInfo::IS_ARC == 0 => Ownership::Unknown,
            Some(word) if is_scanned(own.strong_layout, word) => Ownership::Strong,
            _ => Ownership::Unretained,
        };
        notes.push(Box::leak(Box::new(Ivar {
            name: ivar.name.get(),
            types: ivar.types.get(),
            offset,
            ownership,
        })));
    }

    let hook = |name| {
        let (imp, sel) = members::find_method(&own.methods, name)?;
        // SAFETY: clang's constructors and destructors take no arguments.
        let method = unsafe { transmute::<Imp, extern "C-unwind" fn(Id, Sel)>(imp) };
        Some(Box::new(move |object| method(object, sel)) as Hook)
    };
    let state = (!ivars.is_empty()).then(|| State {
        size: (own.instance_size as usize + slide).max(8),
        align: inherited.map_or(8, |layout| layout.align()).max(align),
        construct: hook(".cxx_construct").map_or(Construct::Zeroed, Construct::With),
        destruct: hook(".cxx_destruct"),
    });
    (state, notes)
}

/// Whether a layout marks this word of the class's own variables. Each byte says how many words
/// to skip, in its high half, and then how many are marked.
fn is_scanned(layout: abi::Name, word: usize) -> bool {
    let mut end = 0;
    layout.get().unwrap_or_default().to_bytes().iter().any(|&byte| {
        let start = end + usize::from(byte >> 4);
        end = start + usize::from(byte & 15);
        (start..end).contains(&word)
    })
}
