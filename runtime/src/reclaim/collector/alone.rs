//! On macOS the collector cannot look at other threads, so it frees tables only while there are none.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};

pub(crate) use super::absent::{Collector, lock_collector, use_signals};
use super::stats::{COLLECTIONS, FREED_BYTES};
use crate::base::lock::lock;
use crate::base::os;
use crate::kernel::cache::retired::{Cause, LISTED, Retired};

/// This much garbage starts a collection.
const THRESHOLD: usize = 32 << 10;

static IS_PAUSED: AtomicBool = AtomicBool::new(false);

pub(crate) fn collect_if_due() {
    if LISTED.of(&Cause::ALL) >= THRESHOLD {
        collect();
    }
}

pub(crate) use collect_if_due as collect_after_flush;

pub fn collect() {
    if !os::is_alone() || IS_PAUSED.load(Ordering::Relaxed) {
        return;
    }
    COLLECTIONS.fetch_add(1, Ordering::Relaxed);
    let garbage = Retired::take_all(&mut lock());
    for retired in garbage {
        // SAFETY: the one thread is here, and so in no lookup. Only a signal handler could have
        // interrupted one, and safe code cannot run in such a handler.
        let table = unsafe { retired.release() };
        FREED_BYTES.fetch_add(table.bytes() as u64, Ordering::Relaxed);
        table.free(&mut VecDeque::new());
    }
}

pub fn pause(paused: bool) {
    IS_PAUSED.store(paused, Ordering::Relaxed);
}
