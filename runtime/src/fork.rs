//! Keeps the runtime usable in the child of a `fork`.
//!
//! The child has one thread, so a lock that another thread held would stay held for ever. The
//! forking thread therefore takes every lock first, and releases them in both processes.

use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::sync::MutexGuard;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::base::lock::{RuntimeGuard, lock};
use crate::base::os;
use crate::kernel::object::associations;
use crate::kernel::selector;
use crate::reclaim::collector;

struct AllLocks {
    collector: MutexGuard<'static, collector::Collector>,
    runtime: RuntimeGuard,
    _selectors: MutexGuard<'static, selector::Table>,
    _associations: associations::AllShards,
}

thread_local!(static TAKEN: Cell<Option<ManuallyDrop<AllLocks>>> = const { Cell::new(None) });

static REGISTERED: AtomicBool = AtomicBool::new(false);

os::before_any_fork!(at_start);

/// `fork` prepares the newest handlers first. Ours must come after the host's, whose locks are held
/// around sends, and before the allocator's, which ours are held around. So they are registered at
/// start-up, just after the allocator has had reason to register its own.
extern "C" fn at_start() {
    drop(std::hint::black_box(Box::new(0)));
    protect();
}

/// Registers the fork handlers. Called before the first class too, in case start-up has not got to it.
pub(crate) fn protect() {
    // A `Once` could itself be caught half way by a fork. Threads that race here register the
    // handlers twice instead, which they tolerate.
    if !REGISTERED.load(Ordering::Acquire) {
        os::at_fork(prepare, parent, child);
        REGISTERED.store(true, Ordering::Release);
    }
}

extern "C" fn prepare() {
    REGISTERED.store(true, Ordering::Release);
    let locks = TAKEN.take().unwrap_or_else(|| {
        ManuallyDrop::new(AllLocks {
            collector: collector::lock_collector(),
            runtime: lock(),
            _selectors: selector::lock_table(),
            _associations: associations::lock_all(),
        })
    });
    TAKEN.set(Some(locks));
}

extern "C" fn parent() {
    drop(TAKEN.take().map(ManuallyDrop::into_inner));
}

extern "C" fn child() {
    if let Some(mut locks) = TAKEN.take().map(ManuallyDrop::into_inner) {
        locks.collector.forget_threads();
        crate::kernel::initialize::INITIALIZING.get_mut(&mut locks.runtime).abandon_other_threads();
    }
}
