//! The forwarding chain, for a message that no method or resolver answers: a forwarding target,
//! then an invocation, then `doesNotRecognizeSelector:`.

use std::fmt;
use std::hint::cold_path;
use std::marker::PhantomData;

use minobjc_msgsend::minobjc_cache_getImp;
use minobjc_runtime::forward::{self as runtime, Level, MAX_HOPS};
use minobjc_runtime::object::associations::{self, Namespace};
use minobjc_runtime::{Error, ErrorKind, Id, Sel};

use super::ladder::{IS_DEBUG, method_of};
use crate::types::info::fail_in;
use crate::types::{
    AnyArgs, AnyCall, AnyOutput, AnySelector, Call, Class, Handler, Invocation, LocalObject, Obj,
    Object, Root, RootMethods, Selector, Signature, Spread, real_class, typed, view,
};

type RawClass = &'static minobjc_runtime::Class;

/// The forwarding stub of every selector of signature `S`.
pub(crate) struct Forwarder<S>(PhantomData<S>);

impl<S: Signature> Handler<AnyArgs<S>, AnyOutput<S>> for Forwarder<S> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    unsafe fn handle(receiver: Id, word: *const (), args: AnyArgs<S>) -> AnyOutput<S> {
        // SAFETY: the sender borrows the receiver for as long as it uses the result. A stub is
        // reached only through its own selector, which has the signature `S`.
        unsafe {
            let (class, sel) = (receiver.class(), Sel::at(word.addr()));
            let result = if !IS_DEBUG && let Some(_level) = Level::shallow() {
                if class.is_local() {
                    forward_quickly::<S, LocalObject>(view(receiver), class, sel, args)
                } else {
                    forward_quickly::<S, Object>(view(receiver), class, sel, args)
                }
            } else {
                cold_path();
                forward::<S>(receiver, sel, args)
            };
            result.unwrap_or_else(|error| fail(receiver, error))
        }
    }
}

/// # Safety
/// The receiver must be alive.
#[cold]
#[inline(never)]
unsafe fn fail(receiver: Id, error: Error) -> ! {
    // SAFETY: as the caller promises.
    fail_in(unsafe { receiver.class() }, &error)
}

/// Like [`forward`], but if the first target has the method, its arguments never leave their
/// registers. That saves two calls of five.
///
/// # Safety
/// As for `forward`. `class` must have been read from `origin`.
#[inline(always)]
unsafe fn forward_quickly<'r, 'a, 'b, S: Signature, R: Root>(
    origin: &R,
    class: RawClass,
    sel: Sel,
    args: S::Args<'r, 'a, 'b>,
) -> Result<S::Output<'r>, Error> {
    // SAFETY: as the caller promises. `imp` is the target's method, and its result borrows nothing
    // from the target.
    unsafe {
        let target = target_of(origin, class, sel)?;
        if !typed(sel).borrows_receiver
            && let Some(target) = &target
            && let Some(imp) = method_of(real_class(&**target), sel)
        {
            let target = Id::from_ref(&**target);
            return Ok(args.call(imp, target.cast().as_ptr(), sel.as_ptr().cast()));
        }
        let mut call = Call::<S>::new(args);
        Invocation { origin, sel, call: &mut call }.follow(origin, target)?;
        call.finish(Id::from_ref(origin), sel)
    }
}

/// The other object, if any, that `receiver` names as its forwarding target.
///
/// # Safety
/// `class` must have been read from `receiver`.
#[inline(always)]
unsafe fn target_of<R: Root>(
    receiver: &R,
    class: RawClass,
    sel: Sel,
) -> Result<Option<Obj<R>>, Error> {
    let id = Id::from_ref(receiver);
    runtime::begin(class, sel);
    let ask = R::forwarding_step(0).0;
    let Some(imp) = method_of(class, ask) else {
        // Only a disposed class, or an object of C's, lacks the root class's methods.
        cold_path();
        return Err(runtime::unrecognized(id, class, sel));
    };
    let imp = if IS_DEBUG { typed(ask).messenger.unwrap_or(imp) } else { imp };
    // SAFETY: this is the object's `forwarding_target`, or leads to it.
    let target: Option<Obj<R>> =
        unsafe { (AnySelector(sel),).call(imp, id.cast().as_ptr(), ask.as_ptr().cast()) };
    Ok(target.filter(|target| Id::from_ref(&**target) != id))
}

/// Forwards a message whose lookup has failed.
///
/// # Safety
/// `sel` must have the signature `S`, and the receiver must live for `'r`.
#[inline]
pub(crate) unsafe fn forward<'r, 'a, 'b, S: Signature>(
    receiver: Id,
    sel: Sel,
    args: S::Args<'r, 'a, 'b>,
) -> Result<S::Output<'r>, Error> {
    // SAFETY: as the caller promises.
    unsafe {
        let mut call = Call::<S>::new(args);
        forward_call(receiver, sel, &mut call)?;
        call.finish(receiver, sel)
    }
}

/// # Safety
/// The call must have the signature of `sel`, and the receiver must outlive its borrows.
pub(crate) unsafe fn forward_call(
    receiver: Id,
    sel: Sel,
    call: &mut dyn AnyCall,
) -> Result<(), Error> {
    // SAFETY: the receiver is alive, and is seen as its own root.
    unsafe {
        if receiver.class().is_local() {
            let origin = view::<LocalObject>(receiver);
            Invocation { origin, sel, call }.forward_from(origin)
        } else {
            let origin = view::<Object>(receiver);
            Invocation { origin, sel, call }.forward_from(origin)
        }
    }
}

