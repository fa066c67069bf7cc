//! Tells a race detector, which cannot see the runtime's locks and atomics, what they mean.
//!
//! Work under a lock is hidden from it, since reporting the lock would order every two threads that
//! send, and so hide the program's own races. Only a change to classes is reported as ordering.

use once_cell::race::OnceRef;

/// What a race detector offers.
pub struct Detector {
    /// Stops it watching this thread. Calls nest.
    pub hide: fn(),
    /// Undoes one `hide`.
    pub show: fn(),
    /// Orders what this thread has done before whatever follows an `acquire` of the same address.
    pub release: fn(usize),
    /// See `release`.
    pub acquire: fn(usize),
}

static DETECTOR: OnceRef<'static, Detector> = OnceRef::new();

/// Reports to `detector` from now on. No message may have been sent yet.
pub fn install(detector: &'static Detector) {
    DETECTOR.get_or_init(|| detector);
}

/// Whether there is a detector. Nothing is cached then, since a cache hit could not tell it anything.
#[inline]
pub fn is_watching() -> bool {
    DETECTOR.get().is_some()
}

/// Reports a store with release order to `address`.
#[inline]
pub fn release(address: usize) {
    if let Some(detector) = DETECTOR.get() {
        (detector.release)(address);
    }
}

/// Reports a load with acquire order from `address`.
#[inline]
pub fn acquire(address: usize) {
    if let Some(detector) = DETECTOR.get() {
        (detector.acquire)(address);
    }
}

/// Orders what this thread has done before every later hold of the runtime lock.
pub fn publish_change() {
    release((&raw const DETECTOR).addr());
}

pub(crate) fn see_changes() {
    acquire((&raw const DETECTOR).addr());
}

/// Hides this thread's work until it is dropped.
pub struct Hidden(Option<&'static Detector>);

/// Starts hiding this thread's work.
#[inline]
pub fn hide() -> Hidden {
    Hidden(DETECTOR.get().inspect(|detector| (detector.hide)()))
}

impl Drop for Hidden {
    #[inline]
    fn drop(&mut self) {
        if let Some(detector) = self.0 {
            (detector.show)();
        }
    }
}
