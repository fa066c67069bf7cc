//! The forwarding chain, for a message that no method or resolver answers: a forwarding target,
//! then an invocation, then `doesNotRecognizeSelector:`.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use minobjc_runtime::object::associations::{self, Namespace};
use minobjc_runtime::{Error, ErrorKind, Id, Imp, Sel, forward as runtime, refuse};

use crate::message::signature::{AnyArgs, AnyOutput, Handler, Signature, Spread, borrows_receiver};
use crate::{AnySelector, Obj, Object, Selector};

/// A longer chain of forwarding targets is taken to be a loop.
const MAX_HOPS: usize = 1000;

/// The forwarding stub of every selector of signature `S`.
pub(crate) struct Forwarder<S>(PhantomData<S>);

impl<S: Signature> Handler<AnyArgs<S>, AnyOutput<S>> for Forwarder<S> {
    unsafe fn handle(receiver: Id, word: *const (), args: AnyArgs<S>) -> AnyOutput<S> {
        // SAFETY: the sender borrows the receiver for as long as it uses the result. A stub is
        // reached only through its own selector, which has the signature `S`.
        let result = unsafe { forward::<S>(Object::from_id(receiver), Sel::at(word.addr()), args) };
        result.unwrap_or_else(|error| panic!("{error}"))
    }
}

/// Forwards a message whose lookup has failed.
///
/// # Safety
/// `sel` must have the signature `S`.
pub(crate) unsafe fn forward<'r, 'a, 'b, S: Signature>(
    receiver: &'r Object,
    sel: Sel,
    args: S::Args<'r, 'a, 'b>,
) -> Result<S::Output<'r>, Error> {
    let mut call = Call::<S> { receiver, args: Some(args), result: None };
    Invocation { origin: receiver, sel, call: &mut call }.forward_from(receiver)?;
    call.result.or_else(nothing::<S>).ok_or_else(|| {
        let method = receiver.class().raw().method_name(sel);
        Error::new(ErrorKind::BadInvocation, format!("{method}: forwardInvocation: gave no result"))
    })
}

/// The result of a method that returns `()`, which a forwarder need not supply.
fn nothing<'r, S: Signature>() -> Option<S::Output<'r>> {
    let is_unit = std::any::TypeId::of::<AnyOutput<S>>() == std::any::TypeId::of::<()>();
    // SAFETY: the type is `()`.
    is_unit.then(|| unsafe { std::mem::zeroed() })
}

/// The typed contents of an [`Invocation`].
#[non_exhaustive]
pub struct Call<'r, 'a, 'b, S: Signature> {
    /// The object that the message was sent to. The result may borrow from it.
    pub receiver: &'r Object,
    /// The arguments, until they are passed on.
    pub args: Option<S::Args<'r, 'a, 'b>>,
    /// What the sender will get.
    pub result: Option<S::Output<'r>>,
}

/// A [`Call`] of any signature.
trait AnyCall {
    fn has_args(&self) -> bool;

    fn borrows_receiver(&self) -> bool;

    /// # Safety
    /// `imp` must be the method of `target` for `sel`, which has this call's signature. If the
    /// signature borrows its receiver, `target` must live as long as the original receiver.
    unsafe fn run(&mut self, imp: Imp, target: Id, sel: Sel);
}

impl<S: Signature> AnyCall for Call<'_, '_, '_, S> {
    fn has_args(&self) -> bool {
        self.args.is_some()
    }

    fn borrows_receiver(&self) -> bool {
        borrows_receiver::<S>()
    }

    unsafe fn run(&mut self, imp: Imp, target: Id, sel: Sel) {
        if let Some(args) = self.args.take() {
            // SAFETY: the caller vouches for the method and for how long the target lives.
            self.result = Some(unsafe { args.call(imp, target.cast().as_ptr(), sel) });
        }
    }
}

/// A message in flight, as [`forward_invocation`](Object::forward_invocation) receives it.
#[doc(alias = "NSInvocation")]
pub struct Invocation<'c> {
    origin: &'c Object,
    sel: Sel,
    call: &'c mut dyn AnyCall,
}

impl Invocation<'_> {
    /// The message's selector.
    pub fn selector(&self) -> AnySelector {
        AnySelector(self.sel)
    }

    /// If this is a `selector` message, lets `access` read and change its arguments and result.
    ///
    /// The closure works for any lifetimes, which is what stops it keeping a borrowed argument.
    pub fn with<S: Signature, T>(
        &mut self,
        selector: Selector<S>,
        access: impl for<'r, 'a, 'b> FnOnce(&mut Call<'r, 'a, 'b, S>) -> T,
    ) -> Option<T> {
        let call = std::ptr::from_mut(self.call).cast::<Call<S>>();
        // SAFETY: the call has its selector's signature, and `access` cannot tell what lifetimes
        // it is given.
        (self.sel == selector.sel()).then(|| access(unsafe { &mut *call }))
    }

    /// Passes the message on to `target`, and keeps its result for the sender.
    ///
    /// If the result can borrow from `target`, the object that was sent the message keeps `target`
    /// alive from then on.
    ///
    /// # Errors
    /// If the arguments have already been passed on, or `target` does not handle the message. In
    /// that case they are still here.
    pub fn invoke(&mut self, target: &Object) -> Result<(), Error> {
        if self.deliver(target)? { Ok(()) } else { self.forward_from(target) }
    }

    /// Runs the method of `target`, and returns whether it has one.
    fn deliver(&mut self, target: &Object) -> Result<bool, Error> {
        let class = target.class().raw();
        let Some(imp) = class.imp_or_none(self.sel) else { return Ok(false) };
        if !self.call.has_args() {
            refuse!(
                BadInvocation,
                "{}: the arguments have already been passed on",
                class.method_name(self.sel)
            );
        }
        if self.call.borrows_receiver() && target.id() != self.origin.id() {
            let Some(lender) = Obj::try_retain(target) else {
                refuse!(
                    BadInvocation,
                    "{}: the target is being destroyed",
                    class.method_name(self.sel)
                );
            };
            // SAFETY: the origin is borrowed. A value replaced here is another handle to `target`.
            unsafe {
                associations::set(
                    self.origin.id(),
                    (Namespace::Lenders, target.id().address()),
                    Some(Arc::new(lender)),
                )
            };
        }
        // SAFETY: this is the target's method, and the origin now holds the target if it must.
        unsafe { self.call.run(imp, target.id(), self.sel) };
        Ok(true)
    }

    /// Runs the forwarding chain of `first`, which has no method for the message.
    fn forward_from(&mut self, first: &Object) -> Result<(), Error> {
        let mut latest: Option<Obj<Object>> = None;
        for _ in 0..MAX_HOPS {
            let receiver = latest.as_deref().unwrap_or(first);
            let class = receiver.class().raw();
            runtime::begin(class, self.sel);
            // Only a disposed class, or an object of C's, lacks the root class's methods.
            if class.imp_or_none(Object::FORWARDING_TARGET.sel()).is_none() {
                return Err(runtime::unrecognized(receiver.id(), class, self.sel));
            }
            match receiver
                .forwarding_target(self.selector())
                .filter(|target| target.id() != receiver.id())
            {
                None => return receiver.forward_invocation(self),
                Some(target) if self.deliver(&target)? => return Ok(()),
                target => latest = target,
            }
        }
        refuse!(
            UnrecognizedSelector,
            "{}: its forwarding targets form a loop",
            first.class().raw().method_name(self.sel)
        )
    }
}

impl fmt::Debug for Invocation<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Invocation({:?})", self.selector())
    }
}
