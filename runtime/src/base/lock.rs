//! The runtime lock, which every writer of classes, method lists and caches holds. Each
//! module keeps its own part of that state in a [`Locked`].
//!
//! Locks are taken in this order: collector, runtime, selectors, associations. User code runs
//! under none of them. All are `std`'s. On Linux those are bare futexes, which `fork.rs` can hand
//! over to a child process; docs/freeing-buckets.md has the limit on macOS.

use std::cell::{Cell, UnsafeCell};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use super::os::SavedErrno;
use super::sanitizer;

static RUNTIME: Mutex<()> = Mutex::new(());

thread_local! {
    static HELD: Cell<bool> = const { Cell::new(false) };
    static TIMES: Cell<usize> = const { Cell::new(0) };
}

/// Proof that the runtime lock is held.
pub(crate) struct RuntimeGuard(MutexGuard<'static, ()>, Held);

/// Tells [`is_held`], in debug builds.
struct Held {
    _hidden: sanitizer::Hidden,
}

impl Drop for Held {
    fn drop(&mut self) {
        if cfg!(debug_assertions) {
            HELD.set(false);
        }
    }
}

#[doc(alias = "runtimeLock")]
pub(crate) fn lock() -> RuntimeGuard {
    let guard = acquire(&RUNTIME);
    if cfg!(debug_assertions) {
        HELD.set(true);
    }
    TIMES.set(TIMES.get().wrapping_add(1));
    sanitizer::see_changes();
    RuntimeGuard(guard, Held { _hidden: sanitizer::hide() })
}

/// For tests: how often this thread has taken the runtime lock.
pub fn times_locked() -> usize {
    TIMES.get()
}

pub(crate) fn is_held() -> bool {
    HELD.get()
}

/// A small table of a layer above, kept under the runtime lock so that it stays whole across `fork`.
#[derive(Default)]
pub struct Guarded<T>(Locked<T>);

impl<T> Guarded<T> {
    /// Guards `value`.
    pub const fn new(value: T) -> Self {
        Self(Locked::new(value))
    }

    /// Runs `access`, which must not call user code or anything that takes the runtime lock.
    pub fn with<R>(&self, access: impl FnOnce(&mut T) -> R) -> R {
        let mut lock = lock();
        sanitizer::acquire(std::ptr::from_ref(self).addr());
        sanitizer::release(std::ptr::from_ref(self).addr());
        access(self.0.get_mut(&mut lock))
    }
}

/// Takes one of the runtime's mutexes. They guard no state that a panic can leave half changed.
pub(crate) fn acquire<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    if let Ok(guard) = mutex.try_lock() {
        return guard;
    }
    // A method may read what its sender left there, and waiting can change it.
    let _errno = SavedErrno::new();
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl RuntimeGuard {
    /// Releases the lock until `changed` is notified.
    pub fn wait(self, changed: &Condvar) -> Self {
        let guard = changed.wait(self.0).unwrap_or_else(PoisonError::into_inner);
        sanitizer::see_changes();
        Self(guard, self.1)
    }
}

/// A value that the runtime lock protects. Borrowing it borrows the guard.
#[derive(Default)]
#[repr(transparent)]
pub(crate) struct Locked<T>(UnsafeCell<T>);

// SAFETY: the value is reached only through the one `RuntimeGuard`, as if it were in the mutex.
unsafe impl<T: Send> Sync for Locked<T> {}

impl<T> Locked<T> {
    pub const fn new(value: T) -> Self {
        Self(UnsafeCell::new(value))
    }

    pub fn get<'a>(&'a self, _lock: &'a RuntimeGuard) -> &'a T {
        // SAFETY: only one guard exists at a time, and `get_mut` needs it exclusively.
        unsafe { &*self.0.get() }
    }

    pub fn get_mut<'a>(&'a self, _lock: &'a mut RuntimeGuard) -> &'a mut T {
        // SAFETY: only one guard exists at a time, and it is borrowed exclusively.
        unsafe { &mut *self.0.get() }
    }
}
