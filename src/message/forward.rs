//! The forwarding chain, for a message that no method or resolver answers: a forwarding target,
//! then an invocation, then `doesNotRecognizeSelector:`.

use std::fmt;
use std::marker::PhantomData;
use std::ops::ControlFlow::{self, Break, Continue};

use minobjc_runtime::forward::{self as runtime, MAX_HOPS};
use minobjc_runtime::object::associations::{self, Namespace};
use minobjc_runtime::{Error, ErrorKind, Id, Imp, Sel, messengers};

use super::send::{IS_DEBUG, method_of, typed};
use super::signature::{AnyArgs, AnyOutput, Handler, Signature, Spread};
use crate::class::registry;
use crate::object::types::{real_class, view};
use crate::{AnySelector, Class, LocalObject, Obj, Object, Root, Selector};

type RawClass = &'static minobjc_runtime::Class;

/// The forwarding stub of every selector of signature `S`.
pub(crate) struct Forwarder<S>(PhantomData<S>);

impl<S: Signature> Handler<AnyArgs<S>, AnyOutput<S>> for Forwarder<S> {
    unsafe fn handle(receiver: Id, word: *const (), args: AnyArgs<S>) -> AnyOutput<S> {
        // SAFETY: the sender borrows the receiver for as long as it uses the result. A stub is
        // reached only through its own selector, which has the signature `S`.
        unsafe {
            match forward::<S>(receiver, Sel::at(word.addr()), args) {
                Ok(result) => result,
                Err(error) => registry::fail_in(receiver.class(), &error),
            }
        }
    }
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
        call.result.or_else(nothing::<S>).ok_or_else(|| no_result(receiver.class(), sel))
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
        let class = receiver.class();
        if class.is_local() {
            let origin = view::<LocalObject>(receiver);
            Invocation { origin, sel, call }.forward_from(origin, class)
        } else {
            let origin = view::<Object>(receiver);
            Invocation { origin, sel, call }.forward_from(origin, class)
        }
    }
}

#[cold]
fn no_result(class: &minobjc_runtime::Class, sel: Sel) -> Error {
    let method = class.method_name(sel);
    Error::new(ErrorKind::BadInvocation, format!("{method}: forwardInvocation: gave no result"))
}

/// The result of a method that returns `()`, which a forwarder need not supply.
fn nothing<'r, S: Signature>() -> Option<S::Output<'r>> {
    let is_unit = std::any::TypeId::of::<AnyOutput<S>>() == std::any::TypeId::of::<()>();
    // SAFETY: the type is `()`.
    is_unit.then(|| unsafe { std::mem::zeroed() })
}

/// The selectors of the steps of forwarding.
fn steps(class: &minobjc_runtime::Class) -> [Sel; 3] {
    let last = Object::DOES_NOT_RECOGNIZE.sel();
    if class.is_local() {
        [LocalObject::FORWARDING_TARGET.sel(), LocalObject::FORWARD_INVOCATION.sel(), last]
    } else {
        [Object::FORWARDING_TARGET.sel(), Object::FORWARD_INVOCATION.sel(), last]
    }
}

/// Whether `class` has only the root's ways to go on with a message that it has no method for.
pub(crate) fn forwards_nothing(class: RawClass) -> bool {
    steps(class).into_iter().all(|sel| class.method(sel).is_none_or(|method| method.is_stock()))
}

/// The error for sending `sel`, if it is sure to end in one.
pub(crate) fn certain_failure(receiver: Id, class: RawClass, sel: Sel) -> Option<Error> {
    // A class that has forwarded before is spared the searches.
    let has_forwarded =
        !IS_DEBUG && (messengers::get().cache_get_imp)(class, steps(class)[0]).is_some();
    (!has_forwarded && forwards_nothing(class) && class.imp_or_none(sel).is_none()).then(|| {
        runtime::begin(class, sel);
        runtime::unrecognized(receiver, class, sel)
    })
}

/// The typed contents of an [`Invocation`].
#[non_exhaustive]
#[repr(C)]
pub struct Call<'r, 'a, 'b, S: Signature, R = Object> {
    /// The object that the message was sent to. The result may borrow from it.
    pub receiver: &'r R,
    /// The arguments, until they are passed on.
    pub args: Option<S::Args<'r, 'a, 'b>>,
    /// What the sender will get.
    pub result: Option<S::Output<'r>>,
}

/// A [`Call`] of any signature.
pub trait AnyCall {
    /// The address of an argument, unless they have been passed on.
    fn argument(&self, index: usize) -> Option<*const ()>;

    /// Moves the arguments to a call of their own, if they are still here.
    ///
    /// # Safety
    /// They must not borrow.
    unsafe fn take_arguments(&mut self) -> Option<Box<dyn AnyCall>>;

    /// Lends the arguments, if they are still here, to a call whose result is then dropped.
    fn lend_arguments(&mut self, run: &mut dyn FnMut(&mut dyn AnyCall));

