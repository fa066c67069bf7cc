//! The life of objects: allocation, counts, pools, weak references, associations and locks.

pub mod arc;
pub mod associated;
pub mod block_count;
pub mod counts;
pub mod instance;
pub mod pool;
pub mod returns;
pub mod root;
pub mod sync;
pub mod weak;

use std::sync::atomic::{AtomicBool, Ordering};

use minobjc_runtime::os;

use crate::base::table::AnyTable;

/// In the order in which they are locked: a weak load raises a side count.
static TABLES: [&dyn AnyTable; 3] = [&weak::REFERRERS, &counts::SIDE_COUNTS, &sync::MONITORS];

/// Has each `fork` wait until no thread is in a side table, so that the child finds them whole.
pub fn protect_from_fork() {
    extern "C" fn prepare() {
        TABLES.iter().for_each(|table| table.lock_all());
    }
    extern "C" fn parent() {
        // SAFETY: `prepare` has just run on this thread.
        TABLES.iter().for_each(|table| unsafe { table.unlock_all() });
    }
    extern "C" fn child() {
        parent();
        sync::abandon_other_threads();
    }
    static IS_DONE: AtomicBool = AtomicBool::new(false);
    if !IS_DONE.swap(true, Ordering::Relaxed) {
        os::at_fork(prepare, parent, child);
    }
}

#[used]
#[unsafe(link_section = ".fini_array.00100")]
static AT_EXIT: extern "C" fn() = {
    extern "C" fn at_exit() {
        TABLES.iter().for_each(|table| table.trim());
    }
    at_exit
};
