//! Finds a selector by its name, without a lock.
//!
//! Selectors are never removed, which makes this much simpler than a general concurrent map. Those
//! take locks to read, and a reader's lock would stay held in the child of a `fork`.

use std::hash::{BuildHasher, Hasher};
use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering};

use super::Sel;

/// An open-addressed table, at most half full. A slot is zero or a selector's address.
struct Slots {
    slots: Box<[AtomicUsize]>,
    /// The table that this one replaced. A reader may still be in it, so it is kept; all of them
    /// together are smaller than this one.
    _smaller: Option<&'static Slots>,
}

static CURRENT: AtomicPtr<Slots> = AtomicPtr::new(std::ptr::null_mut());

#[inline]
fn current() -> Option<&'static Slots> {
    // SAFETY: it is null or a table, and tables are never freed.
    unsafe { CURRENT.load(Ordering::Acquire).as_ref() }
}

#[inline]
fn load(slot: &AtomicUsize) -> Option<Sel> {
    // SAFETY: a slot that is not zero holds a selector's address.
    Some(slot.load(Ordering::Acquire))
        .filter(|&address| address != 0)
        .map(|address| unsafe { Sel::at(address) })
}

/// As `==`, but spares most names a call to `memcmp`.
#[inline(always)]
fn are_equal(a: &[u8], b: &[u8]) -> bool {
    fn ends<const N: usize>(name: &[u8]) -> Option<[[u8; N]; 2]> {
        Some([*name.first_chunk()?, *name.last_chunk()?])
    }
    a.len() == b.len()
        && match a.len() {
            4..8 => ends::<4>(a) == ends(b),
            8..=16 => ends::<8>(a) == ends(b),
            _ => a == b,
        }
}

impl Slots {
    /// The selector called `name`, or else the empty slot where it would go.
    #[inline(always)]
    fn search(&self, name: &[u8]) -> Result<Sel, &AtomicUsize> {
        let mut hasher = foldhash::fast::FixedState::with_seed(0).build_hasher();
        hasher.write(name);
        let mut index = hasher.finish() as usize;
        loop {
            let slot = &self.slots[index & (self.slots.len() - 1)];
            match load(slot) {
                None => return Err(slot),
                Some(sel) if are_equal(sel.name().as_bytes(), name) => return Ok(sel),
                Some(_) => index = index.wrapping_add(1),
            }
        }
    }

    fn put(&self, sel: Sel) {
        if let Err(slot) = self.search(sel.name().as_bytes()) {
            slot.store(sel.address(), Ordering::Release);
        }
    }
}

/// The first selector that was interned with this name.
#[inline(always)]
pub(super) fn find(name: &[u8]) -> Option<Sel> {
    current()?.search(name).ok()
}

/// The right to add to the index. There is one, under the selector lock.
pub(super) struct Writer {
    count: usize,
}

impl Writer {
    pub const fn new() -> Self {
        Self { count: 0 }
    }

    /// Adds a selector whose name is new.
    pub fn add(&mut self, sel: Sel) {
        self.count += 1;
        match current() {
            Some(table) if 2 * self.count <= table.slots.len() => table.put(sel),
            smaller => {
                let size = smaller.map_or(256, |table| 2 * table.slots.len());
                let slots = std::iter::repeat_with(AtomicUsize::default).take(size).collect();
                let table = Box::leak(Box::new(Slots { slots, _smaller: smaller }));
                let old = smaller.iter().flat_map(|table| &table.slots).filter_map(load);
                old.chain([sel]).for_each(|sel| table.put(sel));
                CURRENT.store(table, Ordering::Release);
            }
        }
    }
}
