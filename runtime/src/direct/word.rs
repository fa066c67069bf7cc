//! A word of a gate or of a vtable, and its memory order.
//!
//! `tests/loom_direct.rs` compiles this very file against loom's atomics.

use super::sync::{AtomicPtr, Ordering};

#[repr(transparent)]
pub struct Word(pub AtomicPtr<u8>);

impl Word {
    /// Acquires, so that a sender that finds a gate open again sees all of the change that let it
    /// open, and of the class's `+initialize`.
    #[inline(always)]
    pub fn read(&self) -> *mut u8 {
        self.0.load(Ordering::Acquire)
    }

    /// For the holder of the runtime lock.
    pub fn write(&self, word: *mut u8) {
        self.0.store(word, Ordering::Release);
    }
}
