//! Chooses the addresses of selectors, and so their buckets.
//!
//! A cache hashes a selector's address. Heap addresses are aligned and would all fall in a few
//! buckets, so the arena places each name where its hash is a fixed, odd step past that of the one before.
//! Selectors interned together, as one class's are, then do not collide.

use std::ptr::NonNull;

use super::Header;
use crate::base::{Error, os};
use crate::kernel::cache::{END_MARKER, hash};
use crate::refuse;

const CHUNK: usize = 256 << 10;

/// Hashes are chosen modulo this. Doubling it doubles the room that a short name takes.
const PERIOD: usize = 64;

/// Any odd step keeps one run of selectors apart. This one also spreads the run over the table, so
/// that an inherited run falls into its gaps; a step of one nearly doubles the probes per hit.
const STEP: usize = 27;

pub(super) struct Arena {
    free: usize,
    end: usize,
    next_hash: usize,
}

/// Where the header of the name at `name` is.
#[inline(always)]
pub(super) fn header_of(name: NonNull<u8>) -> *mut Header {
    ((name.as_ptr() as usize - size_of::<Header>()) & !(align_of::<Header>() - 1)) as *mut Header
}

impl Arena {
    pub const fn new() -> Self {
        Self { free: 0, end: 0, next_hash: 0 }
    }

    /// Copies `name` in, with a NUL after it and room for a header before it.
    pub fn place(&mut self, name: &str) -> Result<NonNull<u8>, Error> {
        // The search below ends within 2 * PERIOD bytes, since an aligned run of PERIOD addresses
        // has every hash once.
        if self.end - self.free < 2 * size_of::<Header>() + 2 * PERIOD + name.len() + 1 {
            let Some(chunk) = os::map(CHUNK) else {
                refuse!(TooLarge, "no memory is left for the selector {name}");
            };
            self.free = chunk.as_ptr().expose_provenance();
            self.end = self.free + CHUNK;
        }
        let mut address = self.free.next_multiple_of(align_of::<Header>()) + size_of::<Header>();
        while hash(address, PERIOD - 1) != self.next_hash {
            address += 1;
        }
        self.next_hash = (self.next_hash + STEP) % PERIOD;
        // A hash ending in binary 11 could be the end marker's slot. Tables with a marker are at
        // most three quarters full, so the other hashes suffice.
        if END_MARKER && self.next_hash % 4 == 3 {
            self.next_hash = (self.next_hash + STEP) % PERIOD;
        }
        self.free = address + name.len() + 1;
        let start = std::ptr::with_exposed_provenance_mut::<u8>(address);
        // SAFETY: the range is inside the chunk and unused. The byte after it is still zero.
        unsafe {
            start.copy_from_nonoverlapping(name.as_ptr(), name.len());
            Ok(NonNull::new_unchecked(start))
        }
    }
}