    /// Runs the method, and returns whether the arguments were still there for it.
    ///
    /// # Safety
    /// `imp` must be the method of `target` for `sel`, which has this call's signature. If the
    /// signature borrows its receiver, `target` must live as long as the original receiver.
    unsafe fn run(&mut self, imp: Imp, target: Id, sel: Sel) -> bool;
}

impl<'r, 'a, 'b, S: Signature> Call<'r, 'a, 'b, S> {
    /// Nobody sees its receiver until [`Invocation::with`] has put that right.
    #[inline(always)]
    fn new(args: S::Args<'r, 'a, 'b>) -> Self {
        // SAFETY: an `Object` has no size.
        let receiver = unsafe { std::ptr::NonNull::dangling().as_ref() };
        Self { receiver, args: Some(args), result: None }
    }
}

impl<S: Signature> AnyCall for Call<'_, '_, '_, S> {
    fn argument(&self, index: usize) -> Option<*const ()> {
        self.args.as_ref()?.place(index)
    }

    unsafe fn take_arguments(&mut self) -> Option<Box<dyn AnyCall>> {
        let call: Box<dyn AnyCall + '_> = Box::new(Self::new(self.args.take()?));
        // SAFETY: the arguments borrow nothing, and it never has a receiver or a result.
        Some(unsafe { std::mem::transmute::<Box<dyn AnyCall + '_>, Box<dyn AnyCall>>(call) })
    }

    fn lend_arguments(&mut self, run: &mut dyn FnMut(&mut dyn AnyCall)) {
        if let Some(args) = self.args.take() {
            let mut call = Self::new(args);
            run(&mut call);
            self.args = call.args;
        }
    }

    unsafe fn run(&mut self, imp: Imp, target: Id, sel: Sel) -> bool {
        if align_of::<Self>() > 64 {
            // rustc 1.95 can lose the pushes of a prologue that aligns the stack by a page, if it
            // has moved that prologue below a branch. A use of the frame keeps it at the top.
            std::hint::black_box(&0_u8.clone());
        }
        let Some(args) = self.args.take() else { return false };
        // SAFETY: the caller vouches for the method and for how long the target lives.
        self.result = Some(unsafe { args.call(imp, target.cast().as_ptr(), sel.as_ptr().cast()) });
        true
    }
}

/// A message in flight, as [`forward_invocation`](Object::forward_invocation) receives it. A local
/// object gets an `Invocation<'_, LocalObject>`.
#[doc(alias = "NSInvocation")]
pub struct Invocation<'c, R = Object> {
    origin: &'c R,
    sel: Sel,
    call: &'c mut dyn AnyCall,
}

impl<R: Root> Invocation<'_, R> {
    pub(crate) fn parts(&self) -> (Sel, &dyn AnyCall) {
        (self.sel, self.call)
    }

    pub(crate) fn parts_mut(&mut self) -> (Sel, &mut dyn AnyCall) {
        (self.sel, self.call)
    }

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
        if self.deliver(target)? { Ok(()) } else { self.forward_from(target, real_class(target)) }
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

    /// Runs the forwarding chain of `first`, an instance of `class` with no method for the message.
    #[inline(always)]
    fn forward_from(&mut self, first: &R, class: RawClass) -> Result<(), Error> {
        let result = runtime::nested(
            #[inline(always)]
            || match self.hop(first, class) {
                Break(result) => result,
                Continue(next) => self.follow(next),
            },
        );
        result.unwrap_or_else(|| Err(self.endless()))
    }

    /// Goes on from a target that has no method either.
    #[inline(never)]
    fn follow(&mut self, mut latest: Obj<R>) -> Result<(), Error> {
        for _ in 1..MAX_HOPS {
            match self.hop(&latest, real_class(&*latest)) {
                Break(result) => return result,
                Continue(next) => latest = next,
            }
        }
        Err(self.endless())
    }

    /// Lets one receiver deal with the message, or name another that has no method for it.
    #[inline(always)]
    fn hop(&mut self, receiver: &R, class: RawClass) -> ControlFlow<Result<(), Error>, Obj<R>> {
        let id = Id::from_ref(receiver);
        runtime::begin(class, self.sel);
        // SAFETY: each caller has just read the class from the receiver.
        let Some(target) = (unsafe { receiver.ask_for_target(class, self.selector()) }) else {
            // Only a disposed class, or an object of C's, lacks the root class's methods.
            std::hint::cold_path();
            return Break(Err(runtime::unrecognized(id, class, self.sel)));
        };
        match target.filter(|target| Id::from_ref(&**target) != id) {
            None => Break(receiver.pass_invocation(self)),
            Some(target) => match self.deliver(&target) {
                Ok(false) => Continue(target),
                delivered => Break(delivered.map(drop)),
            },
        }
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
