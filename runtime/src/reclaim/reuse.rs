//! Under the portable messenger, a retired table becomes the next table of its capacity, in any
//! class. Tables therefore take no more memory than the most that were live at once, and one more,
//! of each capacity.

use crate::base::lock::{Locked, RuntimeGuard};
use crate::kernel::cache::{MAX_CAPACITY, Retired, Table};

/// By the logarithm of their capacity.
static SPARE: Locked<[Vec<Retired>; MAX_CAPACITY.ilog2() as usize + 1]> =
    Locked::new([const { Vec::new() }; _]);

/// A retired table of `capacity` buckets, emptied.
pub(super) fn spare_table(capacity: usize, lock: &mut RuntimeGuard) -> Option<Table> {
    let (retired, spare) = (Retired::take_all(lock), SPARE.get_mut(lock));
    for table in retired {
        spare[table.capacity().ilog2() as usize].push(table);
    }
    spare[capacity.ilog2() as usize].pop().map(Retired::reuse)
}
