//! Tables that have been replaced, and that readers may still be using.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::Table;
use crate::base::lock::{Locked, RuntimeGuard};

/// The tables that nobody has yet taken, to free or to reuse.
static LIST: Locked<Vec<Retired>> = Locked::new(Vec::new());

/// For debuggers: the address and size of the tables that were retired last. Those that have been
/// released have the address zero.
pub static NEWEST_RETIRED: [[AtomicUsize; 2]; 64] =
    [const { [const { AtomicUsize::new(0) }; 2] }; _];

/// The next place in that.
static PLACE: Locked<usize> = Locked::new(0);

/// Why a table was replaced.
#[derive(Clone, Copy)]
pub(crate) enum Cause {
    /// By a larger one. Capacities double, so a class's outgrown tables add up to its live one.
    Outgrown,
    /// By one of the same size: it was full at the largest capacity, or was prebuilt again.
    Renewed,
    /// By the shared empty one.
    Flushed,
}

impl Cause {
    pub const ALL: [Self; 3] = [Self::Outgrown, Self::Renewed, Self::Flushed];
}

/// A count of bytes for each cause.
pub(crate) struct Tally([AtomicUsize; Cause::ALL.len()]);

/// The bytes in all [`Retired`] tables.
pub(crate) static WAITING: Tally = Tally([const { AtomicUsize::new(0) }; _]);
/// The bytes in those that are still on the list.
pub(crate) static LISTED: Tally = Tally([const { AtomicUsize::new(0) }; _]);

impl Tally {
    pub fn of(&self, causes: &[Cause]) -> usize {
        causes.iter().map(|&cause| self.0[cause as usize].load(Ordering::Relaxed)).sum()
    }
}

/// A table that no cache points at any more.
pub(crate) struct Retired {
    table: Table,
    cause: Cause,
    place: u8,
}

impl Retired {
    /// Adds `table` to the list.
    pub(super) fn push(table: Table, cause: Cause, lock: &mut RuntimeGuard) {
        for tally in [&WAITING, &LISTED] {
            tally.0[cause as usize].fetch_add(table.bytes(), Ordering::Relaxed);
        }
        let place = *PLACE.get(lock);
        *PLACE.get_mut(lock) = (place + 1) % NEWEST_RETIRED.len();
        for (word, value) in NEWEST_RETIRED[place].iter().zip([table.address(), table.bytes()]) {
            word.store(value, Ordering::Relaxed);
        }
        LIST.get_mut(lock).push(Self { table, cause, place: place as u8 });
    }

    /// Empties the list.
    pub fn take_all(lock: &mut RuntimeGuard) -> Vec<Self> {
        LISTED.0.iter().for_each(|bytes| bytes.store(0, Ordering::Relaxed));
        std::mem::take(LIST.get_mut(lock))
    }

    pub fn capacity(&self) -> usize {
        self.table.buckets().len()
    }

    /// Whether a probe whose bucket pointer is `pointer` is reading this table.
    pub fn contains(&self, pointer: usize) -> bool {
        pointer.wrapping_sub(self.table.address()) < self.table.bytes()
    }

    /// Gives up the table, to be freed or reused.
    ///
    /// # Safety
    /// No lookup that is reading it may come to harm.
    pub unsafe fn release(self) -> Table {
        WAITING.0[self.cause as usize].fetch_sub(self.table.bytes(), Ordering::Relaxed);
        let (shown, order) = (&NEWEST_RETIRED[usize::from(self.place)][0], Ordering::Relaxed);
        _ = shown.compare_exchange(self.table.address(), 0, order, order);
        self.table
    }
}
