//! The method cache: a hash table from selector to IMP in every class.
//!
//! # Who reads and who writes
//!
//! The messengers read a cache with no lock, and write nothing. Everything in this module runs
//! under the runtime lock. A table that readers can see changes in two ways only: an empty bucket
//! is filled, or a filled one gets another IMP. A bucket never passes to another selector. Anything
//! else publishes a new table and retires the old one, since a reader may still be inside it.
//! `words.rs` has the order of the stores. `probe.rs` is the reader for targets that have no
//! messenger in assembly.

mod encoding;
pub mod flags;
mod policy;
mod probe;
#[allow(dead_code, reason = "each messenger's way to reclaim tables uses a part")]
pub(crate) mod retired;
mod snapshot;
mod table;
mod words;

use std::mem::offset_of;
use std::sync::atomic as sync;
use std::sync::atomic::{AtomicU16, AtomicU32, AtomicUsize, Ordering};

use crate::base::lock::RuntimeGuard;
use crate::kernel::clients;
use crate::kernel::{Class, Imp, Sel, imp_at};
pub use encoding::SIGNED;
use encoding::{decode, encode};
pub use policy::{Policy, set_policy};
use retired::Cause;
pub use retired::NEWEST_RETIRED;
pub(crate) use retired::Retired;
pub use snapshot::{Entry, Snapshot};
pub use table::protect_freed_tables;
pub(crate) use table::{LIVE_BYTES, Table};
pub use words::{Bucket, MASK_SHIFT, MaskStorage};

/// A count that never wraps, or on a target with no 64-bit atomics, as seldom as can be.
pub(crate) type Counter = cfg_select! {
    target_has_atomic = "64" => sync::AtomicU64,
    _ => AtomicUsize,
};

/// Where this target keeps the mask. Android's pointers have no high bits to spare.
pub const MASK_STORAGE: MaskStorage = if usize::BITS < 64 {
    MaskStorage::Low4
} else if cfg!(all(target_arch = "aarch64", not(target_os = "android"))) {
    MaskStorage::High16
} else {
    MaskStorage::Outlined
};
/// A probe goes upward and wraps at a marker in the last bucket, except on aarch64. There it goes
/// downward, and needs no marker.
pub const END_MARKER: bool = !matches!(MASK_STORAGE, MaskStorage::High16);
/// The selector of the end marker, whose IMP is the address of the first bucket.
pub const MARKER_SEL: usize = 1;
/// The most buckets in a table.
pub const MAX_CAPACITY: usize = 1 << 16;
/// How far aarch64's hash shifts a selector.
pub const HASH_SHIFT: u32 = 7;

/// The slot where a probe for the selector at address `sel` starts.
#[doc(alias = "cache_hash")]
#[inline(always)]
pub const fn hash(sel: usize, mask: usize) -> usize {
    if END_MARKER { sel & mask } else { (sel ^ sel >> HASH_SHIFT) & mask }
}

/// The slot that a probe for `sel` visits after `passed` others.
#[doc(alias = "cache_next")]
#[inline(always)]
fn slot_after(passed: usize, sel: usize, mask: usize) -> usize {
    let home = hash(sel, mask);
    (if END_MARKER { home + passed } else { home + mask + 1 - passed }) & mask
}

/// Every slot of a table, in the order in which a probe for `sel` visits them.
#[inline]
fn probe(sel: usize, capacity: usize) -> impl Iterator<Item = usize> {
    (0..capacity).map(move |passed| slot_after(passed, sel, capacity - 1))
}

/// The part of a class that the messengers read.
#[doc(alias = "cache_t")]
#[repr(C)]
pub struct Cache {
    #[doc(alias = "_bucketsAndMaybeMask")]
    buckets: AtomicUsize,
    /// One less than the capacity. Unused where the buckets word holds that.
    mask: AtomicU32,
    occupied: AtomicU16,
    pub(crate) flags: AtomicU16,
}

impl Cache {
    /// The offset of the buckets word.
    pub const BUCKETS: usize = offset_of!(Self, buckets);
    /// The offset of the mask.
    pub const MASK: usize = offset_of!(Self, mask);
    /// The offset of the count of entries.
    pub const OCCUPIED: usize = offset_of!(Self, occupied);
    /// The offset of the fast flags.
    pub const FLAGS: usize = offset_of!(Self, flags);

