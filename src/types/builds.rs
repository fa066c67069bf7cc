//! Tells a type from the one of the same name in another build of the same crate.
//!
//! A `TypeId` is a hash of a type's path, so it outlasts an edit to the type's fields. Once a plug-in
//! has been loaded twice, one `TypeId` can mean two layouts. So wherever the runtime trusts a type, it
//! uses an [`Identity`], which adds a number for the builds of the crates that the type's name mentions.
//!
//! That number is zero but in a library that has a later build of some crate. Code is compiled for a type
//! in a library that has the type, so the address of the type's name says whose view of it is meant.

use std::any::{TypeId, type_name};
use std::ops::Range;
use std::sync::atomic::{AtomicPtr, Ordering};

pub(crate) use minobjc_runtime::selector::Identity;

/// A library that has other builds of some crates than the first that the program met.
struct Library {
    addresses: Range<usize>,
    /// The name of each such crate, and the number of its build.
    renewed: Vec<(String, u64)>,
    older: AtomicPtr<Library>,
}

static NEWEST: AtomicPtr<Library> = AtomicPtr::new(std::ptr::null_mut());

/// It must come before any of the library's code uses this runtime.
#[cfg(any(unix, windows))]
pub(crate) fn renew(addresses: Range<usize>, renewed: Vec<(String, u64)>) {
    if !renewed.is_empty() {
        let library =
            &*Box::leak(Box::new(Library { addresses, renewed, older: AtomicPtr::default() }));
        NEWEST.update(Ordering::AcqRel, Ordering::Acquire, |older| {
            library.older.store(older, Ordering::Release);
            std::ptr::from_ref(library).cast_mut()
        });
    }
}

/// The identity of the type with this id, whose name came straight from `type_name`.
#[inline]
pub(crate) fn identify(id: TypeId, name: &'static str) -> Identity {
    (id, if NEWEST.load(Ordering::Relaxed).is_null() { 0 } else { build_of(name) })
}

pub(crate) fn identity<T: ?Sized + 'static>() -> Identity {
    identify(TypeId::of::<T>(), type_name::<T>())
}

#[cold]
fn build_of(name: &'static str) -> u64 {
    // SAFETY: each pointer is null, or to a library that was leaked.
    let load = |library: &AtomicPtr<Library>| unsafe { library.load(Ordering::Acquire).as_ref() };
    let mut libraries = std::iter::successors(load(&NEWEST), |it| load(&it.older));
    let library = libraries.find(|it| it.addresses.contains(&name.as_ptr().addr()));
    let paths = || name.split(|it: char| !(it.is_alphanumeric() || "_:#".contains(it)));
    let renewed = library.into_iter().flat_map(|library| &library.renewed);
    let mentioned = renewed.filter(|it| paths().any(|path| crate_of(path) == it.0));
    mentioned.fold(0, |sum, it| sum.wrapping_add(it.1))
}

/// The first part of a path.
pub(crate) fn crate_of(path: &str) -> &str {
    path.split("::").next().unwrap_or(path).trim_start_matches("r#")
}
