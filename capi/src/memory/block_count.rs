//! The start of every block, and the reference count of one on the heap.

use std::sync::atomic::{AtomicU32, Ordering, fence};

use minobjc_runtime::{Class, sanitizer};

use crate::base::c::fatal;
use crate::base::object::Object;
use crate::base::replaceable::weak_storage;

weak_storage!(HEAP_CLASS = "_NSConcreteMallocBlock");

#[repr(C)]
pub struct BlockHeader {
    pub isa: *const Class,
    pub flags: u32,
    /// The ABI reserves this word for the runtime.
    pub count: BlockCount,
}

/// The references times [`ONE`], plus the flags below.
#[repr(transparent)]
pub struct BlockCount(AtomicU32);

/// The block has had weak references or associated objects.
const HAS_SIDE_DATA: u32 = 1;
const DYING: u32 = 2;
const ONE: u32 = 4;

/// What a last release found.
pub struct Last {
    pub has_side_data: bool,
}

impl BlockCount {
    pub fn new(references: u32) -> Self {
        Self((references * ONE).into())
    }

    pub fn references(&self) -> usize {
        let count = self.0.load(Ordering::Relaxed);
        if is_dying(count) { 0 } else { (count / ONE) as usize }
    }

    #[inline]
    pub fn retain(&self) {
        if self.0.fetch_add(ONE, Ordering::Relaxed).cast_signed() < 0 {
            fatal(format_args!("the block around {self:p} has too many references"));
        }
    }

    pub fn try_retain(&self) -> bool {
        let raise = |count| (!is_dying(count)).then_some(count + ONE);
        self.0.fetch_update(Ordering::Acquire, Ordering::Relaxed, raise).is_ok()
    }

    /// Gives up a reference, and says if it was the last.
    #[inline]
    pub fn release(&self) -> Option<Last> {
        let address = self.0.as_ptr().addr();
        // With the only reference and no weak ones, no other thread can reach the count.
        let mut count = self.0.load(Ordering::Acquire);
        if count != ONE {
            sanitizer::release(address);
            count = self.0.fetch_sub(ONE, Ordering::Release);
            if count >= 2 * ONE {
                return None;
            }
            fence(Ordering::Acquire);
        }
        sanitizer::acquire(address);
        // The reference that stays lets what is destroyed now retain and release the block in pairs.
        self.0.store(ONE | DYING, Ordering::Relaxed);
        Some(Last { has_side_data: count & HAS_SIDE_DATA != 0 })
    }
}

fn is_dying(count: u32) -> bool {
    count < ONE || count & DYING != 0
}

/// The object's count, if it is a block on the heap.
pub fn of_heap_block(object: &Object) -> Option<&BlockCount> {
    // A class that the program has made in that place is counted.
    let is_on_heap =
        std::ptr::eq(object.class(), HEAP_CLASS.place().as_ptr()) && !object.is_counted();
    // SAFETY: an instance of that class starts with a header.
    is_on_heap.then(|| &unsafe { object.id().cast::<BlockHeader>().as_ref() }.count)
}

/// Has the last release of a block look in the side tables. Any other object is left alone.
pub fn note_side_data(object: Object) {
    if let Some(count) = of_heap_block(&object) {
        count.0.fetch_or(HAS_SIDE_DATA, Ordering::Relaxed);
    }
}
