//! Checking and making changes to methods.

use super::{Change, commit};
use crate::base::Error;
use crate::base::lock::{RuntimeGuard, lock};
use crate::kernel::class::{Method, NewMethod, Note};
use crate::kernel::{Class, Imp};
use crate::refuse;

impl Class {
    pub(crate) fn check_method(
        &'static self,
        new: &NewMethod,
        lock: &RuntimeGuard,
    ) -> Result<(), Error> {
        self.check_is_usable()?;
        if let Some(superclass) = self.superclass() {
            superclass.check_not_sealed(new.sel, || self.method_name(new.sel), lock)?;
        }
        self.check_override(new, || self.method_name(new.sel), lock)
    }

    /// Adds a method, or replaces the class's own. Returns the IMP replaced.
    ///
    /// # Safety
    /// The IMP must have the selector's signature and suit instances of this class.
    #[doc(alias = "class_replaceMethod")]
    pub unsafe fn replace_method(&'static self, new: NewMethod) -> Result<Option<Imp>, Error> {
        let lock = lock();
        self.check_method(&new, &lock)?;
        let old = self.state(&lock).methods.exact(new.sel).map(Method::imp);
        commit(&[Change::Put(self, new)], lock);
        Ok(old)
    }

    /// Adds a method unless the class has its own for that selector. Returns whether it did.
    ///
    /// # Safety
    /// As for [`replace_method`](Self::replace_method).
    #[doc(alias = "class_addMethod")]
    pub unsafe fn add_method(&'static self, new: NewMethod) -> Result<bool, Error> {
        let lock = lock();
        self.check_method(&new, &lock)?;
        let is_new = self.state(&lock).methods.exact(new.sel).is_none();
        if is_new {
            commit(&[Change::Put(self, new)], lock);
        }
        Ok(is_new)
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
        let kept = &mut self.state_mut(&mut lock).notes;
        for &note in notes {
            if !kept.iter().any(|&old| std::ptr::addr_eq(old, note)) {
                kept.push(note);
            }
        }
        commit(&Vec::from_iter(all.map(|(side, &new)| Change::Put(side, new))), lock);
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
        let (lock, old) = (lock(), self.imp());
        if self.check_is_changeable(&lock).is_ok() {
            commit(&[Change::Put(self.class(), NewMethod::new(self.sel(), imp))], lock);
        }
        old
    }

    pub(crate) fn check_is_changeable(&self, lock: &RuntimeGuard) -> Result<(), Error> {
        self.class().check_is_usable()?;
        if self.class().state(lock).methods.exact(self.sel()).is_none() {
            let name = self.class().method_name(self.sel());
            refuse!(UnrecognizedSelector, "{name} was added by a swizzle that has been undone");
        }
        Ok(())
    }
}
