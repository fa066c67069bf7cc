//! A duplicate of a class is an instance of the original's metaclass.
//!
//! The runtime makes and frees classes in pairs, so a duplicate has a metaclass of its own too. It
//! goes back to that for whatever would change the shared one.

use std::sync::atomic::{AtomicUsize, Ordering};

use minobjc_runtime::Class;

/// A note of a duplicate.
pub struct Duplicate {
    own: &'static Class,
    shared: &'static Class,
}

/// A note of a metaclass: how many duplicates, which have not been disposed of, have shared it.
#[derive(Default)]
pub struct Sharers(AtomicUsize);

fn sharers(metaclass: &Class) -> Option<&'static AtomicUsize> {
    metaclass.notes::<Sharers>().first().map(|sharers| &sharers.0)
}

/// # Safety
/// The class methods of `original` must suit `copy`, which nothing has used yet.
pub unsafe fn share_metaclass(copy: &'static Class, original: &'static Class) {
    let (own, shared) = (copy.metaclass(), original.metaclass());
    // The two have one `+initialize` between them.
    original.initialize();
    if sharers(shared).is_none() {
        shared.add_note(Box::leak(Box::<Sharers>::default()));
    }
    sharers(shared).map(|count| count.fetch_add(1, Ordering::Relaxed));
    copy.add_note(Box::leak(Box::new(Duplicate { own, shared })));
    // SAFETY: as the caller promises. The count keeps the original from being disposed of.
    unsafe { copy.set_metaclass(shared) };
}

/// Runs `change` while a duplicate has its own metaclass, which it keeps if that succeeds.
pub fn with_own_metaclass<T>(
    class: &'static Class,
    change: impl FnOnce() -> Option<T>,
) -> Option<T> {
    let (before, Some(note)) = (class.metaclass(), class.notes::<Duplicate>().pop()) else {
        return change();
    };
    // SAFETY: the class was defined with the one, and has had the other.
    let set = |metaclass| unsafe { class.set_metaclass(metaclass) };
    set(note.own);
    change().or_else(|| {
        set(before);
        None
    })
}

/// Whether a duplicate needs this class's metaclass.
pub fn is_shared(class: &'static Class) -> bool {
    let is_own = class.metaclass().instance_class() == class;
    is_own && sharers(class.metaclass()).is_some_and(|count| count.load(Ordering::Relaxed) != 0)
}

/// Comes after a class has been disposed of.
pub fn stop_sharing(class: &Class) {
    for note in class.notes::<Duplicate>() {
        sharers(note.shared).map(|count| count.fetch_sub(1, Ordering::Relaxed));
    }
}
