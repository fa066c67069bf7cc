//! Sending messages. Every typed send starts here and goes on in `msgsend/src`.
//!
//! No send checks a signature. A typed selector finds only methods added under that selector, or
//! its own forwarding stub, and both have its signature.
//!
//! A debug build always calls the messenger, so that a debugger can step through it. A release
//! build makes the first probe of the cache at the call site. Where a macro wrote the send, the
//! method's [`Gate`](minobjc_runtime::direct::Gate) spares it even that.

use std::hint::cold_path;

use minobjc_msgsend::{first_probe, minobjc_cache_getImp};
use minobjc_runtime::class::Code;
use minobjc_runtime::selector::Typed;
use minobjc_runtime::{self as runtime, Error, Id, Imp, Sel};

use super::signature::{Signature, Spread};
use super::{forward, messenger};
use crate::class::registry::selector_of_function;
use crate::object::types::real_class;
use crate::{AnySelector, ObjectType, Selector};

/// Whether sends are to be stepped through, rather than quick.
pub(crate) const IS_DEBUG: bool = cfg!(debug_assertions);

/// Sends a message.
#[cfg_attr(not(debug_assertions), inline(always))]
#[track_caller]
pub fn send<'r, 'a, 'b, T: ObjectType, S: Signature>(
    receiver: &'r T,
    selector: Selector<S>,
    args: S::Args<'r, 'a, 'b>,
) -> S::Output<'r> {
    let (imp, sel) = match probe(receiver, selector.key()) {
        Some(hit) => hit,
        None => {
            cold_path();
            // SAFETY: the receiver is borrowed.
            unsafe { route(Id::from_ref(receiver), selector.key(), selector.sel()) }
        }
    };
    // SAFETY: this is the receiver's method for a selector of signature `S`, or leads to it.
    unsafe { args.call(imp, Id::from_ref(receiver).cast().as_ptr(), sel.as_ptr().cast()) }
}

/// The method for `key`, if that is in its home bucket.
#[inline(always)]
pub(crate) fn probe<T: ObjectType>(receiver: &T, key: Sel) -> Option<(Imp, Sel)> {
    let receiver = Id::from_ref(receiver);
    if IS_DEBUG || (!T::__ALLOCATED && receiver.is_tagged()) {
        return None;
    }
    // SAFETY: the receiver is borrowed, and is not tagged.
    Some((first_probe(unsafe { receiver.load_isa() }, key)?, key))
}

/// Where to send `sel` when a probe for `key` has failed, or was not made.
///
/// # Safety
/// The receiver must be alive, and `sel` typed.
#[cold]
#[inline(never)]
#[track_caller]
unsafe fn route(receiver: Id, key: Sel, sel: Sel) -> (Imp, Sel) {
    // SAFETY: as the caller promises.
    unsafe {
        if let Some(hit) = probe_further(receiver, key) {
            return hit;
        }
        route_miss(receiver, key, sel)
    }
}

/// The method for `key`, if another selector has its home bucket or the receiver is tagged. Any
/// program with many selectors comes here often.
///
/// A user's crate must not inline this, as the symbol is private to the library that has the runtime.
///
/// # Safety
/// The receiver must be alive.
#[inline(always)]
pub(crate) unsafe fn probe_further(receiver: Id, key: Sel) -> Option<(Imp, Sel)> {
    if IS_DEBUG {
        return None;
    }
    // SAFETY: the receiver is alive.
    Some((minobjc_cache_getImp(unsafe { receiver.class() }, key)?, key))
}

/// Where to send `sel` when the cache does not have `key`, or has not been looked at.
///
/// # Safety
/// As for [`route`].
#[inline(never)]
#[track_caller]
pub(crate) unsafe fn route_miss(receiver: Id, key: Sel, sel: Sel) -> (Imp, Sel) {
    // SAFETY: the receiver is alive.
    let class = unsafe { receiver.class() };
    let cached = minobjc_cache_getImp(class, sel);
    let is_method = |&imp: &Imp| imp as usize != typed(sel).forward as usize;
    // A site's first sends go through the messenger too, for whoever debugs a release build.
    let messenger = messenger::for_sends(typed(sel)).filter(|_| IS_DEBUG || key == Sel::NOWHERE);
    let imp = match messenger {
        None => cached.unwrap_or_else(|| class.imp_for(sel)),
        Some(messenger) if cached.filter(is_method).is_some() || class.method(sel).is_some() => {
            return (messenger, sel);
        }
        Some(_) => typed(sel).forward,
    };
    if !is_method(&imp)
        && let Some(error) = forward::certain_failure(receiver, class, sel)
    {
        // Only here can the panic be located at the send.
        panic!("{error}");
    }
    (messenger.unwrap_or(imp), sel)
}

