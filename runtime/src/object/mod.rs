//! Objects: how they are laid out, made, counted and destroyed.
//!
//! An object's address is that of its `isa`. Its reference counts are in the 16 bytes before, so
//! that instance variables start right after `isa`, where C expects them.

mod allocate;
pub mod associations;
mod counts;
pub mod tagged;
mod teardown;

use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicPtr, Ordering};

use crate::cache::flags;
use crate::lock::lock;
use crate::{Class, Error, refuse};
pub(crate) use allocate::DISPOSED_COUNT;
pub use allocate::{MAX_ALIGN, MAX_SIZE};
pub use counts::FREE_HOOK;
pub use teardown::send_c_dealloc_to_all;

/// A pointer to an object, a class, or a tagged value. It does not keep the object alive.
#[doc(alias = "id")]
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
#[repr(transparent)]
pub struct Id(NonNull<u8>);

// SAFETY: it is only an address; whatever follows it is unsafe and answers for threads itself.
unsafe impl Send for Id {}
// SAFETY: as for `Send`.
unsafe impl Sync for Id {}

impl Id {
    /// The object that starts at `start`. The result can reach the whole object, not only `T`.
    #[inline(always)]
    pub fn from_ref<T>(start: &T) -> Self {
        Self(NonNull::with_exposed_provenance(NonNull::from(start).expose_provenance()))
    }

    /// The object's address.
    #[inline(always)]
    pub fn address(self) -> usize {
        self.0.as_ptr().addr()
    }

    /// The object as a pointer.
    #[inline(always)]
    pub fn cast<T>(self) -> NonNull<T> {
        self.0.cast()
    }

    /// # Safety
    /// The object must be in memory: not tagged, and not freed.
    #[inline(always)]
    unsafe fn isa<'a>(self) -> &'a AtomicPtr<Class> {
        // SAFETY: every object in memory starts with its `isa`.
        unsafe { self.cast().as_ref() }
    }

    /// The object's class.
    ///
    /// # Safety
    /// The object must be alive.
    #[doc(alias = "object_getClass")]
    #[inline(always)]
    pub unsafe fn class(self) -> &'static Class {
        if self.is_tagged() {
            std::hint::cold_path();
            return tagged::class_of(self);
        }
        // SAFETY: the object is alive, and in memory.
        unsafe { self.load_isa() }.real()
    }

    /// What a messenger finds in the object: its class, or a stand-in whose cache is always empty.
    ///
    /// # Safety
    /// The object must be alive and not tagged.
    #[inline(always)]
    pub unsafe fn load_isa(self) -> &'static Class {
        // SAFETY: the object is in memory, and classes are never freed.
        unsafe { &*self.isa().load(Ordering::Acquire) }
    }

    /// Whether the object has reference counts. Classes, tagged values and constants have none.
    ///
    /// # Safety
    /// The object must be alive.
    #[inline(always)]
    pub unsafe fn is_counted(self) -> bool {
        // SAFETY: the object is alive, and not tagged where its class is read.
        !self.is_tagged() && unsafe { self.load_isa() }.flags() & flags::UNCOUNTED == 0
    }

    /// Whether the object's last strong reference has gone.
    ///
    /// # Safety
    /// The object must be alive, or borrowed by its own destructors.
    #[inline]
    pub unsafe fn is_dying(self) -> bool {
        // SAFETY: the object is in memory where it is read, and has counts where they are.
        unsafe { self.is_being_dropped() || self.is_counted() && self.counts().is_dying() }
    }

    /// Whether the object is in a destructor of its state, where it is not counted.
    ///
    /// # Safety
    /// As for [`is_dying`](Self::is_dying).
    #[inline]
    pub unsafe fn is_being_dropped(self) -> bool {
        // SAFETY: the object is in memory unless it is tagged.
        !self.is_tagged() && unsafe { self.load_isa() }.flags() == flags::STAND_IN
    }

    /// Makes the object an instance of `new`, which must have the same layout. Returns its old class.
    ///
    /// # Safety
    /// The object must be alive.
    #[doc(alias = "object_setClass")]
    pub unsafe fn set_class(self, new: &'static Class) -> Result<&'static Class, Error> {
        // SAFETY: the object is alive.
        unsafe { self.set_class_if(new, |old| old.has_layout_of(new)) }
    }

    /// Like [`set_class`](Self::set_class), with `fits` as the judge of the old class's layout.
    ///
    /// # Safety
    /// The object must be alive, and if `fits` says so, a valid instance of `new`. It runs under
    /// the runtime lock.
    pub unsafe fn set_class_if(
        self,
        new: &'static Class,
        fits: impl FnOnce(&'static Class) -> bool,
    ) -> Result<&'static Class, Error> {
        new.check_is_ours()?;
        // SAFETY: the object is alive.
        unsafe { self.class() }.check_is_ours()?;
        if !new.is_metaclass() {
            new.initialize();
        }
        let mut lock = lock();
        // SAFETY: the object is alive, and its counts are read only if it has them.
        let (old, changeable) = unsafe { (self.class(), self.is_counted() && !self.is_dying()) };
        let cannot = || format!("cannot change an instance of {old:?} into one of {new:?}");
        if !changeable {
            refuse!(
                IncompatibleClass,
                "{}: it is a class, a tagged value, or being destroyed",
                cannot()
            );
        }
        if old.is_local() != new.is_local() {
            refuse!(IncompatibleClass, "{}: only one of them is local", cannot());
        }
        if new.flags() & flags::UNCOUNTED != 0 || !fits(old) {
            refuse!(IncompatibleClass, "{}: their layouts differ", cannot());
        }
        new.count_instance()?;
        old.lose_instances_to(Some(new), &mut lock);
        // SAFETY: the object is alive, counted, and so in memory.
        unsafe {
            if new.origin().is_disposable() {
                self.counts().set(counts::MAY_BE_TALLIED);
            }
            self.isa().store(ptr::from_ref(new).cast_mut(), Ordering::Release);
        }
        old.uncount_instance();
        Ok(old)
    }
}
