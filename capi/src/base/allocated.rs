//! Which instances of C's classes the runtime allocated, and where those classes are.
//!
//! Only such instances have reference counts in the words before them. A program may also make an instance
//! from any memory by storing an `isa` in it, and nothing in the object tells the two apart. So there
//! is a byte for every 16 of the address space, in chunks that are mapped when first written. Bytes
//! need no atomic read-modify-write, as bits would.

use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, AtomicU8, Ordering};

use minobjc_runtime::object::FREE_HOOK;
use minobjc_runtime::{Class, Id};

use super::c::fatal;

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

/// In a byte, above the state: the program has seen the last release, and sends `dealloc` itself.
const IS_RELEASED: u8 = 4;
/// A class starts here; twice this says that one starts eight bytes on.
const IS_CLASS: u8 = 8;

#[inline]
fn locate(address: usize) -> (&'static AtomicPtr<Chunk>, usize) {
    let granule = address / GRANULE;
    (&CHUNKS[granule / CHUNK % CHUNKS.len()], granule % CHUNK)
}

/// Relaxed order is enough: whatever gave this thread the address came after the store.
#[inline]
fn read(address: usize) -> u8 {
    let (chunk, index) = locate(address);
    // SAFETY: it is null or a chunk, and chunks are never unmapped.
    let chunk = unsafe { chunk.load(Ordering::Acquire).as_ref() };
    chunk.map_or(0, |chunk| chunk[index].load(Ordering::Relaxed))
}

#[inline]
fn write(address: usize, byte: u8) {
    let (slot, index) = locate(address);
    // SAFETY: as in `read`.
    let chunk = unsafe { slot.load(Ordering::Acquire).as_ref() }.unwrap_or_else(|| map(slot));
    chunk[index].store(byte, Ordering::Relaxed);
}

#[inline]
pub fn state(object: Id) -> State {
    if !object.address().is_multiple_of(GRANULE) {
        return State::Unknown;
    }
    match read(object.address()) % IS_RELEASED {
        0 => State::Unknown,
        1 => State::Whole,
        _ => State::Destructed,
    }
}

/// This clears the mark of [`set_released`].
#[inline]
pub fn set(object: Id, state: State) {
    write(object.address(), state as u8);
}

/// Whether the object has had its last release, and waits for `object_dispose`.
pub fn is_released(object: Id) -> bool {
    object.address().is_multiple_of(GRANULE) && read(object.address()) & IS_RELEASED != 0
}

pub fn set_released(object: Id, is_released: bool) {
    set_mark(object.address(), IS_RELEASED, is_released);
}

/// Leaves the rest of the byte alone, since a class can lie in an instance's first variable.
fn set_mark(address: usize, mark: u8, is_set: bool) {
    write(address, read(address) & !mark | if is_set { mark } else { 0 });
}

fn class_mark(address: usize) -> u8 {
    IS_CLASS << (address / 8 % 2)
}

/// The class of C's at `address`, which can be any number.
pub fn class_at(address: usize) -> Option<&'static Class> {
    let is_possible = address.is_multiple_of(8) && address >> ADDRESS_BITS == 0;
    // SAFETY: a class is marked from its definition until it is freed, after which C must not name it.
    (is_possible && read(address) & class_mark(address) != 0)
        .then(|| unsafe { &*std::ptr::with_exposed_provenance(address) })
}

/// Marks or unmarks a class and its metaclass.
pub fn set_is_class(class: &'static Class, is_class: bool) {
    for address in [class, class.metaclass()].map(Class::address) {
        set_mark(address, class_mark(address), is_class);
    }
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
