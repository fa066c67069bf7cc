//! The memory of bucket tables.

use std::alloc::{self, Layout};
use std::collections::VecDeque;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use super::words::Bucket;
use super::{END_MARKER, MARKER_SEL, MASK_STORAGE, MAX_CAPACITY};
use crate::base::os;

/// Tables from this size up get their own mapping, so that freeing one shrinks the process.
const MAP_FROM: usize = 64 << 10;

/// The table of every empty cache. It is as large as any mask, and is never written, so it costs
/// address space only.
#[doc(alias = "_objc_empty_cache")]
static EMPTY: Aligned = Aligned([const { AtomicUsize::new(0) }; _]);

/// A buckets word may have a use for the low four bits of a table's address.
#[repr(C, align(16))]
struct Aligned([AtomicUsize; 2 * MAX_CAPACITY]);

pub(crate) static LIVE_BYTES: AtomicUsize = AtomicUsize::new(0);
static PROTECT: AtomicBool = AtomicBool::new(false);

/// For tests: gives every later table its own pages, which fault when read after it is freed.
pub fn protect_freed_tables() {
    PROTECT.store(true, Ordering::Relaxed);
}

pub(super) fn empty_table() -> usize {
    EMPTY.0.as_ptr().expose_provenance()
}

/// An allocated table. Dropping it frees it.
pub(crate) struct Table {
    buckets: NonNull<Bucket>,
    capacity: u32,
    mapped: bool,
}

// SAFETY: it owns its memory, which holds only atomics.
unsafe impl Send for Table {}

impl Table {
    /// A table of `capacity` empty buckets, with its end marker. `None` if memory has run out.
    #[doc(alias = "allocateBuckets")]
    pub(super) fn new(capacity: usize) -> Option<Self> {
        let is_large = Self::layout(capacity).size() >= MAP_FROM;
        // An allocator may put a tag in an address's high bits, where the mask can go. A mapping
        // has none.
        let table = Self::allocate(capacity, is_large || PROTECT.load(Ordering::Relaxed))
            .or_else(|| Self::allocate(capacity, true))?;
        table.mark_end();
        Some(table)
    }

    fn allocate(capacity: usize, mapped: bool) -> Option<Self> {
        let layout = Self::layout(capacity);
        let memory = if mapped {
            os::map(layout.size())?
        } else {
            // SAFETY: the layout is not empty.
            NonNull::new(unsafe { alloc::alloc_zeroed(layout) })?
        };
        Some(Self { buckets: memory.cast(), capacity: capacity as u32, mapped })
            .filter(|table| MASK_STORAGE.table_in(table.address()) == table.address())
    }

    /// An upward probe stops at an empty bucket, so one more after the end marker bounds it even
    /// if the marker has been overwritten.
    fn layout(capacity: usize) -> Layout {
        let size = (capacity + usize::from(END_MARKER)) * size_of::<Bucket>();
        Layout::from_size_align(size, align_of::<Aligned>()).expect("capacities are small")
    }

    pub(super) fn buckets(&self) -> &[Bucket] {
        // SAFETY: the table owns this many buckets, and zeroed memory is an empty bucket.
        unsafe { std::slice::from_raw_parts(self.buckets.as_ptr(), self.capacity as usize) }
    }

    /// Writes the end marker, where tables have one.
    pub(super) fn mark_end(&self) {
        if END_MARKER {
            self.buckets()[self.capacity as usize - 1].fill(MARKER_SEL, self.address());
        }
    }

    pub(super) fn address(&self) -> usize {
        self.buckets.as_ptr().expose_provenance()
    }

    pub fn bytes(&self) -> usize {
        Self::layout(self.capacity as usize).size()
    }

    /// Frees the table. Under [`protect_freed_tables`] its addresses first spend a while in
    /// `quarantine`, where nothing can read or reuse them.
    #[cfg_attr(minobjc_portable, allow(dead_code, reason = "only a collector frees"))]
    pub fn free(self, quarantine: &mut VecDeque<Self>) {
        if self.mapped && PROTECT.load(Ordering::Relaxed) {
            // SAFETY: the table owns this mapping, and nothing reads it any more.
            unsafe { os::make_inaccessible(self.buckets.cast(), self.bytes()) };
            quarantine.push_back(self);
            if quarantine.len() > 4096 {
                quarantine.pop_front();
            }
        }
    }
}

impl Drop for Table {
    fn drop(&mut self) {
        let layout = Self::layout(self.capacity as usize);
        // SAFETY: `new` got the memory this way, with this layout.
        unsafe {
            if self.mapped {
                os::unmap(self.buckets.cast(), layout.size());
            } else {
                alloc::dealloc(self.buckets.as_ptr().cast(), layout);
            }
        }
    }
}
