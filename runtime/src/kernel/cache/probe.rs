//! A probe of the cache in Rust, which is all of the portable messenger's fast path.
//!
//! Nothing can tell where such a probe is, so its tables are never freed, but reused. A probe may
//! then find another selector's IMP after its own selector. So every reuse begins a new
//! *generation*, and a probe counts only if it ends in the generation in which it began.

use std::sync::atomic::Ordering;

use super::words::{self, Bucket, Generation};
use super::{Cache, MASK_STORAGE, Retired, Table, encoding, hash, probe};
use crate::kernel::{Class, Imp, Sel, imp_at};

/// Every send reads it, so nothing else that is written shares its cache line.
#[repr(align(128))]
struct Alone(Generation);

static GENERATION: Alone = Alone(Generation::new(0));

impl Retired {
    /// The table, emptied for another cache.
    #[cfg_attr(not(minobjc_portable), allow(dead_code))]
    pub fn reuse(self) -> Table {
        // SAFETY: the table is not freed, and the new generation disowns the probes that are in it.
        let table = unsafe { self.release() };
        words::wipe(&GENERATION.0, table.buckets());
        table.mark_end();
        table
    }
}

impl Cache {
    /// As many of the current table's buckets as the mask covers.
    #[inline(always)]
    fn load(&self) -> &[Bucket] {
        let (table, mask) = MASK_STORAGE.load((&self.buckets, &self.mask));
        // SAFETY: a mask never exceeds a table loaded after it, and no table is ever freed.
        unsafe { std::slice::from_raw_parts(std::ptr::with_exposed_provenance(table), mask + 1) }
    }
}

impl Class {
    /// The IMP for `sel`, if it is in its home bucket and no table is reused meanwhile.
    ///
    /// # Safety
    /// The runtime must be built for the portable messenger.
    #[inline(always)]
    pub unsafe fn probe_once(&self, sel: Sel) -> Option<Imp> {
        // SAFETY: a hash is no greater than its mask.
        self.probe_with(sel, |buckets| unsafe {
            buckets.get_unchecked(hash(sel.address(), buckets.len() - 1)).imp_for(sel.address())
        })
    }

    /// The IMP for `sel`, if it is cached.
    ///
    /// # Safety
    /// As for [`probe_once`](Self::probe_once).
    #[doc(alias = "cache_getImp")]
    #[inline]
    pub unsafe fn probe_all(&self, sel: Sel) -> Option<Imp> {
        // SAFETY: as the caller promises.
        if let Some(imp) = unsafe { self.probe_once(sel) } {
            return Some(imp);
        }
        let find = |buckets: &[Bucket]| {
            probe(sel.address(), buckets.len())
                // SAFETY: a probe's slots are masked.
                .map(|slot| unsafe { buckets.get_unchecked(slot) })
                .take_while(|bucket| !bucket.is_empty())
                .find_map(|bucket| bucket.imp_for(sel.address()))
        };
        // Reuse in another class is no reason to take the lock.
        loop {
            let began = GENERATION.0.load(Ordering::Acquire);
            let found = self.probe_with(sel, find);
            if found.is_some() || GENERATION.0.load(Ordering::Relaxed) == began {
                return found;
            }
        }
    }

    #[inline(always)]
    fn probe_with(&self, sel: Sel, find: impl FnOnce(&[Bucket]) -> Option<usize>) -> Option<Imp> {
        let imp = words::unless_reused(&GENERATION.0, || {
            let buckets = self.cache.load();
            Some(encoding::decode(find(buckets)?, buckets, sel.address(), self))
        })?;
        // SAFETY: within one generation, a bucket that holds a selector holds its IMP.
        Some(unsafe { imp_at(imp).unwrap_unchecked() })
    }
}
