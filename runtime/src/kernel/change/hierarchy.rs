//! Checking and making changes to the hierarchy: a new superclass or `isa`, a flush, disposal.

use std::sync::atomic::Ordering;

use super::{Change, commit};
use crate::base::Error;
use crate::base::lock::{RuntimeGuard, lock};
use crate::kernel::cache::flags;
use crate::kernel::class::SEALED;
use crate::kernel::initialize::INITIALIZING;
use crate::kernel::object::DISPOSED_COUNT;
use crate::kernel::{Class, Id};
use crate::refuse;

impl Class {
    /// Makes `new` the superclass. Instances must keep their layout.
    #[doc(alias = "class_setSuperclass")]
    pub fn set_superclass(&'static self, new: &'static Self) -> Result<(), Error> {
        let mut lock = lock();
        self.check_is_usable()?;
        new.check_is_usable()?;
        let cannot = format!("cannot make {new:?} the superclass of {self:?}");
        if new.inherits_from(self) {
            refuse!(SuperclassCycle, "{cannot}: {self} would be its own ancestor");
        }
        let old = match self.superclass() {
            _ if self.is_metaclass() => {
                refuse!(IncompatibleClass, "{cannot}: a metaclass follows its class")
            }
            None => refuse!(IncompatibleClass, "{cannot}: {self} is a root class"),
            Some(old) if old.is_local() != new.is_local() => {
                refuse!(IncompatibleClass, "{cannot}: only one of them is local")
            }
            Some(old) if !old.has_layout_of(new) || self.flags() & flags::UNCOUNTED != 0 => {
                refuse!(IncompatibleClass, "{cannot}: its instances are laid out for {old}")
            }
            Some(old) => old,
        };
        self.check_nothing_is_sealed_in(new, &mut lock)?;
        commit(&[Change::Superclass { class: self, old, new }], lock);
        Ok(())
    }

    /// Checks that under `new` no method from this class down would override a sealed one.
    fn check_nothing_is_sealed_in(
        &'static self,
        new: &'static Self,
        lock: &mut RuntimeGuard,
    ) -> Result<(), Error> {
        let mut result = Ok(());
        for (side, above) in [(self, new), (self.metaclass(), new.metaclass())] {
            side.visit_down(lock, |class, lock| {
                let mut sels = class.state(lock).methods.all().iter().map(|method| method.sel());
                let check = |sel| {
                    let under = |it: &'static Self| {
                        it.check_not_sealed(sel, || class.method_name(sel), lock)
                    };
                    // What is in front of a sealed method already is only a hook.
                    let is_hook = class.superclass().is_some_and(|it| under(it).is_err());
                    if is_hook { Ok(()) } else { under(above) }
                };
                result =
                    std::mem::replace(&mut result, Ok(())).and_then(|()| sels.try_for_each(check));
                !SEALED.get(lock).is_empty()
            });
        }
        result
    }

    /// Empties the caches of this class, its metaclass, and all below them.
    #[doc(alias("flushCaches", "_objc_flush_caches"))]
    pub fn flush_caches(&'static self) {
        commit(&[Change::Flush(Some(self))], lock());
    }

    /// Unregisters a class that was built at run time and is no longer used.
    #[doc(alias = "objc_disposeClassPair")]
    pub fn dispose(&'static self) -> Result<(), Error> {
        let lock = lock();
        self.check_is_usable()?;
        let cannot = format!("cannot dispose of {self:?}");
        if self.is_metaclass() || !self.origin().is_disposable() {
            refuse!(InUse, "{cannot}: only a class built at run time can be disposed of");
        }
        // Its hidden subclass goes with it.
        let classes: Vec<_> = self.hidden_subclass(&lock).into_iter().chain([self]).collect();
        for class in &classes {
            let mut below = class.state(&lock).subclasses.iter();
            if let Some(subclass) = below.find(|it| !it.is_metaclass() && !classes.contains(it)) {
                refuse!(InUse, "{cannot}: {subclass} inherits from it");
            }
            if INITIALIZING.get(&lock).is_running(class) {
                refuse!(InUse, "{cannot}: its +initialize is running");
            }
        }
        // Allocation takes no lock, so closing the count is what decides. Only a hold of the lock
        // can raise that of the hidden subclass.
        let hidden = classes[..classes.len() - 1].iter().map(|class| &class.data().instances);
        let (own, order) = (&self.data().instances, Ordering::Acquire);
        let live = match hidden.clone().map(|count| count.load(order)).sum() {
            0 => own
                .compare_exchange(0, DISPOSED_COUNT, Ordering::AcqRel, order)
                .unwrap_or_else(|n| n),
            live => live + own.load(order),
        };
        if live != 0 {
            refuse!(InUse, "{cannot}: {live} of its instances are alive");
        }
        hidden.for_each(|count| count.store(DISPOSED_COUNT, Ordering::Release));
        commit(&Vec::from_iter(classes.iter().map(|&class| Change::Dispose(class))), lock);
        Ok(())
    }
}

/// Empties every cache.
pub fn flush_all_caches() {
    commit(&[Change::Flush(None)], lock());
}

impl Id {
    /// Makes the object an instance of `new`, which must have the same layout. Returns its old class.
    ///
    /// # Safety
    /// The object must be alive.
    #[doc(alias = "object_setClass")]
    pub unsafe fn set_class(self, new: &'static Class) -> Result<&'static Class, Error> {
        // SAFETY: the object is alive.
        unsafe { self.set_class_if(new, |old| Ok(old.has_layout_of(new))) }
    }

    /// Like [`set_class`](Self::set_class), with `fits` as the judge of the old class's layout. It
    /// runs under the runtime lock, and may refuse for a reason of its own.
    ///
    /// # Safety
    /// The object must be alive, and if `fits` says so, a valid instance of `new`.
    pub unsafe fn set_class_if(
        self,
        new: &'static Class,
        fits: impl FnOnce(&'static Class) -> Result<bool, Error>,
    ) -> Result<&'static Class, Error> {
        new.check_is_ours()?;
        // SAFETY: the object is alive.
        unsafe { self.class() }.check_is_ours()?;
        if !new.is_metaclass() {
            new.initialize();
        }
        let lock = lock();
        // SAFETY: the object is alive, and the change is made next.
        let old = unsafe { self.check_class_change(new, fits, &lock) }?;
        commit(&[Change::Isa { object: self, old, new }], lock);
        Ok(old)
    }

    /// Returns the object's class.
    ///
    /// # Safety
    /// The object must be alive. If this succeeds the change must be made under the same hold of the
    /// lock, as the object has been counted among the instances of `new`.
    pub(crate) unsafe fn check_class_change(
        self,
        new: &'static Class,
        fits: impl FnOnce(&'static Class) -> Result<bool, Error>,
        lock: &RuntimeGuard,
    ) -> Result<&'static Class, Error> {
        // SAFETY: the object is alive, and its counts are read only if it has them.
        let (old, changeable) = unsafe { (self.class(), self.is_counted() && !self.is_dying()) };
        let reason = if !changeable {
            "it is a class, a tagged value, or being destroyed"
        } else if old.is_local() != new.is_local() {
            "only one of them is local"
        } else if !fits(old)? || new.flags() & flags::UNCOUNTED != 0 {
            "their layouts differ"
        } else {
            // SAFETY: the object is alive and counted, and the caller makes the change.
            return unsafe { self.recount(new, lock) }.map(|()| old);
        };
        refuse!(
            IncompatibleClass,
            "cannot change an instance of {old:?} into one of {new:?}: {reason}"
        )
    }
}
