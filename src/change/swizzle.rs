//! Wrapping a method in a closure that can call it.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use arc_swap::ArcSwapOption;
use minobjc_runtime::class::{MethodKind, NewMethod};
use minobjc_runtime::{self as runtime, Error, Id, Imp, Sel, forward};

use crate::change::closure::Closure;
use crate::message::send::send_above;
use crate::message::signature::{Invariant, Spread};
use crate::{Class, ClassType, Object, Selector, Signature};

/// The method that a hook or an override stands in front of, bound to the receiver.
pub struct Original<'r, S: Signature> {
    receiver: &'r Object,
    sel: Sel,
    target: Target,
    signature: Invariant<S>,
}

#[derive(Clone, Copy)]
pub(crate) enum Target {
    /// A method that the class had of its own.
    Own(Imp),
    /// Whatever this class inherits at the time of the call. Remembering the IMP instead would skip
    /// a hook put on the superclass later.
    Above(&'static runtime::Class),
}

impl<'r, S: Signature> Original<'r, S> {
    /// # Safety
    /// `target` must be a method for `selector` that suits `receiver`, or a class that has a
    /// superclass and whose layout the receiver has.
    pub(crate) unsafe fn new<T: ClassType>(
        receiver: &'r T,
        selector: Selector<S>,
        target: Target,
    ) -> Self {
        // SAFETY: the receiver is borrowed for `'r`.
        let receiver = unsafe { Object::from_id(Id::from_ref(receiver)) };
        Self { receiver, sel: selector.sel(), target, signature: PhantomData }
    }

    /// Runs the method.
    pub fn call<'a, 'b>(&self, args: S::Args<'r, 'a, 'b>) -> S::Output<'r> {
        let receiver = self.receiver.id();
        // SAFETY: as `new` requires.
        unsafe {
            match self.target {
                Target::Own(imp) => args.call(imp, receiver.cast().as_ptr(), self.sel),
                Target::Above(class) => send_above::<S>(class, receiver, self.sel, args),
            }
        }
    }
}

/// A hook that is in place. Dropping this leaves it there.
pub struct Swizzle {
    class: &'static runtime::Class,
    hook: NewMethod,
    replaced: Option<Imp>,
    disarm: Box<dyn FnOnce() + Send + Sync>,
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
    pub fn swizzle<T: ClassType, S: Signature>(
        &self,
        selector: Selector<S>,
        hook: impl for<'r, 'a, 'b> Fn(&'r T, S::Args<'r, 'a, 'b>, Original<'r, S>) -> S::Output<'r>
        + Send
        + Sync
        + 'static,
    ) -> Result<Swizzle, Error> {
        self.check_receiver::<T>(selector.name())?;
        let (class, sel) = (self.raw(), selector.sel());
        // Boxed, or one of no size would be pointed at past its end, and look leaked to valgrind.
        let armed = Arc::new(ArcSwapOption::from_pointee(Box::new(hook)));
        // Another thread can change the method between the look and the swap; then look again.
        loop {
            let replaced = class.own_imp(sel);
            let target = match (replaced, class.method(sel)) {
                (Some(imp), _) => Target::Own(imp),
                (None, Some(bridged)) if bridged.class() == class => Target::Own(bridged.imp()),
                (None, Some(_)) => Target::Above(class),
                (None, None) => return Err(forward::no_method(class, sel)),
            };
            let hook = Arc::clone(&armed);
            let closure =
                Closure::new::<T, S, _>(selector, MethodKind::Own, move |receiver, args| {
                    // SAFETY: this closure runs only as a method of `class`, where `target` was found.
                    let original = unsafe { Original::new(receiver, selector, target) };
                    match hook.load_full() {
                        Some(hook) => hook(receiver, args, original),
                        None => original.call(args),
                    }
                })?;
            // SAFETY: the closure has the selector's signature, and this class's instances are `T`s.
            let swap = |new| Ok(unsafe { class.replace_method_if(replaced, new) }?.then_some(new));
            if let Some(hook) = closure.install(swap)? {
                return Ok(Swizzle {
                    class,
                    hook,
                    replaced,
                    disarm: Box::new(move || armed.store(None)),
                });
            }
        }
    }
}

impl Swizzle {
    /// Takes the hook out, and drops it once no thread is running it. Hooks can be undone in any
    /// order: one that is not the outermost leaves a small link that passes calls on.
    pub fn undo(self) {
        let Self { class, hook, replaced, disarm } = self;
        if let Some(imp) = replaced {
            // SAFETY: it was this class's method for this selector. Only a disposed class refuses.
            let _ = unsafe { class.replace_method_if(Some(hook.imp), NewMethod { imp, ..hook }) };
        } else {
            class.remove_method_if(hook.sel, hook.imp);
        }
        disarm();
    }
}

impl fmt::Debug for Swizzle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Swizzle({})", self.class.method_name(self.hook.sel))
    }
}
