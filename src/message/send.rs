//! Sending messages. Every typed send starts here and goes on in `msgsend/src`.
//!
//! No send checks a signature. A typed selector finds only methods added under that selector, or
//! its own forwarding stub, and both have its signature.

use minobjc_msgsend::{self as msgsend, Super};
use minobjc_runtime::selector::Typed;
use minobjc_runtime::{self as runtime, Error, Id, Imp, Sel};

use crate::message::forward;
use crate::message::signature::{Signature, Spread};
use crate::{Class, ClassType, Object, Selector};

/// Sends a message.
///
/// A release build makes the first probe of the cache here, and calls the messenger only if that
/// fails. A debug build always calls the messenger, so that a debugger can step through it.
#[inline(always)]
pub fn send<'r, 'a, 'b, T: ClassType, S: Signature>(
    receiver: &'r T,
    selector: Selector<S>,
    args: S::Args<'r, 'a, 'b>,
) -> S::Output<'r> {
    let (receiver, sel) = (Id::from_ref(receiver), selector.sel());
    let hit = if cfg!(debug_assertions) || (!T::__ALLOCATED && receiver.is_tagged()) {
        None
    } else {
        // SAFETY: the receiver is borrowed, and is not tagged.
        msgsend::first_probe(unsafe { receiver.load_isa() }, sel)
    };
    let imp = hit.unwrap_or_else(|| {
        std::hint::cold_path();
        typed(sel).send
    });
    // SAFETY: this is the receiver's method for a selector of signature `S`, or leads to it.
    unsafe { args.call(imp, receiver.cast().as_ptr(), sel) }
}

/// The description of a selector that came from a [`Selector`].
#[inline(always)]
pub(crate) fn typed(sel: Sel) -> &'static Typed {
    // SAFETY: a `Selector` only ever holds a typed selector.
    unsafe { sel.typed().unwrap_unchecked() }
}

/// `super.method(…)` in an instance method of `T`.
#[inline(always)]
pub fn send_super<'r, 'a, 'b, T: ClassType, S: Signature>(
    receiver: &'r T,
    selector: Selector<S>,
    args: S::Args<'r, 'a, 'b>,
) -> S::Output<'r> {
    let class = Class::of::<T>().raw();
    assert!(class.superclass().is_some(), "{class} has no superclass");
    // SAFETY: the receiver has the layout of `T`, which has a superclass.
    unsafe { send_above::<S>(class, Id::from_ref(receiver), selector.sel(), args) }
}

/// `super.method(…)` in a class method of `T`.
#[inline(always)]
pub fn send_class_super<'r, 'a, 'b, T: ClassType, S: Signature>(
    receiver: &'r Class,
    selector: Selector<S>,
    args: S::Args<'r, 'a, 'b>,
) -> S::Output<'r> {
    // SAFETY: every class has the layout that class methods expect, and a metaclass always has a
    // superclass.
    unsafe {
        send_above::<S>(
            Class::of::<T>().raw().metaclass(),
            Id::from_ref(receiver),
            selector.sel(),
            args,
        )
    }
}

/// Sends a message, starting the lookup in the superclass of `class`.
///
/// # Safety
/// `sel` must have the signature `S`. `class` must have a superclass, and the receiver must have
/// the layout of its instances and live for `'r`.
#[inline(always)]
pub(crate) unsafe fn send_above<'r, 'a, 'b, S: Signature>(
    class: &'static runtime::Class,
    receiver: Id,
    sel: Sel,
    args: S::Args<'r, 'a, 'b>,
) -> S::Output<'r> {
    let messenger: Imp = if typed(sel).returns_in_memory {
        msgsend::minobjc_msgSendSuper2_stret
    } else {
        msgsend::minobjc_msgSendSuper2
    };
    let target = Super { receiver: Some(receiver), class };
    // SAFETY: the messenger leads to a method of signature `S` that suits the receiver.
    unsafe { args.call(messenger, (&raw const target).cast(), sel) }
}

impl Object {
    /// Sends a message to any object. `args` is a tuple.
    ///
    /// # Panics
    /// If the object does not handle the message, or has it with another signature.
    #[doc(alias = "objc_msgSend")]
    #[inline(always)]
    pub fn send<'r, 'a, 'b, S: Signature>(
        &'r self,
        selector: Selector<S>,
        args: S::Args<'r, 'a, 'b>,
    ) -> S::Output<'r> {
        send(self, selector, args)
    }

    /// Like [`send`](Self::send), but returns the error that it would panic with.
    pub fn try_send<'r, 'a, 'b, S: Signature>(
        &'r self,
        selector: Selector<S>,
        args: S::Args<'r, 'a, 'b>,
    ) -> Result<S::Output<'r>, Error> {
        let sel = selector.sel();
        match self.class().raw().imp_or_none(sel) {
            // SAFETY: this is the receiver's method for a selector of signature `S`.
            Some(imp) => Ok(unsafe { args.call(imp, self.id().cast().as_ptr(), sel) }),
            // SAFETY: the selector has the signature `S`.
            None => unsafe { forward::forward::<S>(self, sel, args) },
        }
    }

    /// Like [`try_send`](Self::try_send), for a name known only at run time. The name is interned,
    /// so each new one takes a little memory for good.
    ///
    /// ```
    /// # use minobjc::{Tagged, signature};
    /// let seven = Tagged::new(7);
    /// let text = seven.perform::<signature!(fn() -> String)>("description", ())?;
    /// assert_eq!(text, "7");
    /// # Ok::<(), minobjc::Error>(())
    /// ```
    #[doc(alias = "performSelector")]
    pub fn perform<'r, 'a, 'b, S: Signature>(
        &'r self,
        name: &str,
        args: S::Args<'r, 'a, 'b>,
    ) -> Result<S::Output<'r>, Error> {
        self.try_send(Selector::<S>::new(name)?, args)
    }
}

impl<S: Signature> Selector<S> {
    /// Sends this message to `receiver` if there is one. Otherwise it drops the arguments.
    #[doc(alias = "nil")]
    #[inline(always)]
    pub fn send_optional<'r, 'a, 'b, T: ClassType>(
        self,
        receiver: Option<&'r T>,
        args: S::Args<'r, 'a, 'b>,
    ) -> Option<S::Output<'r>> {
        if cfg!(debug_assertions) && receiver.is_none() {
            // Only so that a debugger can show the messenger's path for nil.
            // SAFETY: for nil the messenger reads no argument and calls nothing.
            unsafe { ().call::<()>(msgsend::minobjc_msgSend, std::ptr::null(), self.sel()) };
        }
        Some(send(receiver?, self, args))
    }
}
