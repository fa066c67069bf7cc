//! Memory for small records that are never freed, without the allocator's overhead on each.

use std::ops::Range;

use crate::base::lock::{Locked, RuntimeGuard};
use crate::base::os;

const CHUNK: usize = 64 << 10;

/// The unused part of a newest chunk.
pub(crate) struct Pool(Locked<Range<usize>>);

/// Every send reads a class, so they lie together, on as few pages as they can.
pub(crate) static CLASSES: Pool = Pool(Locked::new(0..0));

/// For everything else.
pub(crate) static RECORDS: Pool = Pool(Locked::new(0..0));

/// Like `Box::leak(Box::new(value))`.
pub(crate) fn keep<T>(value: T, pool: &Pool, lock: &mut RuntimeGuard) -> &'static mut T {
    keep_after(0, value, pool, lock)
}

/// The same, just after `room` bytes of zeroes that are the caller's too.
pub(crate) fn keep_after<T>(
    room: usize,
    value: T,
    pool: &Pool,
    lock: &mut RuntimeGuard,
) -> &'static mut T {
    const { assert!(align_of::<T>() <= 16 && 0 < size_of::<T>()) };
    let size = room + size_of::<T>();
    assert!(size <= CHUNK && room.is_multiple_of(align_of::<T>()));
    let unused = pool.0.get_mut(lock);
    // A chunk's ends are aligned, so this stays inside it.
    unused.start = unused.start.next_multiple_of(align_of::<T>());
    if unused.len() < size {
        let Some(chunk) = os::map(CHUNK) else {
            std::alloc::handle_alloc_error(std::alloc::Layout::new::<T>())
        };
        let start = chunk.as_ptr().expose_provenance();
        *unused = start..start + CHUNK;
    }
    let place = std::ptr::with_exposed_provenance_mut::<T>(unused.start + room);
    unused.start += size;
    // SAFETY: the place is aligned, inside a chunk that is never unmapped, and handed out once.
    unsafe {
        place.write(value);
        &mut *place
    }
}
