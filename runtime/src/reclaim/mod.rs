//! What becomes of the bucket tables that caches have replaced, and that readers may still be in.
//!
//! Under the assembly messengers a [`collector`] frees them. Under the portable one later caches
//! reuse them. `docs/freeing-buckets.md` explains both.

pub mod collector;
#[cfg(minobjc_portable)]
mod reuse;

use crate::kernel::clients::Client;

pub(crate) struct Tables;

impl Client for Tables {
    #[cfg(minobjc_portable)]
    fn spare_table(
        &self,
        capacity: usize,
        lock: &mut crate::base::lock::RuntimeGuard,
    ) -> Option<crate::kernel::cache::Table> {
        reuse::spare_table(capacity, lock)
    }

    fn after_retiring(&self, was_flush: bool) {
        if was_flush { collector::collect_after_flush() } else { collector::collect_if_due() }
    }
}
