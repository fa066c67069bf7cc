//! Hooks on a class.

use std::fmt;
use std::mem::needs_drop;

use minobjc_runtime::Error;
use minobjc_runtime::closures::{Closure, Owner};

use super::chain::{Hook, Original, entry};
use super::closure::Pending;
use crate::types::{Class, ObjectType, Selector, Signature};

/// A hook that is in place. Dropping this leaves it there, unless it is made a [`guard`](Self::guard).
/// [`Class::swizzle`] has an example.
pub struct Swizzle {
    hook: &'static Closure,
    /// The threads in it are counted, so that its closure can be dropped.
    is_counted: bool,
}

impl Class {
    /// Puts `hook` in front of a method that the class has or inherits. It gets the receiver, the
    /// arguments and the [`Original`]. Only this class and its subclasses are affected.
    ///
    /// ```
    /// # use minobjc::{Class, Object, Tagged};
    /// let shout = Class::of::<Tagged<bool>>()
    ///     .swizzle(Object::DESCRIPTION, |_: &Object, (), original| original.call(()).to_uppercase())?;
    /// assert_eq!(Tagged::new(true).description(), "TRUE");
    /// shout.undo();
    /// assert_eq!(Tagged::new(true).description(), "true");
    /// # Ok::<(), minobjc::Error>(())
    /// ```
    ///
    /// # Errors
    /// If there is no such method with this signature, or the class does not inherit from `T`.
    pub fn swizzle<T: ObjectType, S: Signature>(
        &self,
        selector: Selector<S>,
        hook: impl for<'r, 'a, 'b> Fn(
            &'r T,
            S::Args<'r, 'a, 'b>,
            Original<'r, S, T::RootClass>,
        ) -> S::Output<'r>
        + Send
        + Sync
        + 'static,
    ) -> Result<Swizzle, Error> {
        self.check_receiver::<T>(selector.name())?;
        self.add_hook::<T, S, _>(selector, move |this, args, original, _| {
            hook(this, args, original)
        })
    }

    fn add_hook<T: ObjectType, S: Signature, F>(
        &self,
        selector: Selector<S>,
        hook: F,
    ) -> Result<Swizzle, Error>
    where
        F: Hook<T, S> + Send + Sync,
    {
        let pending = Pending::bind(selector, entry::<T, S, F, true>(), Box::new(hook), true);
        // SAFETY: the hook has the selector's signature, and this class's instances are `T`s. Once
        // it has been added its record is never freed.
        unsafe {
            let hook = pending.record.expect("a hook has one").as_ref();
            pending.install(|new| self.raw().add_hook(new.sel, hook))?;
            Ok(Swizzle { hook, is_counted: needs_drop::<F>() })
        }
    }
}

impl Swizzle {
    /// Takes the hook out, and drops it once no thread is running it. Hooks can be undone in any
    /// order, and leave nothing in the way of a send.
    pub fn undo(self) {
        // SAFETY: a `Swizzle` is made only for a hook that has been added, and this consumes it.
        unsafe {
            let _running = self.is_counted.then(|| self.hook.enter(Owner::Class));
            self.hook.remove_from_class();
        }
    }

    /// A guard that undoes the hook when it is dropped.
    pub fn guard(self) -> SwizzleGuard {
        SwizzleGuard(Some(self))
    }
}

/// Undoes a [`Swizzle`] when it is dropped.
#[derive(Debug)]
#[must_use = "the hook ends when this is dropped"]
pub struct SwizzleGuard(Option<Swizzle>);

impl Drop for SwizzleGuard {
    fn drop(&mut self) {
        if let Some(swizzle) = self.0.take() {
            swizzle.undo();
        }
    }
}

impl fmt::Debug for Swizzle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (class, sel) = self.hook.place().expect("it has been added");
        write!(f, "Swizzle({})", class.method_name(sel))
    }
}
