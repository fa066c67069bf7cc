//! Changing classes while other threads send.
//!
//! Each change is checked, made, and carried into the caches under one hold of the runtime lock.
//! Lookups fill caches under the same lock, so none can put back what a change took out.

use std::sync::atomic::Ordering;

use super::{Class, Method, MethodKind, NewMethod, Note, bits};
use crate::cache::flags;
use crate::lock::{RuntimeGuard, lock};
use crate::object::DISPOSED_COUNT;
use crate::{Error, Imp, Sel, collector, forward, refuse};

impl NewMethod {
    pub(super) fn flags_cleared(&self) -> u16 {
        if self.kind == MethodKind::Default { 0 } else { self.sel.flags_cleared() }
    }
}

/// A selector whose method changed, and how many caches held it. Reported once the lock is free.
struct Patched(&'static Class, Sel, usize);

fn report(lock: RuntimeGuard, patches: impl IntoIterator<Item = Patched>) {
    drop(lock);
    for Patched(class, selector, caches) in patches {
        event!(DEBUG, ?class, %selector, caches, "patch");
    }
}

impl Class {
    pub(super) fn clear_flags(&self, flags: u16) {
        if self.flags() & flags != 0 {
            self.cache.flags.fetch_and(!flags, Ordering::Relaxed);
        }
    }

    /// Brings the caches of this class, and of those that inherit `sel` from it, up to date.
    fn patch(&'static self, sel: Sel, cleared: u16, lock: &mut RuntimeGuard) -> Patched {
        let mut caches = 0;
        for key in [Some(sel), sel.twin()].into_iter().flatten() {
            let imp = self.search(key, lock).map_or_else(|| forward::stub(key), Method::imp);
            self.visit_down(lock, |class, lock| {
                let inherits = class == self || class.state(lock).methods.find(key).is_none();
                if inherits {
                    class.clear_flags(cleared);
                    caches += usize::from(class.patch_cache(key, imp, lock));
                }
                inherits
            });
        }
        Patched(self, sel, caches)
    }

    fn check_method(&'static self, new: &NewMethod, lock: &RuntimeGuard) -> Result<(), Error> {
        self.check_not_disposed()?;
        self.check_override(new, || self.method_name(new.sel), lock)
    }

    fn put(&'static self, new: &NewMethod, lock: &mut RuntimeGuard) -> (Option<Imp>, Patched) {
        let old = self.state_mut(lock).methods.put(new, self);
        (old, self.patch(new.sel, new.flags_cleared(), lock))
    }

    /// The IMP of the class's own method for `sel`.
    pub fn own_imp(&self, sel: Sel) -> Option<Imp> {
        self.state(&lock()).methods.exact(sel).map(Method::imp)
    }

    /// Adds a method, or replaces the class's own. Returns the IMP replaced.
    ///
    /// # Safety
    /// The IMP must have the selector's signature and suit instances of this class.
    #[doc(alias = "class_replaceMethod")]
    pub unsafe fn replace_method(&'static self, new: NewMethod) -> Result<Option<Imp>, Error> {
        let mut lock = lock();
        self.check_method(&new, &lock)?;
        let (old, patched) = self.put(&new, &mut lock);
        report(lock, [patched]);
        Ok(old)
    }

    /// Like [`replace_method`](Self::replace_method), but only if the class's own IMP is still
    /// `expected`. With `None` it adds a method that the class lacks. Returns whether it did.
    ///
    /// # Safety
    /// As for `replace_method`.
    #[doc(alias = "class_addMethod")]
    pub unsafe fn replace_method_if(
        &'static self,
        expected: Option<Imp>,
        new: NewMethod,
    ) -> Result<bool, Error> {
        let mut lock = lock();
        self.check_method(&new, &lock)?;
        if !self.own_imp_is(new.sel, expected, &lock) {
            return Ok(false);
        }
        let (_, patched) = self.put(&new, &mut lock);
        report(lock, [patched]);
        Ok(true)
    }

    /// Removes the class's own method for `sel` if its IMP is `expected`. Returns whether it did.
    pub fn remove_method_if(&'static self, sel: Sel, expected: Imp) -> bool {
        let mut lock = lock();
        if !self.own_imp_is(sel, Some(expected), &lock) {
            return false;
        }
        self.state_mut(&mut lock).methods.remove(sel);
        let patched = self.patch(sel, 0, &mut lock);
        report(lock, [patched]);
        true
    }

    fn own_imp_is(&self, sel: Sel, imp: Option<Imp>, lock: &RuntimeGuard) -> bool {
        self.state(lock).methods.exact(sel).map(|own| own.imp() as usize)
            == imp.map(|imp| imp as usize)
    }

    /// Adds or replaces instance and class methods, and adds notes, all or none.
    ///
    /// # Safety
    /// As for [`replace_method`](Self::replace_method), for each.
    #[doc(alias = "attachCategories")]
    pub unsafe fn attach(
        &'static self,
        methods: &[NewMethod],
        class_methods: &[NewMethod],
        notes: &[Note],
    ) -> Result<(), Error> {
        let own = methods.iter().map(|new| (self, new));
        let all = own.chain(class_methods.iter().map(|new| (self.metaclass(), new)));
        let mut lock = lock();
        self.check_not_disposed()?;
        all.clone().try_for_each(|(side, new)| side.check_method(new, &lock))?;
        let patches: Vec<_> = all.map(|(side, new)| side.put(new, &mut lock).1).collect();
        self.state_mut(&mut lock).notes.extend(notes);
        report(lock, patches);
        Ok(())
    }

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
        for side in [self, self.metaclass()] {
            if side == self || !self.is_metaclass() {
                side.visit_down(&mut lock, |class, lock| {
                    class.flush_own_cache(lock);
                    true
                });
            }
        }
        self.report_flush(lock);
    }

    fn report_flush(&self, lock: RuntimeGuard) {
        drop(lock);
        event!(DEBUG, class = ?self, "flush");
        collector::collect_if_due();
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
            side.state_mut(&mut lock).methods.unindex();
        }
        self.report_flush(lock);
        Ok(())
    }
}

impl Method {
    /// Gives the method other code, and returns what it had.
    ///
    /// # Safety
    /// `imp` must have the selector's signature and suit instances of the method's class.
    #[doc(alias = "method_setImplementation")]
    pub unsafe fn set_imp(&self, imp: Imp) -> Imp {
        let mut lock = lock();
        let old = self.imp();
        let patched = self.set_and_patch(imp, &mut lock);
        report(lock, [patched]);
        old
    }

    /// Swaps the code of two methods.
    ///
    /// # Safety
    /// As for [`set_imp`](Self::set_imp), both ways.
    #[doc(alias = "method_exchangeImplementations")]
    pub unsafe fn exchange(&self, other: &Self) {
        let mut lock = lock();
        let (mine, theirs) = (self.imp(), other.imp());
        let patches = [self.set_and_patch(theirs, &mut lock), other.set_and_patch(mine, &mut lock)];
        report(lock, patches);
    }

    fn set_and_patch(&self, imp: Imp, lock: &mut RuntimeGuard) -> Patched {
        self.store_imp(imp, lock);
        self.class().patch(self.sel(), self.sel().flags_cleared(), lock)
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
    collector::collect_if_due();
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