fn steps(class: RawClass) -> impl Iterator<Item = (Sel, usize)> {
    (0..3).map(if class.is_local() {
        LocalObject::forwarding_step
    } else {
        Object::forwarding_step
    })
}

/// Whether `class` has only the root's ways to go on with a message that it has no method for.
pub(crate) fn forwards_nothing(class: RawClass) -> bool {
    // For a class that has forwarded before, the cache says so with no lock.
    let cached = |sel| minobjc_cache_getImp(class, sel).filter(|&imp| !runtime::is_stub(imp, sel));
    !steps(class).any(|(sel, stock)| cached(sel).is_some_and(|imp| imp as usize != stock))
        && steps(class).all(|(sel, _)| class.method(sel).is_none_or(|method| method.is_stock()))
}

/// The error for sending `sel`, if it is sure to end in one.
pub(crate) fn certain_failure(receiver: Id, class: RawClass, sel: Sel) -> Option<Error> {
    (forwards_nothing(class) && class.imp_or_none(sel).is_none()).then(|| {
        runtime::begin(class, sel);
        runtime::unrecognized(receiver, class, sel)
    })
}

impl<R: Root> Invocation<'_, R> {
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
        access: impl for<'r, 'a, 'b> FnOnce(&mut Call<'r, 'a, 'b, S, R>) -> T,
    ) -> Option<T> {
        let call = std::ptr::from_mut(self.call).cast::<Call<S, R>>();
        (self.sel == selector.sel()).then(|| {
            // SAFETY: the call has its selector's signature, and one layout for either root.
            // `access` cannot tell what lifetimes it is given.
            let call = unsafe { &mut *call };
            call.receiver = self.origin;
            access(call)
        })
    }

    /// Passes the message on to `target`, and keeps its result for the sender.
    ///
    /// If the result can borrow from `target`, the object that was sent the message keeps `target`
    /// alive from then on.
    ///
    /// # Errors
    /// If the arguments have already been passed on, or `target` does not handle the message. In
    /// that case they are still here.
    pub fn invoke(&mut self, target: &R) -> Result<(), Error> {
        if self.deliver(target)? { Ok(()) } else { self.forward_from(target) }
    }

    /// Runs the method of `target`, and returns whether it has one.
    #[inline(always)]
    fn deliver(&mut self, target: &R) -> Result<bool, Error> {
        let class = real_class(target);
        let Some(imp) = method_of(class, self.sel) else { return Ok(false) };
        self.keep_lender(target)?;
        // SAFETY: this is the target's method, and the origin now holds the target if it must.
        if !unsafe { self.call.run(imp, Id::from_ref(target), self.sel) } {
            return Err(refusal(class, self.sel, "the arguments have already been passed on"));
        }
        Ok(true)
    }

    /// Makes the origin keep `target` alive, if the sender could be left with a borrow of it.
    #[inline(always)]
    fn keep_lender<T: Root>(&self, target: &T) -> Result<(), Error> {
        if typed(self.sel).borrows_receiver { self.hold(target) } else { Ok(()) }
    }

    #[cold]
    #[inline(never)]
    fn hold<T: Root>(&self, target: &T) -> Result<(), Error> {
        let (origin, lender) = (Id::from_ref(self.origin), Id::from_ref(target));
        if lender != origin {
            let Some(handle) = Obj::try_retain(target) else {
                let class = Class::of_object(target).raw();
                return Err(refusal(class, self.sel, "the target is being destroyed"));
            };
            let key = (Namespace::Lenders, lender.address());
            // SAFETY: the origin is borrowed. A value replaced here is another handle to `target`.
            unsafe { associations::set(origin, key, Some(T::erase_handle(handle))) };
        }
        Ok(())
    }

    /// Runs the forwarding chain of `first`, which has no method for the message.
    fn forward_from(&mut self, first: &R) -> Result<(), Error> {
        let result = runtime::nested(|| self.follow(first, self.ask(first)?));
        result.unwrap_or_else(|| Err(self.endless()))
    }

    #[inline(always)]
    fn ask(&self, receiver: &R) -> Result<Option<Obj<R>>, Error> {
        // SAFETY: that is its class.
        unsafe { target_of(receiver, real_class(receiver), self.sel) }
    }

    /// Goes on from `first`, which has named `target`.
    #[inline(never)]
    fn follow(&mut self, first: &R, target: Option<Obj<R>>) -> Result<(), Error> {
        let Some(mut latest) = target else { return first.pass_invocation(self) };
        for _ in 0..MAX_HOPS {
            if self.deliver(&latest)? {
                return Ok(());
            }
            match self.ask(&latest)? {
                Some(next) => latest = next,
                None => return latest.pass_invocation(self),
            }
        }
        Err(self.endless())
    }

    #[cold]
    fn endless(&self) -> Error {
        runtime::endless(Class::of_object(self.origin).raw(), self.sel)
    }
}

impl Invocation<'_, LocalObject> {
    /// Like [`invoke`](Self::invoke), for a target that is not local. To that target's own
    /// forwarding methods, the message seems to have been sent to it.
    pub fn invoke_shared(&mut self, target: &Object) -> Result<(), Error> {
        self.keep_lender(target)?;
        Invocation { origin: target, sel: self.sel, call: self.call }.invoke(target)
    }
}

#[cold]
fn refusal(class: &minobjc_runtime::Class, sel: Sel, reason: &str) -> Error {
    Error::new(ErrorKind::BadInvocation, format!("{}: {reason}", class.method_name(sel)))
}

impl<R> fmt::Debug for Invocation<'_, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Invocation({:?})", AnySelector(self.sel))
    }
}
