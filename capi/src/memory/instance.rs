//! Making and destroying instances, in the runtime's memory or in the program's.

use std::mem::transmute;
use std::ptr::NonNull;

use minobjc_runtime::class::{Construct, Destruct, Hook, State};
use minobjc_runtime::{Class, Error, Id, Imp, Sel};

use super::associated::detach_all;
use super::counts::{Count, count_of, forget_side_count, is_dying};
use crate::base::allocated::{self, State as Allocated};
use crate::base::c::{or_warn, warn};
use crate::base::object::{Object, has_rust_root, sel};

/// The type of the methods in which clang builds and destroys a class's own variables.
type Structor = extern "C-unwind" fn(Id, Sel);

fn structor(imp: Imp) -> Structor {
    // SAFETY: clang's constructors and destructors take no arguments.
    unsafe { transmute::<Imp, Structor>(imp) }
}

/// The state of a class whose own method for a selector is what `own_imp` gives.
pub fn state(size: usize, align: usize, own_imp: impl Fn(Sel) -> Option<Imp>) -> State {
    let hook = |sel: Sel| {
        let method = structor(own_imp(sel)?);
        Some(Box::new(move |object| {
            if !matches!(allocated::state(object), Allocated::Destructed) {
                method(object, sel);
            }
        }) as Hook)
    };
    let construct = hook(sel!(".cxx_construct")).map_or(Construct::Zeroed, Construct::With);
    State {
        size,
        align,
        key: 0,
        construct,
        destruct: hook(sel!(".cxx_destruct")).map(Destruct::With),
    }
}

/// A new instance, with `extra` zeroed bytes after it. The caller gets its reference.
#[inline]
pub fn create(class: &'static Class, extra: usize) -> Result<Object, Error> {
    // SAFETY: with a root of C's there are no layers for the closure to build, and its object is new.
    unsafe {
        if has_rust_root(class) {
            return class.create_instance(extra).map(|id| Object::new(id));
        }
        let list = |object: Id| {
            allocated::set(object, Allocated::Whole);
            object.announce_free();
        };
        class.create_with(extra, None, list).map(|id| Object::new(id))
    }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_createInstance(
    class: Option<&'static Class>,
    extra: usize,
) -> Option<Object> {
    or_warn(create(class?, extra))
}

/// Whether C may do `what` to an instance of `class`. Only Rust can build, move or drop Rust's state.
pub fn is_open_to_c(class: &'static Class, what: &str) -> bool {
    if has_rust_root(class) {
        warn(format_args!("cannot {what} an instance of {class}, which has a class of Rust's"));
    }
    !has_rust_root(class)
}

/// Runs the class's own constructor or destructor, if it has one.
fn run_own(class: &Class, sel: Sel, object: Object) {
    if let Some(imp) = class.own_imp(sel) {
        structor(imp)(object.id(), sel);
    }
}

/// Destroys the variables of this class and those above it when dropped.
struct Built(Object, Option<&'static Class>);

impl Drop for Built {
    fn drop(&mut self) {
        for class in self.1.into_iter().flat_map(Class::lineage) {
            run_own(class, sel!(".cxx_destruct"), self.0);
        }
    }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_constructInstance(
    class: Option<&'static Class>,
    memory: Option<NonNull<&'static Class>>,
) -> Option<Object> {
    let (class, memory) = class.zip(memory).filter(|pair| is_open_to_c(pair.0, "construct"))?;
    // SAFETY: C passes zeroed memory of the instance's size, which its `isa` makes an object.
    let object = unsafe {
        memory.write(class);
        Object::at(memory.as_ptr())?
    };
    match allocated::state(object.id()) {
        Allocated::Unknown => forget_side_count(object),
        _ => {
            if allocated::is_released(object.id()) {
                // SAFETY: it has had its last release, and its `dealloc` has kept the memory.
                unsafe { object.id().revive() };
            }
            allocated::set(object.id(), Allocated::Whole);
        }
    }
    let mut built = Built(object, None);
    for class in class.lineage().collect::<Vec<_>>().into_iter().rev() {
        run_own(class, sel!(".cxx_construct"), object);
        built.1 = Some(class);
    }
    std::mem::forget(built);
    Some(object)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_destructInstance(object: Option<Object>) -> Option<Object> {
    let is_possible =
        |object: &Object| object.is_counted() && is_open_to_c(object.class(), "destruct");
    if let Some(object) = object.filter(is_possible) {
        let state = allocated::state(object.id());
        if !matches!(state, Allocated::Destructed) {
            drop(Built(object, Some(object.class())));
        }
        detach_all(object);
        match state {
            Allocated::Unknown => forget_side_count(object),
            _ => {
                let is_released = allocated::is_released(object.id());
                allocated::set(object.id(), Allocated::Destructed);
                allocated::set_released(object.id(), is_released);
            }
        }
    }
    object
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn object_dispose(object: Option<Object>) -> Option<Object> {
    let object = object?;
    match count_of(object) {
        // After its own last release the runtime destroys the object, once `dealloc` has returned.
        Count::Before if allocated::is_released(object.id()) || !is_dying(object) => {
            if allocated::is_released(object.id()) {
                allocated::set_released(object.id(), false);
            }
            // SAFETY: C promises that nothing uses the object any more, and it is whole.
            unsafe { object.id().abandon(object.class().layer()) }
        }
        Count::Aside => {
            objc_destructInstance(Some(object));
            // SAFETY: C promises that an object that it disposes of came from `malloc`.
            unsafe { libc::free(object.id().cast().as_ptr()) };
        }
        _ => {}
    }
    None
}
