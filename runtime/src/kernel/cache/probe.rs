//! A probe of the cache in Rust, which is all of the portable messenger's fast path.
//!
//! Nothing can tell where such a probe is, so its tables are never freed, but reused. A probe may
//! then find another selector's IMP after its own selector. So every reuse begins a new
//! *generation*, and a probe counts only if it ends in the generation in which it began.

use std::mem::transmute;
use std::sync::atomic::Ordering;

use super::words::{self, Bucket, Count, Generation};
use super::{MASK_STORAGE, Retired, Table, slot_after};
use crate::kernel::{Class, Imp, Sel};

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

impl Class {
    /// The IMP for `sel`, if it is in its home bucket and no table is reused meanwhile.
    ///
    /// # Safety
    /// The runtime must be built for the portable messenger.
    #[inline(always)]
    pub unsafe fn probe_once(&self, sel: Sel) -> Option<Imp> {
        self.probe_with(sel, false)
    }

    /// The IMP for `sel`, if it is cached.
    ///
    /// # Safety
    /// As for [`probe_once`](Self::probe_once).
    #[doc(alias = "cache_getImp")]
    #[inline]
    pub unsafe fn probe_all(&self, sel: Sel) -> Option<Imp> {
        // Reuse in another class is no reason to take the lock, so a miss counts only if there was none.
        loop {
            let began: Count;
            load!(began, &GENERATION.0, Acquire);
            if let found @ Some(_) = self.probe_with(sel, true) {
                return found;
            } else if GENERATION.0.load(Ordering::Relaxed) == began {
                return None;
            }
        }
    }

    #[inline(always)]
    #[allow(clippy::manual_map, reason = "`map` is two calls in an unoptimised build")]
    fn probe_with(&self, sel: Sel, goes_on: bool) -> Option<Imp> {
        let (sel, words) = (sel.address(), (&self.cache.buckets, &self.cache.mask));
        let found = MASK_STORAGE.probe(
            (words, &GENERATION.0),
            (sel, goes_on),
            #[inline(always)]
            |table, mask, passed| {
                // SAFETY: a mask never exceeds a table loaded after it, and no table is ever freed.
                unsafe { transmute((table as *const Bucket).add(slot_after(passed, sel, mask))) }
            },
        );
        match found {
            // SAFETY: within one generation, a bucket that holds a selector holds its IMP. Only the
            // messengers in assembly have them signed.
            Some(imp) => Some(unsafe { transmute::<usize, Imp>(imp ^ self.address()) }),
            None => None,
        }
    }
}
