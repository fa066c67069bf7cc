//! The words of a cache that readers see, and the order in which writers store them.
//!
//! `tests/loom.rs` compiles this very file against loom's atomics.

use super::sync::{AtomicU32, AtomicUsize, Ordering};

/// Where the mask starts in a buckets word that holds both.
pub const MASK_SHIFT: u32 = 48;

/// One cache entry.
#[doc(alias = "bucket_t")]
#[derive(Default)]
#[repr(C)]
pub struct Bucket {
    #[cfg(target_arch = "x86_64")]
    pub(super) sel: AtomicUsize,
    /// The IMP, exclusive-ored with the class's address.
    pub(super) imp: AtomicUsize,
    #[cfg(target_arch = "aarch64")]
    pub(super) sel: AtomicUsize,
}

impl Bucket {
    /// Fills an empty bucket, or fills one again for the same selector.
    pub(super) fn fill(&self, sel: usize, imp: usize) {
        // IMP first: a reader that sees it without the selector only misses; the reverse would
        // jump to nowhere.
        self.imp.store(imp, Ordering::Release);
        self.sel.store(sel, Ordering::Release);
    }

    /// The selector and the IMP, for the holder of the lock.
    pub(super) fn read(&self) -> (usize, usize) {
        (self.sel.load(Ordering::Relaxed), self.imp.load(Ordering::Relaxed))
    }
}

/// No selector, and not empty or the end marker either, so a probe goes past it.
const HIDDEN: usize = 2;

/// Gives filled buckets new IMPs. A reader sees the old method or the new, with all that the new
/// one needs.
pub(super) fn patch<'a>(
    buckets: impl Iterator<Item = (&'a Bucket, usize, usize)> + Clone,
    together: bool,
) {
    if together {
        // Whoever then sees one new IMP finds each other bucket new or hidden. Hidden is a miss,
        // which waits for the lock.
        buckets.clone().for_each(|(bucket, ..)| bucket.sel.store(HIDDEN, Ordering::Relaxed));
    }
    buckets.for_each(|(bucket, sel, imp)| bucket.fill(sel, imp));
}

/// Makes a table visible. `packed` says that the mask shares the buckets word.
#[doc(alias = "setBucketsAndMask")]
pub(super) fn publish(words: (&AtomicUsize, &AtomicU32), table: usize, mask: u32, packed: bool) {
    if packed {
        words.0.store(table | (mask as usize) << MASK_SHIFT, Ordering::Release);
    } else {
        // Buckets first: the old mask on the new table can only miss; the reverse would overrun.
        // For the same reason a mask never shrinks.
        words.0.store(table, Ordering::Release);
        words.1.store(mask, Ordering::Release);
    }
}
