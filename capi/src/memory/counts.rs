//! The root class's reference counting, for each kind of object.

use minobjc_runtime::sanitizer;

use crate::base::allocated::{self, State};
use crate::base::object::{Object, has_rust_root, sel};
use crate::base::table::{Entry, Table};

/// Where an object's count is.
#[derive(Clone, Copy, PartialEq)]
pub enum Count {
    /// Nowhere that the root class knows: it is a class, a tagged value, a constant or a block.
    None,
    /// In the words before it, since the runtime allocated it.
    Before,
    /// In [`SIDE_COUNTS`], since the program supplied its memory.
    Aside,
}

/// An object with no entry has one reference.
#[derive(Default)]
pub struct SideCount {
    extra: usize,
    is_dying: bool,
}

pub static SIDE_COUNTS: Table<SideCount> = Table::new();

#[inline]
pub fn count_of(object: Object) -> Count {
    if !object.is_counted() {
        return Count::None;
    }
    match allocated::state(object.id()) {
        State::Unknown if !has_rust_root(object.class()) => Count::Aside,
        _ => Count::Before,
    }
}

#[cold]
fn aside<R>(object: Object, access: impl FnOnce(&mut SideCount) -> R) -> R {
    SIDE_COUNTS.with(object.address(), |entry| {
        let mut entry = match entry {
            Entry::Occupied(entry) => entry,
            Entry::Vacant(entry) => entry.insert_entry(SideCount::default()),
        };
        let result = access(entry.get_mut());
        if let SideCount { extra: 0, is_dying: false } = entry.get() {
            entry.remove();
        }
        result
    })
}

/// Lets the next object at this address start afresh.
pub fn forget_side_count(object: Object) {
    aside(object, std::mem::take);
}

#[inline]
pub fn root_retain(object: Object) -> Object {
    match count_of(object) {
        Count::None => {}
        // SAFETY: the object is alive, and C balances its retains.
        Count::Before => unsafe { object.id().retain() },
        Count::Aside => aside(object, |count| count.extra += 1),
    }
    object
}

/// Retains an object whose memory is there, unless it is being destroyed.
#[inline]
pub fn root_try_retain(object: Object) -> bool {
    match count_of(object) {
        Count::None => !is_dying(object),
        // SAFETY: the memory is there.
        Count::Before => unsafe { object.id().try_retain() },
        Count::Aside => aside(object, |count| {
            count.extra += usize::from(!count.is_dying);
            !count.is_dying
        }),
    }
}

/// The count is no address that the program synchronises on, and the middle of `isa` stands for it.
fn count_address(object: Object) -> usize {
    object.address() + 1
}

#[inline]
pub fn root_release(object: Object) {
    if count_of(object) != Count::Before {
        return release_and_dealloc(object);
    }
    sanitizer::release(count_address(object));
    // SAFETY: C owns the reference that it gives up.
    unsafe { object.id().release_then(|| sanitizer::acquire(count_address(object))) }
}

/// Releases as Apple's runtime does: the object ends only when its `dealloc` disposes of it.
pub fn release_and_dealloc(object: Object) {
    if release_was_last(object) && object.class().probe(sel!("dealloc")).is_some() {
        // SAFETY: this is its signature.
        unsafe { object.send::<()>(sel!("dealloc")) };
    }
}

/// Gives up a reference. After the last, the object is dying until `object_dispose`.
pub fn release_was_last(object: Object) -> bool {
    sanitizer::release(count_address(object));
    let was_last = match count_of(object) {
        Count::None => false,
        // SAFETY: C owns the reference that it gives up.
        Count::Before => unsafe { object.id().release_was_last() }
            .then(|| allocated::set_released(object.id(), true))
            .is_some(),
        Count::Aside => aside(object, |count| {
            let was_last = count.extra == 0 && !count.is_dying;
            count.extra = count.extra.saturating_sub(1);
            count.is_dying |= was_last;
            was_last
        }),
    };
    if was_last {
        sanitizer::acquire(count_address(object));
    }
    was_last
}

pub fn root_retain_count(object: Object) -> usize {
    match count_of(object) {
        Count::None => usize::MAX,
        // SAFETY: the object is alive.
        Count::Before => unsafe { object.id().retain_count() },
        Count::Aside => aside(object, |count| if count.is_dying { 0 } else { count.extra + 1 }),
    }
}

/// Whether the root class has seen the object's last release.
pub fn is_dying(object: Object) -> bool {
    match count_of(object) {
        Count::Aside => aside(object, |count| count.is_dying),
        // SAFETY: the object is alive or in its own teardown, and has counts if its class says so.
        _ => unsafe { object.id().is_dying() },
    }
}
