//! Changes to a class as a whole, which empty its caches: a new superclass, a flush, disposal.
//!
//! Each is checked, made, and carried into the caches under one hold of the runtime lock.

use std::sync::atomic::Ordering;

use super::{Class, bits};
use crate::cache::flags;
use crate::lock::{RuntimeGuard, lock};
use crate::object::DISPOSED_COUNT;
use crate::{Error, Sel, collector, refuse};

impl Class {
    /// Makes `new` the superclass. Instances must keep their layout.
    #[doc(alias = "class_setSuperclass")]
    pub fn set_superclass(&'static self, new: &'static Self) -> Result<(), Error> {
        let mut lock = lock();
        self.check_not_disposed()?;
        new.check_not_disposed()?;
        let cannot = format!("cannot make {new:?} the superclass of {self:?}");
        if new.inherits_from(self) {
            refuse!(SuperclassCycle, "{cannot}: {self} would be its own ancestor");
        }
        match self.superclass() {
            _ if self.is_metaclass() => {
                refuse!(IncompatibleClass, "{cannot}: a metaclass follows its class")
            }
            None => refuse!(IncompatibleClass, "{cannot}: {self} is a root class"),
            Some(old) if !old.has_layout_of(new) || self.flags() & flags::UNCOUNTED != 0 => {
                refuse!(IncompatibleClass, "{cannot}: its instances are laid out for {old}")
            }
            Some(_) => {}
        }
        for (side, above) in [(self, new), (self.metaclass(), new.metaclass())] {
            side.leave_superclass(&mut lock);
            above.state_mut(&mut lock).subclasses.push(side);
            side.superclass.store(above.as_ptr(), Ordering::Release);
            side.visit_down(&mut lock, |class, lock| {
                // The new ancestors may not have had their `+initialize`.
                class.set_bit(bits::INITIALIZED, false, lock);
                class.clear_flags(flags::DEFAULTS & !above.flags());
                class.flush_own_cache(lock);
                true
            });
        }
        self.report_flush(lock);
        Ok(())
    }

    fn leave_superclass(&self, lock: &mut RuntimeGuard) {
        if let Some(superclass) = self.superclass() {
            superclass.state_mut(lock).subclasses.retain(|&class| class != self);
        }
    }

    /// Empties the caches of this class, its metaclass, and all below them.
    #[doc(alias("flushCaches", "_objc_flush_caches"))]
    pub fn flush_caches(&'static self) {
        let mut lock = lock();
        self.flush_down(&mut lock);
        self.report_flush(lock);
    }

    pub(super) fn flush_down(&'static self, lock: &mut RuntimeGuard) {
        for side in [self, self.metaclass()] {
            if side == self || !self.is_metaclass() {
                side.visit_down(lock, |class, lock| {
                    class.flush_own_cache(lock);
                    true
                });
            }
        }
    }

    pub(super) fn report_flush(&self, lock: RuntimeGuard) {
        drop(lock);
        event!(DEBUG, class = ?self, "flush");
        collector::collect_after_flush();
    }

    /// Unregisters a class that was built at run time and is no longer used.
    #[doc(alias = "objc_disposeClassPair")]
    pub fn dispose(&'static self) -> Result<(), Error> {
        let mut lock = lock();
        self.check_not_disposed()?;
        let cannot = format!("cannot dispose of {self:?}");
        if self.is_metaclass() || !self.origin().is_disposable() {
            refuse!(InUse, "{cannot}: only a class built at run time can be disposed of");
        }
        if let Some(subclass) = self.state(&lock).subclasses.iter().find(|c| !c.is_metaclass()) {
            refuse!(InUse, "{cannot}: {subclass} inherits from it");
        }
        if lock.initializing.is_running(self) {
            refuse!(InUse, "{cannot}: its +initialize is running");
        }
        // Allocation takes no lock, so closing the count is what decides.
        let instances = &self.data().instances;
        if let Err(live) =
            instances.compare_exchange(0, DISPOSED_COUNT, Ordering::AcqRel, Ordering::Acquire)
        {
            refuse!(InUse, "{cannot}: {live} of its instances are alive");
        }
        lock.classes.remove(self.name());
        for side in [self, self.metaclass()] {
            side.leave_superclass(&mut lock);
            side.set_bit(bits::DISPOSED, true, &lock);
            side.set_bit(bits::INITIALIZED, false, &lock);
            side.flush_own_cache(&mut lock);
        }
        self.report_flush(lock);
        Ok(())
    }
}

fn flush_all(lock: &mut RuntimeGuard) {
    for class in lock.classes.values().copied().collect::<Vec<_>>() {
        class.flush_own_cache(lock);
        class.metaclass().flush_own_cache(lock);
    }
}

/// Empties every cache.
pub fn flush_all_caches() {
    flush_all(&mut lock());
    event!(DEBUG, class = "(all)", "flush");
    collector::collect_after_flush();
}

/// Makes the methods of a typed selector and an untyped one answer each other's messages.
///
/// # Safety
/// Every method and every send of `untyped` must have the signature of `typed`.
pub unsafe fn bridge(typed: Sel, untyped: Sel) -> Result<(), Error> {
    let mut lock = lock();
    match (typed.twin(), untyped.twin()) {
        (None, None) => {}
        (twin, _) if twin == Some(untyped) => return Ok(()),
        _ => refuse!(Duplicate, "the selector {typed} is already bridged with another signature"),
    }
    typed.set_twin(untyped);
    untyped.set_twin(typed);
    flush_all(&mut lock);
    Ok(())
}
