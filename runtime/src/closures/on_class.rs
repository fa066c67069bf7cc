//! Hooks on a class, and exchanges of methods, which take their hooks with them.
//!
//! The newest hook is the class's method. If the class only inherited that method, it has one of its
//! own just while there are hooks.

use std::ptr;
use std::sync::atomic::Ordering;

use super::chain::REMOVED;
use super::{Body, Closure, Code, Kind};
use crate::base::lock::{Locked, RuntimeGuard, lock};
use crate::base::{Error, permanent};
use crate::kernel::change::{Change, commit};
use crate::kernel::class::{Method, NewMethod};
use crate::kernel::{Class, Sel, forward};

/// Hooks that were taken out, listed for a leak checker to see.
static TAKEN_OUT: Locked<Vec<&'static Closure>> = Locked::new(Vec::new());

impl Closure {
    /// Whether this is a removed hook that is the only way to an inherited method. An exchange has
    /// put it under another selector than that method's.
    fn only_inherits(&self) -> bool {
        self.is_removed() && self.link.older().is_none_or(|it| it.body().kind == Kind::Bridged)
    }

    /// The change that makes this the code of `method`, or that removes a method which only hooks
    /// had called for.
    fn become_code_of(&'static self, method: &Method) -> Change<'static> {
        let (class, sel) = (method.class(), method.sel());
        if self.only_inherits() && self.body().above.is_some_and(|above| above.1 == sel) {
            return Change::Remove(class, sel);
        }
        Change::Put(class, self.as_method(sel))
    }
}

impl Class {
    /// Puts `hook` in front of the method that the class has or inherits for `sel`.
    ///
    /// # Safety
    /// As for [`replace_method`](Self::replace_method). The hook must be new.
    pub unsafe fn add_hook(&'static self, sel: Sel, hook: &'static Closure) -> Result<(), Error> {
        if self.check_is_usable().is_ok() && self.method(sel).is_none() {
            // The class's resolver may add it.
            self.imp_or_none(sel);
        }
        let mut lock = lock();
        self.check_is_usable()?;
        let Some(method) = self.search(sel, &lock) else {
            drop(lock);
            return Err(forward::no_method(self, sel));
        };
        let (older, inherited) = match method.closure(&lock) {
            _ if method.class() != self => (None, sel),
            Some(own) if method.sel() == sel => {
                let older = if own.only_inherits() { own.link.older() } else { Some(own) };
                (older, own.body().above.map_or(sel, |above| above.1))
            }
            _ => (Some(record_of(method, sel, &mut lock)), sel),
        };
        // SAFETY: the hook is new, so no other thread knows it.
        unsafe { (*hook.body.get()).above = Some((self, inherited)) };
        hook.link.lead_to(older, &lock);
        commit(&[Change::Put(self, hook.as_method(sel))], lock);
        Ok(())
    }
}

/// A record for the code that `method` has now, as it answers `sel`.
fn record_of(method: &Method, sel: Sel, lock: &mut RuntimeGuard) -> &'static Closure {
    let (imp, closure) = (method.imp(), method.closure(lock));
    let Code { entry, word } = closure.map_or(Code::plain(imp, sel), Closure::code);
    let kind = if method.sel() == sel { Kind::Plain } else { Kind::Bridged };
    let body = Body { kind, entry, imp, data: None, above: None };
    permanent::keep(Closure::with_body(body, word), &permanent::RECORDS, lock)
}

impl Closure {
    /// The class that has this hook, and the selector of the method that it was put in front of.
    pub fn place(&self) -> Option<(&'static Class, Sel)> {
        self.body().above
    }

    /// Takes a class's hook out, wherever it now is. Its closure is dropped only by way of
    /// [`enter`](Self::enter).
    ///
    /// # Safety
    /// It must have been added to a class, and not taken out since.
    pub unsafe fn remove_from_class(&'static self) {
        let mut lock = lock();
        self.state.fetch_or(REMOVED, Ordering::Release);
        TAKEN_OUT.get_mut(&mut lock).push(self);
        let Some((class, sel)) = self.place().filter(|_| !self.unlink(&lock)) else { return };
        // It may have been replaced since, or exchanged with another of the class's methods.
        let list = &class.state(&lock).methods;
        let is_this = |method: &&Method| method.closure(&lock).is_some_and(|it| ptr::eq(it, self));
        let mut methods = list.exact(sel).into_iter().chain(list.all().iter().copied());
        if let Some(method) = methods.find(is_this) {
            let rest = self.link.older().filter(|_| !self.only_inherits());
            commit(&[rest.unwrap_or(self).become_code_of(method)], lock);
        }
    }
}

impl Method {
    /// Swaps the code of two methods, unless one is no longer in use.
    ///
    /// # Safety
    /// As for [`set_imp`](Self::set_imp), both ways.
    #[doc(alias = "method_exchangeImplementations")]
    pub unsafe fn exchange(&self, other: &Self) -> Result<(), Error> {
        let lock = lock();
        self.check_is_changeable(&lock).and(other.check_is_changeable(&lock))?;
        let give = |from: &Self, to: &Self| {
            if from.sel().has_stubs() {
                to.sel().note_stub();
            }
            let Some(closure) = from.closure(&lock) else {
                return Change::Put(to.class(), NewMethod::new(to.sel(), from.imp()));
            };
            // A method under hooks must get the selector that it would get without them.
            let chain = std::iter::successors(Some(closure), |it| it.link.older());
            for plain in chain.filter(|it| it.body().kind == Kind::Plain) {
                plain.word.store(to.sel().as_ptr().cast_mut().cast(), Ordering::Relaxed);
            }
            closure.become_code_of(to)
        };
        let changes = [give(self, other), give(other, self)];
        commit(&changes, lock);
        Ok(())
    }
}
