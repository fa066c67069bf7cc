//! Tagged pointers: small values that are objects without being in memory.

cfg_select! {
    minobjc_portable => {
        mod low;
        use low as bits;
    }
    _ => {
        mod high;
        use high as bits;
        pub use high::INDEX_SHIFT;
    }
}

use std::num::NonZeroUsize;
use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicPtr, Ordering};

use super::Id;
use crate::kernel::Class;

/// The class of each kind of tagged pointer. Only half of them are used.
#[doc(alias = "objc_debug_taggedpointer_classes")]
pub static CLASSES: [AtomicPtr<Class>; 16] = [const { AtomicPtr::new(ptr::null_mut()) }; 16];

/// Makes `class` the class of pointers with `tag`, which is below 8.
///
/// # Safety
/// The class must be uncounted, and its methods must expect such pointers.
pub unsafe fn register(tag: usize, class: &'static Class) {
    CLASSES[bits::index(bits::pack(tag, 0))].store(class.as_ptr(), Ordering::Release);
}

pub(super) fn class_of(object: Id) -> &'static Class {
    let class = CLASSES[bits::index(object.address())].load(Ordering::Acquire);
    // SAFETY: it is null or a class that was registered, which cannot be disposed of.
    unsafe { class.as_ref() }.expect("a tagged pointer has a tag with no class")
}

impl Id {
    /// The tagged pointer with `tag` and `value`, which is below 2^60. The runtime lock must not be held.
    #[inline]
    pub fn tagged(tag: usize, value: usize) -> Self {
        let address = NonZeroUsize::new(bits::pack(tag, value)).expect("a tag sets a bit");
        Self(NonNull::without_provenance(address))
    }

    /// Whether this is a tagged pointer.
    #[inline(always)]
    pub fn is_tagged(self) -> bool {
        bits::is_tagged(self.address())
    }

    /// The value in a tagged pointer.
    #[inline]
    pub fn tagged_value(self) -> usize {
        bits::value(self.address())
    }
}
