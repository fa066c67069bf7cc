//! Which instances of C's classes the runtime allocated.
//!
//! Only those have reference counts in the words before them. A program may also make an instance
//! from any memory by storing an `isa` in it, and nothing in the object tells the two apart. So there
//! is a byte for every 16 of the address space, in chunks that are mapped when first written. Bytes
//! need no atomic read-modify-write, as bits would.

use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, AtomicU8, Ordering};

use minobjc_runtime::Id;
use minobjc_runtime::object::FREE_HOOK;

use crate::base::c::fatal;

/// Linux gives out higher addresses only to those who ask.
const ADDRESS_BITS: u32 = 48;
const GRANULE: usize = 16;
const CHUNK: usize = 1 << 26;

type Chunk = [AtomicU8; CHUNK];

static CHUNKS: [AtomicPtr<Chunk>; (1 << ADDRESS_BITS) / GRANULE / CHUNK] =
    [const { AtomicPtr::new(null_mut()) }; _];

/// What is at an address.
#[derive(Clone, Copy)]
pub enum State {
    /// Nothing of the runtime's.
    Unknown,
    Whole,
    /// An instance whose variables `objc_destructInstance` has destroyed.
    Destructed,
}

#[inline]
fn locate(object: Id) -> (&'static AtomicPtr<Chunk>, usize) {
    let granule = object.address() / GRANULE;
    (&CHUNKS[granule / CHUNK % CHUNKS.len()], granule % CHUNK)
}

/// Relaxed order is enough: whatever gave this thread the object came after the store.
#[inline]
pub fn state(object: Id) -> State {
    let (chunk, index) = locate(object);
    if !object.address().is_multiple_of(GRANULE) {
        return State::Unknown;
    }
    // SAFETY: it is null or a chunk, and chunks are never unmapped.
    let chunk = unsafe { chunk.load(Ordering::Acquire).as_ref() };
    match chunk.map_or(0, |chunk| chunk[index].load(Ordering::Relaxed)) {
        0 => State::Unknown,
        1 => State::Whole,
        _ => State::Destructed,
    }
}

#[inline]
pub fn set(object: Id, state: State) {
    let (slot, index) = locate(object);
    // SAFETY: as in `state`.
    let chunk = unsafe { slot.load(Ordering::Acquire).as_ref() }.unwrap_or_else(|| map(slot));
    chunk[index].store(state as u8, Ordering::Relaxed);
}

#[cold]
fn map(slot: &AtomicPtr<Chunk>) -> &'static Chunk {
    static FORGET: fn(Id) = |object| set(object, State::Unknown);
    FREE_HOOK.get_or_init(|| &FORGET);
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
    // SAFETY: a new mapping is zeroed, and is unmapped only if it was never shared.
    unsafe {
        let new = libc::mmap(null_mut(), CHUNK, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0);
        if new == libc::MAP_FAILED {
            fatal(format_args!("cannot reserve {CHUNK} bytes for the map of instances"));
        }
        // Few of its pages are ever used.
        libc::madvise(new, CHUNK, libc::MADV_NOHUGEPAGE);
        match slot.compare_exchange(null_mut(), new.cast(), Ordering::AcqRel, Ordering::Acquire) {
            Ok(_) => &*new.cast(),
            Err(other) => {
                libc::munmap(new, CHUNK);
                &*other
            }
        }
    }
}
