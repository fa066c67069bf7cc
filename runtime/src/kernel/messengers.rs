//! What the messengers hand to the runtime, which does not depend on them.

use std::ops::Range;
use std::sync::atomic::{AtomicPtr, Ordering};

use crate::base::os;
use crate::kernel::{Class, Imp, Sel};

/// The messengers' entry points.
pub struct Messengers {
    /// Every run of instructions in this library that holds a pointer to buckets, sorted by address.
    /// The portable messenger has no collector to tell, and lists none.
    #[doc(alias("objc_entryPoints", "objc_exitPoints"))]
    pub lookup_ranges: Vec<Range<usize>>,
    /// Probes a class's cache without the lock.
    pub cache_get_imp: extern "C" fn(&Class, Sel) -> Option<Imp>,
    /// What a failed lookup of an untyped selector caches.
    pub forward: Imp,
    /// `msgSend`, then its variant for results returned in memory.
    pub send: [Imp; 2],
}

static INSTALLED: AtomicPtr<Messengers> = AtomicPtr::new(std::ptr::null_mut());

/// # Safety
/// As for the crate's `install`, which calls this.
pub(crate) unsafe fn install(messengers: impl FnOnce() -> Messengers) {
    if INSTALLED.load(Ordering::Acquire).is_null() {
        os::prepare();
        let new = Box::into_raw(Box::new(messengers()));
        let null = std::ptr::null_mut();
        if INSTALLED.compare_exchange(null, new, Ordering::AcqRel, Ordering::Acquire).is_err() {
            // SAFETY: another thread won, so the box was never shared.
            drop(unsafe { Box::from_raw(new) });
        }
    }
}

/// The installed messengers.
#[inline]
pub fn get() -> &'static Messengers {
    // SAFETY: the pointer is null or a box that is never freed.
    unsafe { INSTALLED.load(Ordering::Acquire).as_ref() }.expect("the messengers are not installed")
}

/// The ranges of another library, and of those added before it.
struct Library(Vec<Range<usize>>, *const Library);

static LIBRARIES: AtomicPtr<Library> = AtomicPtr::new(std::ptr::null_mut());

/// Adds the sorted ranges of a library whose sends use this runtime. It must not have sent yet.
pub fn add_lookup_ranges(ranges: Vec<Range<usize>>) {
    let new = Box::into_raw(Box::new(Library(ranges, std::ptr::null())));
    _ = LIBRARIES.fetch_update(Ordering::AcqRel, Ordering::Acquire, |older| {
        // SAFETY: the box is not shared until this succeeds.
        unsafe { (*new).1 = older };
        Some(new)
    });
}

/// Whether a thread about to run the instruction at `pc` holds a pointer to buckets.
pub fn is_in_lookup(pc: usize) -> bool {
    let has = |ranges: &[Range<usize>]| {
        ranges.first().is_some_and(|first| first.start <= pc)
            && ranges.last().is_some_and(|last| pc < last.end)
            && ranges[ranges.partition_point(|range| range.end <= pc)].start <= pc
    };
    // SAFETY: each pointer is null or a box that is never freed.
    let library = |pointer: *const Library| unsafe { pointer.as_ref() };
    let newest = library(LIBRARIES.load(Ordering::Acquire));
    has(&get().lookup_ranges)
        || std::iter::successors(newest, |it| library(it.1)).any(|it| has(&it.0))
}
