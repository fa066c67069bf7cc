//! Objects: how they are laid out, made, counted and destroyed.
//!
//! An object's address is that of its `isa`. Its reference counts are in the 16 bytes before, so
//! that instance variables start right after `isa`, where C expects them.

mod allocate;
pub mod associations;
mod counts;
pub mod tagged;
mod teardown;

use std::mem::transmute;
use std::ptr::NonNull;
use std::sync::atomic::AtomicPtr;

use super::Class;
use super::cache::flags;
use crate::base::Error;
use crate::base::atomic::load_acquire;
use crate::base::lock::RuntimeGuard;

pub(crate) use allocate::DISPOSED_COUNT;
pub use allocate::{Allocation, MAX_ALIGN, MAX_SIZE};
pub use counts::FREE_HOOK;
pub(crate) use teardown::all_have_c_dealloc;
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
        // Casts, since each of the methods that do the same is a call in an unoptimised build.
        // SAFETY: a reference is not null.
        unsafe { transmute::<*mut u8, Self>(start as *const T as usize as *mut u8) }
    }

    /// The object's address.
    #[inline(always)]
    pub fn address(self) -> usize {
        self.0.as_ptr() as usize
    }

    /// The object as a pointer.
    #[inline(always)]
    pub fn cast<T>(self) -> NonNull<T> {
        // SAFETY: both are pointers that are not null.
        unsafe { transmute::<Self, NonNull<T>>(self) }
    }

    /// The object as a `T`.
    ///
    /// # Safety
    /// It must start with one, for all of `'a`.
    #[inline(always)]
    pub unsafe fn view<'a, T>(self) -> &'a T {
        // SAFETY: as the caller promises.
        unsafe { transmute::<Self, &T>(self) }
    }

    /// # Safety
    /// The object must be in memory: not tagged, and not freed.
    #[inline(always)]
    pub(crate) unsafe fn isa<'a>(self) -> &'a AtomicPtr<Class> {
        // SAFETY: every object in memory starts with its `isa`.
        unsafe { self.view() }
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

    /// What a messenger finds in the object: its class or, while its state is being dropped, an
    /// empty subclass of the class whose part that is.
    ///
    /// # Safety
    /// The object must be alive and not tagged.
    #[inline(always)]
    pub unsafe fn load_isa(self) -> &'static Class {
        // SAFETY: the object is in memory, and a class outlives its instances.
        unsafe { transmute::<*mut Class, &Class>(load_acquire(self.isa())) }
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
        !self.is_tagged() && unsafe { self.load_isa() }.flags() == flags::DROPPING
    }

    /// Counts the object among the instances of `new`, and no longer among those of its class.
    ///
    /// # Safety
    /// The object must be alive and counted. If this succeeds it must be given that class under the
    /// same hold of the lock, since its old one can be disposed of as soon as that is free.
    pub(crate) unsafe fn recount(
        self,
        new: &'static Class,
        _lock: &RuntimeGuard,
    ) -> Result<(), Error> {
        new.count_instance()?;
        // SAFETY: the object is alive, counted, and so in memory.
        unsafe {
            if new.origin().is_disposable() {
                self.counts().set(counts::MAY_BE_TALLIED);
            }
            self.load_isa().uncount_instance();
        }
        Ok(())
    }
}
