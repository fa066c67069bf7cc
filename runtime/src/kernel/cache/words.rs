//! The words of a cache that readers see, and the order in which writers store them.
//!
//! `tests/loom.rs` compiles this very file against loom's atomics.

use super::Counter;
use super::sync::{AtomicU32, AtomicUsize, Ordering};

/// Where the mask starts in a buckets word that holds it in its high bits.
pub const MASK_SHIFT: u32 = usize::BITS - 16;

/// Where a cache keeps its mask.
#[doc(alias = "CACHE_MASK_STORAGE")]
#[derive(Clone, Copy)]
pub enum MaskStorage {
    /// In a word of its own.
    Outlined,
    /// In the high 16 bits of the buckets word.
    High16,
    /// As a shift in the low 4 bits of the buckets word: the mask is `0xffff >> shift`. The least
    /// is therefore 1.
    Low4,
}

/// The buckets word and the mask word.
type Words<'a> = (&'a AtomicUsize, &'a AtomicU32);

impl MaskStorage {
    /// The buckets word for a table.
    pub(super) fn pack(self, table: usize, mask: usize) -> usize {
        match self {
            Self::Outlined => table,
            Self::High16 => table | mask << MASK_SHIFT,
            Self::Low4 => table | (mask as u16 | 1).leading_zeros() as usize,
        }
    }

    /// The table's address in a buckets word.
    #[inline(always)]
    pub fn table_in(self, word: usize) -> usize {
        match self {
            Self::Outlined => word,
            Self::High16 => word % (1 << MASK_SHIFT),
            Self::Low4 => word & !15,
        }
    }

    /// Makes a table visible.
    #[doc(alias = "setBucketsAndMask")]
    pub(super) fn publish(self, words: Words<'_>, table: usize, mask: usize) {
        words.0.store(self.pack(table, mask), Ordering::Release);
        if let Self::Outlined = self {
            // Buckets first: the old mask on the new table can only miss; the reverse would overrun.
            // For the same reason a mask never shrinks.
            words.1.store(mask as u32, Ordering::Release);
        }
    }

    /// A table, and a mask that does not exceed it.
    #[inline(always)]
    pub(super) fn load(self, words: Words<'_>) -> (usize, usize) {
        let buckets = || words.0.load(Ordering::Acquire);
        let (mask, word) = match self {
            Self::Outlined => (words.1.load(Ordering::Acquire) as usize, buckets()),
            Self::High16 => {
                let word = buckets();
                (word >> MASK_SHIFT, word)
            }
            Self::Low4 => {
                let word = buckets();
                (0xffff >> (word & 15), word)
            }
        };
        (self.table_in(word), mask)
    }
}

/// One cache entry.
#[doc(alias = "bucket_t")]
#[derive(Default)]
#[repr(C)]
pub struct Bucket {
    #[cfg(not(target_arch = "aarch64"))]
    pub(super) sel: AtomicUsize,
    /// The IMP, as `encoding.rs` describes.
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

    /// The encoded IMP, if the bucket holds `sel`. For a reader with no lock.
    #[inline(always)]
    pub(super) fn imp_for(&self, sel: usize) -> Option<usize> {
        // The selector first, as it is written last. With no branch between, the loads share an address.
        let (found, imp) = (self.sel.load(Ordering::Acquire), self.imp.load(Ordering::Acquire));
        (found == sel).then_some(imp)
    }

    #[inline(always)]
    pub(super) fn is_empty(&self) -> bool {
        self.sel.load(Ordering::Relaxed) == 0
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

/// How many times a retired table has been reused.
pub(super) type Generation = Counter;

/// Empties the buckets of a retired table, which readers may still be in, for reuse.
pub(super) fn wipe(generation: &Generation, buckets: &[Bucket]) {
    // The generation first. A reader that starts in the new one sees that the table was replaced, and
    // one that sees any later store to a bucket ends in the new one.
    generation.fetch_add(1, Ordering::Release);
    buckets.iter().filter(|bucket| !bucket.is_empty()).for_each(|bucket| bucket.fill(0, 0));
}

/// The result of `probe`, unless a table was reused while it ran.
#[inline(always)]
pub(super) fn unless_reused(
    generation: &Generation,
    probe: impl FnOnce() -> Option<usize>,
) -> Option<usize> {
    let began = generation.load(Ordering::Acquire);
    let imp = probe()?;
    (generation.load(Ordering::Relaxed) == began).then_some(imp)
}