    pub(crate) fn new(flags: u16) -> Self {
        let buckets = MASK_STORAGE.pack(table::empty_table(), 0).into();
        Self { buckets, mask: 0.into(), occupied: 0.into(), flags: flags.into() }
    }

    fn mask(&self) -> usize {
        match (MASK_STORAGE, MASK_STORAGE.load((&self.buckets, &self.mask)).1) {
            // It stands for zero there, where no table is so small.
            (MaskStorage::Low4, 1) => 0,
            (_, mask) => mask,
        }
    }

    fn occupied(&self) -> usize {
        self.occupied.load(Ordering::Relaxed).into()
    }
}

impl Bucket {
    /// The offset of the selector.
    pub const SEL: usize = offset_of!(Self, sel);
    /// The offset of the encoded IMP.
    pub const IMP: usize = offset_of!(Self, imp);
}

/// What an insert did.
pub(crate) enum Inserted {
    /// It filled a bucket, after growing the table to this capacity if there is one.
    Filled { slot: usize, grown_to: Option<usize> },
    /// Another thread was first, or there was no memory for a table.
    Nothing,
    /// Something other than the runtime has written to the cache.
    Corrupt,
}

/// New IMPs for filled buckets: the class, the slot, the selector and the encoded IMP.
#[derive(Default)]
pub(super) struct Patches(Vec<(&'static Class, usize, usize, usize)>);

impl Patches {
    /// Notes that `imp` is now the IMP for `sel` in `class`, if it has one cached.
    pub fn add(&mut self, class: &'static Class, sel: Sel, imp: Imp, lock: &RuntimeGuard) {
        if let Some((slot, bucket)) = Class::slot_for(class.buckets(lock), sel.address())
            && bucket.read().0 != 0
        {
            let word = encode(imp as usize, class.buckets(lock), sel.address(), class);
            self.0.push((class, slot, sel.address(), word));
        }
    }

    /// Stores the IMPs. With `together`, a sender that sees one of them sees them all, as it must
    /// when one new method sends to another.
    pub fn apply(self, together: bool, lock: &RuntimeGuard) {
        let buckets =
            self.0.iter().map(|&(class, slot, sel, imp)| (&class.buckets(lock)[slot], sel, imp));
        words::patch(buckets, together);
    }
}

impl Class {
    fn buckets<'a>(&'a self, lock: &'a RuntimeGuard) -> &'a [Bucket] {
        self.state(lock).table.as_ref().map_or(&[], Table::buckets)
    }

    /// The slot that holds `sel`, or else the empty one where it would go.
    fn slot_for(buckets: &[Bucket], sel: usize) -> Option<(usize, &Bucket)> {
        probe(sel, buckets.len())
            .map(|slot| (slot, &buckets[slot]))
            .find(|(_, bucket)| [sel, 0].contains(&bucket.read().0))
    }

    fn bucket<'a>(&'a self, sel: Sel, lock: &'a RuntimeGuard) -> Option<&'a Bucket> {
        let (_, bucket) = Self::slot_for(self.buckets(lock), sel.address())?;
        (bucket.read().0 != 0).then_some(bucket)
    }

    /// The cached IMP for `sel`.
    pub(crate) fn cached(&self, sel: Sel, lock: &RuntimeGuard) -> Option<Imp> {
        imp_at(decode(self.bucket(sel, lock)?.read().1, self.buckets(lock), sel.address(), self))
    }

    /// Caches `imp` for `sel`, growing the table if it is at its limit.
    #[doc(alias = "cache_fill")]
    pub(crate) fn insert(
        &self,
        sel: Sel,
        imp: Imp,
        policy: Policy,
        lock: &mut RuntimeGuard,
    ) -> Inserted {
        if self.is_corrupt(lock) {
            return Inserted::Corrupt;
        }
        if self.bucket(sel, lock).is_some() {
            return Inserted::Nothing;
        }
        let policy = if self.is_prebuilt() { Policy::Keep } else { policy };
        let capacity = self.buckets(lock).len();
        let mut grown_to = None;
        if capacity == 0 || self.cache.occupied() >= policy.fill_limit(capacity) {
            // After a flush there is no table, but the mask remembers its size.
            let new_capacity = (capacity * 2).max(self.cache.mask() + 1);
            let new_capacity = new_capacity.clamp(policy.first_capacity(), MAX_CAPACITY);
            let keep = policy == Policy::Keep && new_capacity > capacity;
            let kept = if keep { self.entries(lock).collect() } else { Vec::new() };
            if !self.rebuild(new_capacity, &kept, lock) {
                return Inserted::Nothing;
            }
            grown_to = (capacity != 0).then_some(new_capacity);
        }
        let Some((slot, bucket)) = Self::slot_for(self.buckets(lock), sel.address()) else {
            return Inserted::Corrupt;
        };
        bucket.fill(sel.address(), encode(imp as usize, self.buckets(lock), sel.address(), self));
        self.cache.occupied.store(self.cache.occupied() as u16 + 1, Ordering::Relaxed);
        Inserted::Filled { slot, grown_to }
    }

    /// Replaces the cache with one that holds exactly `methods`. Returns whether they fit.
    pub(crate) fn fill_cache_with(&self, methods: &[(Sel, Imp)], lock: &mut RuntimeGuard) -> bool {
        let entries: Vec<_> =
            methods.iter().map(|&(sel, imp)| (sel.address(), imp as usize)).collect();
        let fits = |&capacity: &usize| {
            capacity > self.cache.mask() && entries.len() <= Policy::Keep.fill_limit(capacity)
        };
        let capacity = (2..=MAX_CAPACITY.ilog2()).map(|n| 1 << n).find(fits);
        capacity.is_some_and(|capacity| self.rebuild(capacity, &entries, lock))
    }

    /// Empties the cache.
    #[doc(alias = "eraseNolock")]
    pub(super) fn flush_own_cache(&self, lock: &mut RuntimeGuard) {
        if self.state(lock).table.is_some() {
            self.publish(None, 0, lock);
        }
    }

    /// The selector and the decoded IMP of each filled bucket.
    fn entries<'a>(&'a self, lock: &'a RuntimeGuard) -> impl Iterator<Item = (usize, usize)> {
        let buckets = self.buckets(lock);
        let filled = buckets.iter().map(Bucket::read).filter(|&(sel, _)| sel > MARKER_SEL);
        filled.map(move |(sel, word)| (sel, decode(word, buckets, sel, self)))
    }

    /// Publishes a new table holding `entries`. Returns false if there is no memory for it.
    #[doc(alias = "reallocate")]
    fn rebuild(
        &self,
        capacity: usize,
        entries: &[(usize, usize)],
        lock: &mut RuntimeGuard,
    ) -> bool {
        let spare = clients::all().find_map(|client| client.spare_table(capacity, lock));
        let Some(table) = spare.or_else(|| Table::new(capacity)) else { return false };
        for &(sel, imp) in entries {
            if let Some((_, bucket)) = Self::slot_for(table.buckets(), sel) {
                bucket.fill(sel, encode(imp, table.buckets(), sel, self));
            }
        }
        self.publish(Some(table), entries.len(), lock);
        true
    }

    /// Swaps in `table`, or the shared empty one, and retires the table that it replaces.
    fn publish(&self, table: Option<Table>, occupied: usize, lock: &mut RuntimeGuard) {
        let cache = &self.cache;
        let (address, mask) = match &table {
            Some(table) => (table.address(), table.buckets().len() - 1),
            None => (table::empty_table(), cache.mask() % MAX_CAPACITY),
        };
        LIVE_BYTES.fetch_add(table.as_ref().map_or(0, Table::bytes), Ordering::Relaxed);
        MASK_STORAGE.publish((&cache.buckets, &cache.mask), address, mask);
        cache.occupied.store(occupied as u16, Ordering::Relaxed);
        let capacity = table.as_ref().map(|table| table.buckets().len());
        if let Some(old) = std::mem::replace(&mut self.state_mut(lock).table, table) {
            LIVE_BYTES.fetch_sub(old.bytes(), Ordering::Relaxed);
            let cause = match capacity {
                None => Cause::Flushed,
                Some(capacity) if capacity > old.buckets().len() => Cause::Outgrown,
                Some(_) => Cause::Renewed,
            };
            Retired::push(old, cause, lock);
        }
    }

    /// Whether the words that readers see disagree with the table that the class owns.
    #[doc(alias = "bad_cache")]
    fn is_corrupt(&self, lock: &RuntimeGuard) -> bool {
        let Some(table) = &self.state(lock).table else { return false };
        let last = table.buckets().len() - 1;
        MASK_STORAGE.load((&self.cache.buckets, &self.cache.mask)) != (table.address(), last)
            || END_MARKER && table.buckets()[last].read() != (MARKER_SEL, table.address())
    }
}
