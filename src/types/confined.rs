//! Values that any thread may hold, though only one may use them.

use std::mem::ManuallyDrop;
use std::thread::{self, ThreadId};

/// A value that only its home thread can reach. Any other that drops this leaks the value.
pub(crate) struct Confined<V> {
    /// With none, every thread is its home.
    home: Option<ThreadId>,
    value: ManuallyDrop<V>,
}

// SAFETY: the value is `Send`, or is used and dropped only on the thread that it came from.
unsafe impl<V> Send for Confined<V> {}
// SAFETY: a shared reference reaches the value only on the thread that it came from.
unsafe impl<V> Sync for Confined<V> {}

impl<V> Confined<V> {
    /// Confines `value` to this thread.
    pub fn new(value: V) -> Self {
        Self { home: Some(thread::current().id()), value: ManuallyDrop::new(value) }
    }

    /// Lets any thread drop `value`, or reach it through [`get_mut`](Self::get_mut).
    ///
    /// # Safety
    /// It must be `Send` in fact, whatever its type says.
    pub unsafe fn sendable(value: V) -> Self {
        Self { home: None, value: ManuallyDrop::new(value) }
    }

    fn is_at_home(&self) -> bool {
        self.home.is_none_or(|home| home == thread::current().id())
    }

    pub fn get(&self) -> Option<&V> {
        (self.home.is_some() && self.is_at_home()).then(|| &*self.value)
    }

    pub fn get_mut(&mut self) -> Option<&mut V> {
        self.is_at_home().then(|| &mut *self.value)
    }
}

impl<V> Drop for Confined<V> {
    fn drop(&mut self) {
        if self.is_at_home() {
            // SAFETY: it is never used again.
            unsafe { ManuallyDrop::drop(&mut self.value) };
        }
    }
}
