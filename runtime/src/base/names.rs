//! Finds a selector or a class by its name, without a lock.
//!
//! Nothing is ever removed, which makes this much simpler than a general concurrent map. Those
//! take locks to read, and a reader's lock would stay held in the child of a `fork`.

use std::hash::{BuildHasher, Hasher};
use std::marker::PhantomData;
use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering};

/// A pointer to something that has a name, and that is never freed.
pub trait Named: Copy + Send {
    /// The name, which never changes.
    fn name(self) -> &'static str;

    /// The pointer.
    fn into_word(self) -> NonNull<u8>;

    /// # Safety
    /// The word must come from [`into_word`](Self::into_word).
    unsafe fn from_word(word: NonNull<u8>) -> Self;
}

/// A set of `T`s with different names.
pub struct Names<T> {
    current: AtomicPtr<Slots>,
    count: AtomicUsize,
    items: PhantomData<fn(T) -> T>,
}

/// An open-addressed table, at most half full.
struct Slots {
    slots: Box<[AtomicPtr<u8>]>,
    /// The table that this one replaced. A reader may still be in it, so it is kept; all of them
    /// together are smaller than this one.
    _smaller: Option<&'static Slots>,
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

impl<T: Named> Names<T> {
    /// An empty set.
    #[allow(clippy::new_without_default, reason = "only a `static` is of any use")]
    pub const fn new() -> Self {
        let current = AtomicPtr::new(ptr::null_mut());
        Self { current, count: AtomicUsize::new(0), items: PhantomData }
    }

    #[inline(always)]
    fn current(&self) -> Option<&'static Slots> {
        // SAFETY: it is null or a table, and tables are never freed.
        unsafe { self.current.load(Ordering::Acquire).as_ref() }
    }

    #[inline(always)]
    fn load(slot: &AtomicPtr<u8>) -> Option<T> {
        // SAFETY: a slot that is not null holds a `T`.
        NonNull::new(slot.load(Ordering::Acquire)).map(|word| unsafe { T::from_word(word) })
    }

    /// The slot for `name`, and the item in it.
    #[inline(always)]
    fn search(table: &'static Slots, name: &[u8]) -> (&'static AtomicPtr<u8>, Option<T>) {
        let mut hasher = foldhash::fast::FixedState::with_seed(0).build_hasher();
        hasher.write(name);
        let mut index = hasher.finish() as usize;
        loop {
            let slot = &table.slots[index & (table.slots.len() - 1)];
            match Self::load(slot) {
                Some(item) if !are_equal(item.name().as_bytes(), name) => {}
                found => return (slot, found),
            }
            index = index.wrapping_add(1);
        }
    }

    /// The item called `name`.
    #[inline(always)]
    pub fn find(&self, name: &[u8]) -> Option<T> {
        Self::search(self.current()?, name).1
    }

    /// Adds `item`, in place of any with its name. Callers must hold a lock of their own, or an item
    /// could be lost.
    pub fn put(&self, item: T) {
        let put = |table, item: T| {
            let (slot, old) = Self::search(table, item.name().as_bytes());
            slot.store(item.into_word().as_ptr(), Ordering::Release);
            old.is_none()
        };
        let count = self.count.load(Ordering::Relaxed) + 1;
        let table = self.current().filter(|table| 2 * count <= table.slots.len());
        let table = table.unwrap_or_else(|| {
            let smaller = self.current();
            let size = smaller.map_or(256, |table| 2 * table.slots.len());
            let slots = std::iter::repeat_with(AtomicPtr::default).take(size).collect();
            let table = &*Box::leak(Box::new(Slots { slots, _smaller: smaller }));
            let old = smaller.iter().flat_map(|table| &table.slots).filter_map(Self::load);
            old.for_each(|item| _ = put(table, item));
            self.current.store(ptr::from_ref(table).cast_mut(), Ordering::Release);
            table
        });
        if put(table, item) {
            self.count.store(count, Ordering::Relaxed);
        }
    }
}
