//! A word of a gate or of a vtable, and its memory order.
//!
//! `tests/loom_fast.rs` compiles this very file against loom's atomics.

use super::sync::{AtomicPtr, Ordering};

#[repr(transparent)]
pub struct Word(pub AtomicPtr<u8>);

impl Word {
    /// Acquires, so that a sender that finds a gate open again sees all of the change that let it
    /// open, and of the class's `+initialize`.
    #[inline(always)]
    pub fn read(&self) -> *mut u8 {
        let word;
        load!(word, &self.0, Acquire);
        word
    }

    /// For the holder of the runtime lock, unless the word is never withdrawn.
    pub fn write(&self, word: *mut u8) {
        self.0.store(word, Ordering::Release);
    }
}

/// An object's `isa`, and the offset of a slot that the vtable of that has, or zero.
#[inline(always)]
pub fn isa_then_offset<T>(isa: &AtomicPtr<T>, offset: &Word) -> (*mut T, usize) {
    // The `isa` first. An offset is withdrawn before any `isa` that lacks its slot is stored, so
    // whoever finds such an `isa` finds no offset.
    let (class, distance): (*mut T, *mut u8);
    load!(class, isa, Acquire);
    load!(distance, &offset.0, Acquire);
    (class, distance as usize)
}
