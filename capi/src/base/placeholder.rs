//! What `MINOBJC_PLACEHOLDER` in `objc/image.h` puts where compiled code expects a class that is
//! known only by name.

use std::ffi::{CStr, c_char};
use std::ptr::NonNull;
use std::sync::atomic::{AtomicUsize, Ordering};

#[repr(C)]
struct Placeholder {
    isa_and_superclass: [usize; 2],
    /// Zero, as it is in no class, loaded or not. A class's `isa` is zero if its root is missing.
    cache: AtomicUsize,
    is_metaclass: usize,
    name: *const c_char,
}

/// The name of the class that `pointer` stands for, unless it is a class itself.
///
/// # Safety
/// It must point at a class, loaded or not, or at a placeholder, in an image that stays loaded.
pub unsafe fn name<T>(pointer: NonNull<T>) -> Option<&'static str> {
    let raw = pointer.cast::<Placeholder>().as_ptr();
    // SAFETY: all three have a cache word, and a placeholder has a name.
    unsafe {
        ((*raw).cache.load(Ordering::Relaxed) == 0)
            .then(|| CStr::from_ptr((*raw).name).to_str().unwrap_or_default())
    }
}

/// The words of a placeholder for the class called `name`, if `side` is 0, or for its metaclass.
pub fn new(name: &'static CStr, side: usize) -> [usize; 5] {
    [0, 0, 0, side, name.as_ptr().expose_provenance()]
}
