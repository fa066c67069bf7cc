//! What the kernel tells the rest of the runtime, which it does not import.

use once_cell::race::OnceRef;

use super::cache::Table;
use super::change::Change;
use crate::base::lock::RuntimeGuard;

/// A part of the runtime that builds on the kernel.
pub(crate) trait Client: Sync {
    /// `change` is about to be made, under this hold of the lock. The client must now stop using
    /// whatever it remembers that the change would make untrue.
    fn before_change(&self, _change: &Change<'_>, _lock: &mut RuntimeGuard) {}

    /// An empty table of `capacity` buckets, for a cache to use in place of a new one.
    fn spare_table(&self, _capacity: usize, _lock: &mut RuntimeGuard) -> Option<Table> {
        None
    }

    /// A fill or a flush may have retired tables. No lock is held.
    fn after_retiring(&self, _was_flush: bool) {}

    /// An object that was given this [side number](super::Id::set_side_number) is being freed.
    /// Returns the word that the number replaced. No lock is held.
    ///
    /// # Safety
    /// It must be that object's number.
    unsafe fn return_side_number(&self, _number: u32) -> Option<u32> {
        None
    }
}

static CLIENTS: OnceRef<'static, &[&dyn Client]> = OnceRef::new();

/// It must come before the first class is defined.
pub(crate) fn install(clients: &'static &[&dyn Client]) {
    CLIENTS.get_or_init(|| clients);
}

pub(super) fn all() -> impl Iterator<Item = &'static dyn Client> {
    CLIENTS.get().copied().unwrap_or_default().iter().copied()
}

pub(super) fn after_retiring(was_flush: bool) {
    all().for_each(|client| client.after_retiring(was_flush));
}
