//! Tagged pointers: small values that are objects without being in memory.
//!
//! Bit 63 is set, the next three bits choose the class, and the low 60 are the value.

use std::num::NonZeroUsize;
use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicPtr, Ordering};

use super::Id;
use crate::Class;

/// Shifting a tagged pointer right by this gives its index in [`CLASSES`].
pub const INDEX_SHIFT: u32 = 60;

/// The class of each kind of tagged pointer. Only the upper half is used.
#[doc(alias = "objc_debug_taggedpointer_classes")]
pub static CLASSES: [AtomicPtr<Class>; 16] = [const { AtomicPtr::new(ptr::null_mut()) }; 16];

/// Makes `class` the class of pointers with `tag`, which is below 8.
///
/// # Safety
/// The class must be uncounted, and its methods must expect such pointers.
pub unsafe fn register(tag: usize, class: &'static Class) {
    CLASSES[8 + tag].store(class.as_ptr(), Ordering::Release);
}

pub(super) fn class_of(object: Id) -> &'static Class {
    let class = CLASSES[object.address() >> INDEX_SHIFT].load(Ordering::Acquire);
    // SAFETY: it is null or a class, and classes are never freed.
    unsafe { class.as_ref() }.expect("a tagged pointer has a tag with no class")
}

impl Id {
    /// The tagged pointer with `tag` and the low 60 bits of `value`.
    #[inline]
    pub fn tagged(tag: usize, value: usize) -> Self {
        const TAGGED: NonZeroUsize = NonZeroUsize::new(1 << 63).unwrap();
        Self(NonNull::without_provenance(
            TAGGED | (tag << INDEX_SHIFT) | (value % (1 << INDEX_SHIFT)),
        ))
    }

    /// Whether this is a tagged pointer.
    #[inline(always)]
    pub fn is_tagged(self) -> bool {
        self.address().cast_signed() < 0
    }

    /// The value in a tagged pointer.
    #[inline]
    pub fn tagged_value(self) -> usize {
        self.address() % (1 << INDEX_SHIFT)
    }
}
