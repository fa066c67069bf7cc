//! Hooks and handlers.

use std::mem::transmute_copy;
use std::ptr;
use std::sync::atomic::{AtomicPtr, Ordering};

use minobjc_runtime::sanitizer;

/// A function that the program may replace. `F` is a function pointer.
pub struct Handler<F> {
    default: F,
    current: AtomicPtr<()>,
}

impl<F: Copy> Handler<F> {
    pub const fn new(default: F) -> Self {
        assert!(size_of::<Option<F>>() == size_of::<*mut ()>());
        Self { default, current: AtomicPtr::new(ptr::null_mut()) }
    }

    fn or_default(&self, stored: *mut ()) -> F {
        sanitizer::acquire(self.current.as_ptr().addr());
        // SAFETY: it is null, or what `replace` made of an `F`.
        unsafe { transmute_copy::<_, Option<F>>(&stored) }.unwrap_or(self.default)
    }

    pub fn get(&self) -> F {
        self.or_default(self.current.load(Ordering::Acquire))
    }

    /// Returns the function replaced. `None` restores the default.
    pub fn replace(&self, new: Option<F>) -> F {
        sanitizer::release(self.current.as_ptr().addr());
        // SAFETY: the two have the same size, and a function pointer has no padding.
        self.or_default(self.current.swap(unsafe { transmute_copy(&new) }, Ordering::AcqRel))
    }
}
