//! Memory for small records that are never freed, without the allocator's overhead on each.

use crate::os;

const CHUNK: usize = 64 << 10;

/// The unused part of the newest chunk.
pub(crate) struct Permanent {
    free: usize,
    end: usize,
}

impl Permanent {
    pub const fn new() -> Self {
        Self { free: 0, end: 0 }
    }

    /// Like `Box::leak(Box::new(value))`.
    pub fn keep<T>(&mut self, value: T) -> &'static mut T {
        const { assert!(align_of::<T>() <= 16 && 0 < size_of::<T>() && size_of::<T>() <= CHUNK) };
        // A chunk's ends are aligned, so this stays inside it.
        self.free = self.free.next_multiple_of(align_of::<T>());
        if self.end - self.free < size_of::<T>() {
            let Some(chunk) = os::map(CHUNK) else {
                std::alloc::handle_alloc_error(std::alloc::Layout::new::<T>())
            };
            self.free = chunk.as_ptr().expose_provenance();
            self.end = self.free + CHUNK;
        }
        let place = std::ptr::with_exposed_provenance_mut::<T>(self.free);
        self.free += size_of::<T>();
        // SAFETY: the place is aligned, inside a chunk that is never unmapped, and handed out once.
        unsafe {
            place.write(value);
            &mut *place
        }
    }
}
