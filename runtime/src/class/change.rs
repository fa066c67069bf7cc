//! Changes to a class as a whole, which empty its caches: a new superclass, a flush, disposal.
//!
//! Each is checked, made, and carried into the caches under one hold of the runtime lock.

use std::sync::atomic::Ordering;

use super::define::CLASSES;
use super::method::{SEALED, SPARE};
use super::{Class, Data, Layer, NEWEST_CLASS, bits, closure};
use crate::cache::flags;
use crate::initialize::INITIALIZING;
use crate::lock::{RuntimeGuard, lock};
use crate::object::DISPOSED_COUNT;
use crate::{Error, Sel, collector, direct, refuse, sanitizer};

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
        sanitizer::publish_change();
        forget_hierarchy(&mut lock);
        old.lose_instances_to(Some(new), &mut lock);
        new.gain_misfits(Some(old), &mut lock);
        if !new.is_initialized() {
            // No gate could tell which objects' next message must first send a `+initialize`.
            new.lose_instances_to(None, &mut lock);
        }
        for (side, above) in [(self, new), (self.metaclass(), new.metaclass())] {
            side.leave_superclass(&mut lock);
            side.superclass.store(above.as_ptr(), Ordering::Release);
            side.join_superclass(&mut lock);
            side.visit_down(&mut lock, |class, lock| {
                class.inherit_ancestry(lock);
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
                let check = |sel| above.check_not_sealed(sel, || class.method_name(sel), lock);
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
        let mut lock = lock();
        self.flush_down(&mut lock);
        self.report_flush(lock);
    }

    pub(super) fn flush_down(&'static self, lock: &mut RuntimeGuard) {
        direct::withdraw_all(lock);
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
        if let Some(hidden) = self.hidden().filter(|_| self.origin().is_disposable()) {
            hidden.dispose()?;
        }
        let mut lock = lock();
        self.check_is_usable()?;
        let cannot = format!("cannot dispose of {self:?}");
        if self.is_metaclass() || !self.origin().is_disposable() {
            refuse!(InUse, "{cannot}: only a class built at run time can be disposed of");
        }
        if let Some(subclass) = self.state(&lock).subclasses.iter().find(|c| !c.is_metaclass()) {
            refuse!(InUse, "{cannot}: {subclass} inherits from it");
        }
        if INITIALIZING.get(&lock).is_running(self) {
            refuse!(InUse, "{cannot}: its +initialize is running");
        }
        // Allocation takes no lock, so closing the count is what decides.
        let instances = &self.data().instances;
        if let Err(live) =
            instances.compare_exchange(0, DISPOSED_COUNT, Ordering::AcqRel, Ordering::Acquire)
        {
            refuse!(InUse, "{cannot}: {live} of its instances are alive");
        }
        let key = self.state(&lock).key.map_or(self.name(), |key| key);
        CLASSES.get_mut(&mut lock).remove(key);
        for side in [self, self.metaclass()] {
            side.leave_superclass(&mut lock);
            side.set_bit(bits::DISPOSED, true, &lock);
            side.set_bit(bits::INITIALIZED, false, &lock);
            side.flush_own_cache(&mut lock);
        }
        self.report_flush(lock);
        Ok(())
    }

    /// Frees all that the runtime holds for a class that has been disposed of, but not its notes or
    /// the storage that its definition gave.
    ///
    /// # Safety
    /// `dispose` must have succeeded, the class must have been defined with `storage`, and nothing
    /// may use it, its metaclass, their methods or its name again.
    pub unsafe fn free(&'static self) {
        let (mut lock, data) = (lock(), self.data());
        closure::forget_lookups(&lock);
        let (older, newer) =
            (data.older.load(Ordering::Relaxed), data.newer.load(Ordering::Relaxed));
        let mut layers = Vec::new();
        // SAFETY: the neighbours are the data of classes that have not been freed. The rest was
        // leaked for this class alone, and nothing uses it any more.
        unsafe {
            newer
                .as_ref()
                .map_or(&NEWEST_CLASS, |newer| &newer.older)
                .store(older, Ordering::Relaxed);
            if let Some(older) = older.cast::<Data>().as_ref() {
                older.newer.store(newer, Ordering::Relaxed);
            }
            for side in [self, self.metaclass()] {
                for method in std::mem::take(&mut side.state_mut(&mut lock).methods).all() {
                    let address = std::ptr::from_ref(*method).addr();
                    SPARE
                        .get_mut(&mut lock)
                        .push(&mut *std::ptr::with_exposed_provenance_mut(address));
                }
            }
            let own = Layer::chain(self.layer()).take_while(|layer| layer.class() == self);
            let own: Vec<_> = own.map(|layer| std::ptr::from_ref(layer).cast_mut()).collect();
            layers.extend(own.into_iter().map(|layer| Box::from_raw(layer)));
            let name = data.name.load(Ordering::Relaxed);
            drop(Box::from_raw(std::ptr::slice_from_raw_parts_mut(name, data.name_len + 1)));
            let pair = std::ptr::with_exposed_provenance_mut(std::ptr::from_ref(data).addr());
            drop(Box::<[Data; 2]>::from_raw(pair));
        }
        // A layer's hooks are not the runtime's own code.
        drop(lock);
        drop(layers);
    }
}

/// Comes before a change that could alter any lookup.
fn forget_hierarchy(lock: &mut RuntimeGuard) {
    direct::withdraw_all(lock);
    INITIALIZING.get_mut(lock).forget_methods();
    closure::forget_lookups(lock);
}

fn flush_all(lock: &mut RuntimeGuard) {
    forget_hierarchy(lock);
    for class in CLASSES.get(lock).values().copied().collect::<Vec<_>>() {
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
    forget_hierarchy(&mut lock);
    typed.set_twin(untyped);
    untyped.set_twin(typed);
    flush_all(&mut lock);
    Ok(())
}