/// The description of a selector that came from a [`Selector`].
#[inline(always)]
pub(crate) fn typed(sel: Sel) -> &'static Typed {
    // SAFETY: a `Selector` only ever holds a typed selector.
    unsafe { sel.typed().unwrap_unchecked() }
}

/// The code for `sel` in `class`: a method or the forwarding stub.
#[inline(always)]
pub(crate) fn look_up(class: &'static runtime::Class, sel: Sel) -> Imp {
    #[cold]
    #[inline(never)]
    fn otherwise(class: &'static runtime::Class, sel: Sel) -> Imp {
        class.imp_for(sel)
    }
    first_probe(class, sel).unwrap_or_else(|| otherwise(class, sel))
}

/// The method for the typed `sel` in `class`, unless the message would be forwarded.
#[inline(always)]
pub(crate) fn method_of(class: &'static runtime::Class, sel: Sel) -> Option<Imp> {
    Some(look_up(class, sel)).filter(|&imp| imp as usize != typed(sel).forward as usize)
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
    // A closure's stub could not tell where the lookup started.
    if IS_DEBUG
        && !sel.has_stubs()
        && let Some(messenger) = messenger::for_super(typed(sel))
    {
        let target = messenger::target(receiver, class);
        // SAFETY: the messenger leads to a method of signature `S` that suits the receiver.
        return unsafe { args.call(messenger, (&raw const target).cast(), sel.as_ptr().cast()) };
    }
    // SAFETY: there is a superclass, and this is its method for a selector of signature `S`.
    unsafe {
        let code = code_above(class, sel);
        args.call(code.entry, receiver.cast().as_ptr(), code.word)
    }
}

/// The code for `sel` in the superclass of `class`.
///
/// # Safety
/// There must be one.
#[inline(always)]
pub(crate) unsafe fn code_above(class: &'static runtime::Class, sel: Sel) -> Code {
    // SAFETY: as the caller promises.
    let above = unsafe { class.superclass().unwrap_unchecked() };
    let imp = look_up(above, sel);
    if sel.has_stubs() { code_for(above, sel) } else { Code::plain(imp, sel) }
}

#[inline(never)]
fn code_for(class: &'static runtime::Class, sel: Sel) -> Code {
    class.code_for(sel)
}

/// Sends a message, and returns the error that [`send`] would panic with.
pub(crate) fn try_send<'r, 'a, 'b, S: Signature>(
    receiver: &'r impl ObjectType,
    selector: Selector<S>,
    args: S::Args<'r, 'a, 'b>,
) -> Result<S::Output<'r>, Error> {
    let (receiver, sel) = (Id::from_ref(receiver), selector.sel());
    // SAFETY: the receiver is borrowed, and this is its method for a selector of signature `S`.
    unsafe {
        match receiver.class().imp_or_none(sel) {
            Some(imp) => Ok(args.call(imp, receiver.cast().as_ptr(), sel.as_ptr().cast())),
            None => forward::forward::<S>(receiver, sel, args),
        }
    }
}

/// The selector called `name`, unless `class` has a Rust function of that name under another.
fn selector_for<S: Signature>(
    class: &'static runtime::Class,
    name: &str,
) -> Result<Selector<S>, Error> {
    let selector = Selector::<S>::new(name)?;
    let renamed = || AnySelector(selector_of_function(class, name)?).downcast();
    Ok(class.imp_or_none(selector.sel()).map_or_else(renamed, |_| None).unwrap_or(selector))
}

for_both_roots!(
    impl AnyRoot {
        /// Sends a message to any object. `args` is a tuple.
        ///
        /// # Panics
        /// If the object does not handle the message, or has it with another signature.
        #[doc(alias = "objc_msgSend")]
        #[inline(always)]
        #[track_caller]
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
            try_send(self, selector, args)
        }

        /// Like [`try_send`](Self::try_send), for a name known only at run time: a selector, or the
        /// name of a method's Rust function. The name is interned, so each new one takes a little
        /// memory for good.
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
            try_send(self, selector_for::<S>(real_class(self), name)?, args)
        }
    }
);

impl<S: Signature> Selector<S> {
    /// Sends this message to `receiver` if there is one. Otherwise it drops the arguments.
    #[doc(alias = "nil")]
    #[inline(always)]
    #[track_caller]
    pub fn send_optional<'r, 'a, 'b, T: ObjectType>(
        self,
        receiver: Option<&'r T>,
        args: S::Args<'r, 'a, 'b>,
    ) -> Option<S::Output<'r>> {
        if IS_DEBUG && receiver.is_none() {
            messenger::show_nil(self.sel());
        }
        Some(send(receiver?, self, args))
    }
}
