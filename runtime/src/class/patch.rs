//! Changing methods while other threads send. Caches are patched in place, and stay warm.
//!
//! Each change is checked, made, and carried into the caches under one hold of the runtime lock.
//! Lookups fill caches under the same lock, so none can put back what a change took out.

use std::sync::atomic::Ordering;

use super::{Class, Method, MethodKind, NewMethod, Note, closure};
use crate::cache::Patches;
use crate::initialize::INITIALIZING;
use crate::lock::{RuntimeGuard, lock};
use crate::selector::Known;
use crate::{Error, Imp, Sel, direct, forward, refuse, sanitizer};

impl NewMethod {
    pub(super) fn flags_cleared(&self) -> u16 {
        if self.kind == MethodKind::Default { 0 } else { self.sel.flags_cleared() }
    }
}

/// A method that has changed in its class's list, and the fast flags that this makes untrue.
pub(super) struct Changed(pub &'static Class, pub Sel, pub u16);

/// Brings every cache up to date with `changes`, as one step, and releases the lock.
pub(super) fn commit(changes: &[Changed], mut lock: RuntimeGuard) {
    sanitizer::publish_change();
    closure::forget_lookups(&lock);
    let mut patches = Patches::default();
    let initialize = Known::Initialize.sel();
    for &Changed(top, sel, cleared) in changes {
        if [Some(sel), sel.twin()].contains(&Some(initialize)) {
            INITIALIZING.get_mut(&mut lock).forget_methods();
        }
        for key in [Some(sel), sel.twin()].into_iter().flatten() {
            let imp = top.search(key, &lock).map_or_else(|| forward::stub(key), Method::imp);
            top.visit_down(&mut lock, |class, lock| {
                let state = class.state(lock);
                // For most classes there is nothing to do, and the cache says so sooner than the list.
                if cleared == 0 && state.subclasses.is_empty() && class.cached(key, lock).is_none()
                {
                    return false;
                }
                let inherits = class == top || state.methods.find(key).is_none();
                if inherits {
                    class.clear_flags(cleared);
                    patches.add(class, key, imp, lock);
                }
                inherits
            });
        }
    }
    patches.apply(changes.len() > 1, &lock);

    // Cached failures stand for what the old resolver said.
    let resolvers = [Known::ResolveInstanceMethod, Known::ResolveClassMethod].map(Known::sel);
    let is_resolver =
        |sel: Sel| resolvers.iter().any(|&known| known == sel || known.twin() == Some(sel));
    let mut flushed = None;
    for &Changed(class, ..) in changes.iter().filter(|changed| is_resolver(changed.1)) {
        flushed.insert(class.instance_class()).flush_down(&mut lock);
    }
    match flushed {
        Some(class) => class.report_flush(lock),
        None => drop(lock),
    }
    for Changed(class, selector, _) in changes {
        event!(DEBUG, ?class, %selector, "patch");
    }
}

impl Class {
    pub(super) fn clear_flags(&self, flags: u16) {
        if self.flags() & flags != 0 {
            self.cache.flags.fetch_and(!flags, Ordering::Relaxed);
        }
    }

    fn check_method(&'static self, new: &NewMethod, lock: &RuntimeGuard) -> Result<(), Error> {
        self.check_is_usable()?;
        if let Some(superclass) = self.superclass() {
            superclass.check_not_sealed(new.sel, || self.method_name(new.sel), lock)?;
        }
        self.check_override(new, || self.method_name(new.sel), lock)
    }

    pub(super) fn put(
        &'static self,
        new: &NewMethod,
        lock: &mut RuntimeGuard,
    ) -> (Option<Imp>, Changed) {
        let old = self.put_in_list(new, lock);
        (old, Changed(self, new.sel, new.flags_cleared()))
    }

    pub(super) fn remove(&'static self, sel: Sel, lock: &mut RuntimeGuard) -> Changed {
        direct::withdraw(sel, lock);
        self.state_mut(lock).methods.remove(sel);
        Changed(self, sel, 0)
    }

    /// The IMP of the class's own method for `sel`.
    pub fn own_imp(&self, sel: Sel) -> Option<Imp> {
        self.state(&lock()).methods.exact(sel).map(Method::imp)
    }

    /// Removes the class's own method for `sel` if its IMP is `expected`. Returns whether it did.
    pub fn remove_method_if(&'static self, sel: Sel, expected: Imp) -> bool {
        let mut lock = lock();
        if !self.own_imp_is(sel, Some(expected), &lock) {
            return false;
        }
        commit(&[self.remove(sel, &mut lock)], lock);
        true
    }

    /// Adds a method, or replaces the class's own. Returns the IMP replaced.
    ///
    /// # Safety
    /// The IMP must have the selector's signature and suit instances of this class.
    #[doc(alias = "class_replaceMethod")]
    pub unsafe fn replace_method(&'static self, new: NewMethod) -> Result<Option<Imp>, Error> {
        let mut lock = lock();
        self.check_method(&new, &lock)?;
        let (old, changed) = self.put(&new, &mut lock);
        commit(&[changed], lock);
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
        let (_, changed) = self.put(&new, &mut lock);
        commit(&[changed], lock);
        Ok(true)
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
        self.check_is_usable()?;
        all.clone().try_for_each(|(side, new)| side.check_method(new, &lock))?;
        let changes: Vec<_> = all.map(|(side, new)| side.put(new, &mut lock).1).collect();
        self.state_mut(&mut lock).notes.extend(notes);
        commit(&changes, lock);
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
        if self.check_is_changeable(&lock).is_ok() {
            self.set_code(imp, None, &mut lock);
            commit(&[self.changed()], lock);
        }
        old
    }

    /// Swaps the code of two methods. It does nothing where [`try_exchange`](Self::try_exchange)
    /// gives an error.
    ///
    /// # Safety
    /// As for [`set_imp`](Self::set_imp), both ways.
    #[doc(alias = "method_exchangeImplementations")]
    pub unsafe fn exchange(&self, other: &Self) {
        // SAFETY: as the caller promises.
        let _ = unsafe { self.try_exchange(other) };
    }

    /// Swaps the code of two methods, unless one is no longer in use.
    ///
    /// # Safety
    /// As for [`set_imp`](Self::set_imp), both ways.
    pub unsafe fn try_exchange(&self, other: &Self) -> Result<(), Error> {
        let mut lock = lock();
        self.check_is_changeable(&lock).and(other.check_is_changeable(&lock))?;
        let [mine, theirs] = [self, other].map(|method| (method.imp(), method.closure(&lock)));
        self.set_code(theirs.0, theirs.1, &mut lock);
        other.set_code(mine.0, mine.1, &mut lock);
        commit(&[self.changed(), other.changed()], lock);
        Ok(())
    }

    fn check_is_changeable(&self, lock: &RuntimeGuard) -> Result<(), Error> {
        self.class().check_is_usable()?;
        if self.class().state(lock).methods.exact(self.sel()).is_none() {
            let name = self.class().method_name(self.sel());
            refuse!(UnrecognizedSelector, "{name} was added by a swizzle that has been undone");
        }
        Ok(())
    }

    fn changed(&self) -> Changed {
        Changed(self.class(), self.sel(), self.sel().flags_cleared())
    }
}
