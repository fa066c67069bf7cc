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
        let (mut mask, word): (u32, usize);
        mask = 0;
        if let Self::Outlined = self {
            load!(mask, words.1, Acquire, u32);
        }
        load!(word, words.0, Acquire);
        match self {
            Self::Outlined => (word, mask as usize),
            Self::High16 => (self.table_in(word), word >> MASK_SHIFT),
            Self::Low4 => (self.table_in(word), 0xffff >> (word & 15)),
        }
    }

    /// The encoded IMP for `sel`, unless a table was reused meanwhile. `nth` gives, for a table and its
    /// mask, the bucket that a probe visits after so many others. Only with `goes_on` is that more than one.
    #[inline(always)]
    pub(super) fn probe<'a>(
        self,
        (words, generation): (Words<'_>, &Generation),
        (sel, goes_on): (usize, bool),
        nth: impl Fn(usize, usize, usize) -> &'a Bucket,
    ) -> Option<usize> {
        let (began, ended): (Count, Count);
        load!(began, generation, Acquire);
        let ((table, mask), mut passed) = (self.load(words), 0);
        loop {
            let (found, imp) = nth(table, mask, passed).load();
            if found == sel {
                load!(ended, generation, Relaxed);
                return if ended == began { Some(imp) } else { None };
            } else if !goes_on || found == 0 || passed == mask {
                return None;
            }
            passed += 1;
        }
    }
}

/// What a [`Generation`] holds.
pub(super) type Count = cfg_select! { target_has_atomic = "64" => u64, _ => usize };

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

    /// The selector, and the encoded IMP for it. For a reader with no lock.
    #[inline(always)]
    pub(super) fn load(&self) -> (usize, usize) {
        let (sel, imp);
        // The selector first, as it is written last. With no branch between, the loads share an address.
        load!(sel, &self.sel, Acquire);
        load!(imp, &self.imp, Acquire);
        (sel, imp)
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
