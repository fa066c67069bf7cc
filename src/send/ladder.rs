//! Every way from a call site to a method. Each rung is tried only if the one before has failed.
//!
//! | The send | In a debug build | In a release build |
//! |---|---|---|
//! | `object.f()` | [`messenger`], then [`look_up`] by way of [`look_first`] | a direct call ([`indirect`]), the vtable or a probe ([`Indirect::send`]), [`probe_apart`], then `look_up` |
//! | `object.send(selector)` | `look_up` | a probe ([`send`]), then `look_up` by way of [`send_apart`] |
//! | `super.f()` | the messenger ([`SuperCall`]), or else [`code_above`] | a direct call, then `code_above` |
//!
//! A debug build ends in the messenger, so that a debugger can step through it. Where there is none in
//! assembly, [`messenger`] gives the method itself, from an open gate or [`without_messenger`]. The macros
//! choose the column for the sends that they write, and this crate for `send`. Each goes by its own
//! `debug_assertions`, and every rung is right in either build.
//!
//! No send checks a signature. A typed selector finds only methods added under that selector, or
//! its own forwarding stub, and both have its signature.

use std::hint::cold_path;
use std::marker::PhantomData;
use std::mem::transmute;
use std::sync::atomic::{AtomicPtr, Ordering};

use minobjc_msgsend::{first_probe, minobjc_cache_getImp};
use minobjc_runtime::closures::Code;
use minobjc_runtime::fast::vtable::HAS_VTABLES;
use minobjc_runtime::fast::{Gate, Reach};
use minobjc_runtime::selector::SelCell;
use minobjc_runtime::{self as runtime, Error, Id, Imp, Sel, load_unchecked};

use super::{forward, messenger};
use crate::types::selector::{Intern, Site};
use crate::types::signature::ImpOf;
use crate::types::{
    AnySelector, Class, ClassInfo, Declared, Handler, Invariant, ObjectType, Selector, Signature,
    Source, Spread, Written, superclass_of, typed,
};

/// Whether sends with a selector are to be stepped through, rather than quick.
pub(crate) const IS_DEBUG: bool = cfg!(debug_assertions);

// ---- `object.f()` in a debug build ----

// There each function, even one that is inlined, stores all its arguments. So the macros cast the
// receiver to a pointer and the selector to an `Interned` themselves.

/// A method's own constant, once [`messenger()`] has returned for it. A site starts with its selector,
/// which this thread has by then seen written, and which is never written again.
#[repr(C)]
pub struct Interned(Intern, pub &'static AnySelector);

/// The messenger, or else the method, as a function of the method's type.
///
/// # Safety
/// The selector must be the constant of a method or of a protocol's message. The receiver must be
/// borrowed for `'r`, and for a method be of the type that declares it, or its class. The function
/// must be called with just this receiver and that selector.
#[inline(always)]
#[track_caller]
pub unsafe fn messenger<'r, 'a, 'b, S: Signature>(
    selector: Selector<S>,
    receiver: *const (),
) -> ImpOf<'r, 'a, 'b, *const (), S> {
    union Found<F: Copy> {
        address: *mut u8,
        function: F,
    }
    // SAFETY: as the caller promises, and the gate's word is a pointer. Both ways lead to the
    // receiver's method for the site's selector, which has the signature `S`.
    unsafe {
        let mut found = Found { address: const { std::ptr::null_mut() } };
        load_unchecked!(
            found.address,
            &transmute::<Selector<S>, Written>(selector).site.gate.messenger.0,
            Acquire
        );
        if found.address as usize == 0 {
            found.address = if messenger::IS_ASSEMBLY {
                look_first(
                    transmute::<*const (), Id>(receiver),
                    transmute::<Selector<S>, Written>(selector),
                )
            } else {
                without_messenger(
                    transmute::<*const (), Id>(receiver),
                    transmute::<Selector<S>, Written>(selector),
                )
            } as *mut u8;
        }
        found.function
    }
}

/// A wide reference, such as a `&str`, as two arguments for the messenger.
///
/// Unoptimised code copies one that it passes in the C ABI, with a load that must wait for both of its
/// stores to finish. That takes longer than all the rest of a send.
#[repr(C)]
pub struct Halves(pub *const (), pub *const ());

impl Halves {
    /// Whether, of arguments of these sizes, the reference at `index` lands in the same two registers
    /// either way. On x86_64 three of the six are left after the receiver, the selector and the
    /// address of a result. Only assembly may be called with other types than the method has.
    pub const fn suit(index: usize, sizes: &[usize]) -> bool {
        cfg!(all(target_arch = "x86_64", not(minobjc_portable)))
            && sizes[index] == size_of::<Self>()
            && matches!(sizes, [_] | [_, 0..=8] | [0..=8, _])
    }
}

/// The method itself, by a release build's rungs, where there is no messenger to step through.
///
/// # Safety
/// As for [`look_first`].
#[track_caller]
unsafe fn without_messenger(receiver: Id, selector: Written) -> Imp {
    // SAFETY: as the caller promises. No tagged receiver's `isa` is read.
    unsafe {
        if !receiver.is_tagged()
            && let Some(imp) = selector.site.gate.read_vtable(receiver)
        {
            imp
        } else if selector.site.block().is_some() {
            warm_up(receiver, selector).0
        } else {
            look_up(receiver, selector.sel(), false)
        }
    }
}

/// Looks the method up, and lets later sends go straight to the messenger if each is sure to find one.
///
/// # Safety
/// The receiver must be alive, and suit the selector as [`messenger()`] requires.
#[track_caller]
unsafe fn look_first(receiver: Id, selector: Written) -> Imp {
    // SAFETY: as the caller promises, and a site's selector is typed.
    unsafe {
        let (site, sel) = (selector.site, selector.sel());
        let imp = look_up(receiver, sel, true);
        match (typed(sel).messenger, site.block()) {
            // A protocol's site is in no block. It is reached through `dyn`, which hides the sender's line anyway.
            (Some(messenger), None) => site.gate.always_allow_messenger(messenger),
            (Some(messenger), Some(block)) if !block.class.may_be_anything() => {
                reach_of(site).inspect(|it| site.gate.allow_messenger(it.0, sel, messenger));
            }
            _ => {}
        }
        imp
    }
}

/// Where a site's lookups start, and its method unless the receiver could be anything at all.
fn reach_of(site: &Site) -> Option<(Reach, Option<&'static Declared>)> {
    let (block, method) = site.method()?;
    let class = block.class.class();
    Some(if method.is_class_method {
        (Reach::Exactly(class.metaclass()), Some(method))
    } else {
        // A `&Object` can be an object of another root, or a disposed class.
        (Reach::Below(class), Some(method).filter(|_| !block.class.may_be_anything()))
    })
}

// ---- `object.f()` in a release build ----

/// The selector that a method gets when it is called directly. None that reads it ever is.
pub const NO_SELECTOR: AnySelector = AnySelector(Sel::NONE);

/// A send that is not a direct call.
pub struct Indirect<S>(Written, Invariant<S>);

/// `None` if the site may call the method by name, which the compiler can then inline.
///
/// # Safety
/// As for [`Indirect::new`].
#[inline(always)]
pub unsafe fn indirect<S: Signature>(selector: Selector<S>) -> Option<Indirect<S>> {
    // SAFETY: as the caller promises.
    let way = unsafe { Indirect::new(selector) };
    if way.0.site.gate.is_open() { None } else { Some(way) }
}

impl<S: Signature> Indirect<S> {
    /// # Safety
    /// The selector must be a method's own constant, and the receiver of the type that declares that
    /// method, or its class.
    #[inline(always)]
    pub unsafe fn new(selector: Selector<S>) -> Self {
        // SAFETY: a macro wrote it.
        Self(unsafe { selector.written() }, PhantomData)
    }

    /// Takes the method from the receiver's vtable or, if its type has none, from its cache.
    #[inline(always)]
    #[track_caller]
    pub fn send<'r, 'a, 'b, R: ObjectType>(
        self,
        receiver: &'r R,
        args: S::Args<'r, 'a, 'b>,
    ) -> S::Output<'r> {
        let (id, site) = (Id::from_ref(receiver), self.0.site);
        let found = if HAS_VTABLES && R::__IS_SUBCLASS {
            // SAFETY: the receiver is borrowed and not tagged, and this is a site of its type's.
            unsafe { site.gate.read_vtable(id) }
        } else {
            probe(receiver, site.gate.key().unwrap_or(Sel::NOWHERE))
        };
        let (imp, id) = match found {
            Some(imp) => (imp, id),
            None => {
                cold_path();
                // SAFETY: the receiver is borrowed, and this is a site of its type's.
                unsafe { probe_apart(id, self.0) }
            }
        };
        // SAFETY: this is the receiver's method for the site's selector, which is interned by now
        // and has the signature `S`, or leads to it.
        unsafe { args.call(imp, id.cast().as_ptr(), site.cell.key().as_ptr().cast()) }
    }

    /// The same, kept out of the way where it is seldom needed.
    #[inline(always)]
    #[track_caller]
    pub fn send_seldom<'r, 'a, 'b, R: ObjectType>(
        self,
        receiver: &'r R,
        args: S::Args<'r, 'a, 'b>,
    ) -> S::Output<'r> {
        #[cold]
        #[inline(never)]
        #[track_caller]
        fn apart<'r, 'a, 'b, R: ObjectType, S: Signature>(
            receiver: &'r R,
            way: Indirect<S>,
            args: S::Args<'r, 'a, 'b>,
        ) -> S::Output<'r> {
            way.send(receiver, args)
        }
        cold_path();
        apart(receiver, self, args)
    }
}

/// The probe that all sites share, for a method that has no slot. It saves no register, and returns
/// the receiver too, so that the site need not save that.
///
/// # Safety
/// The receiver must be alive, and of the type that has the site.
#[cold]
#[inline(never)]
#[track_caller]
unsafe fn probe_apart(receiver: Id, selector: Written) -> (Imp, Id) {
    let site = selector.site;
    let key = site.gate.key().filter(|_| !(site.gate.has_slot() || receiver.is_tagged()));
    // SAFETY: as the caller promises. The receiver is probed only if it is not tagged.
    unsafe {
        match key.and_then(|key| first_probe(receiver.load_isa(), key)) {
            Some(imp) => (imp, receiver),
            None => warm_up(receiver, selector),
        }
    }
}

/// Looks the method up, and readies the rungs above for the next send.
///
/// # Safety
/// As for [`probe_apart`].
#[inline(never)]
#[track_caller]
unsafe fn warm_up(receiver: Id, selector: Written) -> (Imp, Id) {
    let site = selector.site;
    let (sel, is_counting) = (selector.sel(), site.gate.key() == Some(Sel::NOWHERE));
    if site.gate.is_due()
        && let Some((reach, method)) = reach_of(site)
    {
        site.gate.settle(reach, sel, method.and_then(Declared::direct_imp));
    }
    // SAFETY: as the caller promises. A type whose gates have slots has no tagged instances.
    unsafe {
        // A site's first sends go through the messenger, for whoever debugs a release build.
        let imp = look_up(receiver, sel, is_counting);
        if site.gate.has_slot() {
            site.gate.fill_vtable(receiver, sel);
        }
        (imp, receiver)
    }
}

// ---- `object.send(selector)` ----

/// Sends a message to a receiver of which nothing is known.
#[cfg_attr(not(debug_assertions), inline(always))]
#[track_caller]
pub fn send<'r, 'a, 'b, T: ObjectType, S: Signature>(
    receiver: &'r T,
    selector: Selector<S>,
    args: S::Args<'r, 'a, 'b>,
) -> S::Output<'r> {
    /// # Safety
    /// As for [`send_apart`].
    #[inline(always)]
    #[track_caller]
    unsafe fn find(receiver: &impl ObjectType, key: Sel, written: Option<Written>) -> (Imp, Sel) {
        match probe(receiver, key) {
            Some(imp) => (imp, key),
            // SAFETY: as the caller promises.
            None => unsafe { send_apart(Id::from_ref(receiver), key, written) },
        }
    }
    let id = Id::from_ref(receiver);
    // SAFETY: the receiver is borrowed. This is its method for a selector of signature `S`, or leads to it.
    unsafe {
        let (imp, sel) = if IS_DEBUG {
            let sel = selector.sel();
            (look_up(id, sel, true), sel)
        } else if let written @ Some(_) = selector.if_written() {
            // Where the selector is no constant, a probe for each kind measures faster than one for both.
            find(receiver, selector.key(), written)
        } else {
            find(receiver, selector.key(), None)
        };
        args.call(imp, id.cast().as_ptr(), sel.as_ptr() as *const ())
    }
}

/// The method and the selector, for a send whose probe has failed. At the site, this would cost every
/// send some registers.
///
/// # Safety
/// The receiver must be alive, and the rest must come from one [`Selector`].
#[cold]
#[inline(never)]
#[track_caller]
unsafe fn send_apart(receiver: Id, key: Sel, written: Option<Written>) -> (Imp, Sel) {
    let sel = written.map_or(key, Written::sel);
    // SAFETY: as the caller promises.
    (unsafe { look_up(receiver, sel, key == Sel::NOWHERE) }, sel)
}

/// The method for `key`, if that is in its home bucket.
#[inline(always)]
fn probe<T: ObjectType>(receiver: &T, key: Sel) -> Option<Imp> {
    let receiver = Id::from_ref(receiver);
    if !T::__ALLOCATED && receiver.is_tagged() {
        cold_path();
        return None;
    }
    // SAFETY: the receiver is borrowed, and is not tagged.
    first_probe(unsafe { receiver.load_isa() }, key)
}

/// The last rung: the receiver's method, the forwarding stub, or with `by_messenger` a messenger if
/// there is one. Only here can the panic for a message that nobody understands name the sender's line.
///
/// No generic or inlined function may call it in release, since no other library can link to the messengers.
///
/// # Safety
/// The receiver must be alive, and `sel` typed.
#[cfg_attr(not(debug_assertions), inline(always))]
#[track_caller]
unsafe fn look_up(receiver: Id, sel: Sel, by_messenger: bool) -> Imp {
    // SAFETY: the receiver is alive.
    let (class, signature) = (unsafe { receiver.class() }, typed(sel));
    let imp = match minobjc_cache_getImp(class, sel) {
        Some(imp) => imp,
        // The miss is left to the messenger.
        None if by_messenger && signature.messenger.is_some() => {
            class.method(sel).map_or(signature.forward, |method| method.imp())
        }
        None => class.look_up_imp_or_forward(sel),
    };
    if imp as usize == signature.forward as usize
        && let Some(error) = forward::certain_failure(receiver, class, sel)
    {
        panic!("{error}");
    }
    match signature.messenger {
        Some(messenger) if by_messenger => messenger,
        _ => imp,
    }
}

/// Sends a message, and returns the error that [`send`] would panic with.
#[inline]
pub(crate) fn try_send<'r, 'a, 'b, S: Signature>(
    receiver: &'r impl ObjectType,
    selector: Selector<S>,
    args: S::Args<'r, 'a, 'b>,
) -> Result<S::Output<'r>, Error> {
    let (receiver, sel) = (Id::from_ref(receiver), selector.sel());
    // SAFETY: the receiver is borrowed, and this is its method for a selector of signature `S`.
    unsafe {
        match method_of(receiver.class(), sel) {
            Some(imp) => Ok(args.call(imp, receiver.cast().as_ptr(), sel.as_ptr().cast())),
            None => {
                cold_path();
                forward::forward::<S>(receiver, sel, args)
            }
        }
    }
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

// ---- `super.f()` ----

/// One `super.method(…)`.
pub struct SuperSite {
    gate: Gate,
    /// What the messenger is given. Each is written once, before the first send.
    sel: SelCell,
    class: AtomicPtr<runtime::Class>,
    /// The Rust name and the selector of the method that the site would call directly: the nearest
    /// above that has them in a plain `impl` block.
    names: (&'static str, &'static str),
}

/// A send from a [`SuperSite`] in a method of `T`.
pub struct SuperSend<T>(&'static SuperSite, Invariant<T>);

impl SuperSite {
    /// A site for the function `function`, whose selector is `selector`.
    pub const fn new(function: &'static str, selector: &'static str) -> Self {
        let class = AtomicPtr::new(std::ptr::null_mut());
        Self { gate: Gate::new(), sel: SelCell::new(), class, names: (function, selector) }
    }

    /// # Safety
    /// Every send from one site must be for the same `T`, by the same function and selector.
    #[inline(always)]
    pub unsafe fn of<T>(&'static self) -> SuperSend<T> {
        SuperSend(self, PhantomData)
    }

    /// Fills in the site, and lets later sends skip this if they can go straight to the messenger or, where
    /// there is none, to the method.
    #[inline(never)]
    fn allow_messenger<S: Signature>(
        &'static self,
        info: &'static ClassInfo,
        to_class: bool,
        selector: Selector<S>,
    ) {
        let (class, sel) = (info.class(), self.sel.get_or_init(|| selector.sel()));
        let class = if to_class { class.metaclass() } else { class };
        if self.class.load(Ordering::Acquire).is_null() {
            let (null, pointer) = (std::ptr::null_mut(), std::ptr::from_ref(class).cast_mut());
            _ = self.class.compare_exchange(null, pointer, Ordering::AcqRel, Ordering::Acquire);
        }
        match messenger::for_super(typed(sel)) {
            Some(messenger) => self.gate.allow_messenger(Reach::Above(class), sel, messenger),
            None if !to_class => self.settle_if_due(info, sel),
            None => {}
        }
    }

    fn settle_if_due(&'static self, info: &'static ClassInfo, sel: Sel) {
        if self.gate.is_due() {
            let blocks = info.above().flat_map(ClassInfo::blocks);
            let inherent = blocks.filter(|block| block.source == Source::Inherent);
            let nearest = inherent.flat_map(|block| block.methods()).find(|method| {
                (method.function, method.selector.site.name) == self.names
                    && !method.is_class_method
            });
            let expected = nearest.and_then(Declared::direct_imp);
            self.gate.settle(Reach::Above(info.class()), sel, expected);
        }
    }

    /// The code for a send that is not a direct call.
    #[cold]
    #[inline(never)]
    fn warm_up(&'static self, info: &'static ClassInfo, sel: Sel) -> Code {
        self.settle_if_due(info, sel);
        code_above(info.class(), sel)
    }
}

impl<T: ObjectType> SuperSend<T> {
    /// From an instance method, in a debug build.
    #[inline(always)]
    pub fn by_messenger<'r, 'a, 'b, S: Signature>(
        self,
        receiver: &'r T,
        selector: Selector<S>,
    ) -> SuperCall<'r, S::Args<'r, 'a, 'b>, S::Output<'r>> {
        if self.0.gate.messenger() == 0 {
            self.0.allow_messenger(T::__INFO, false, selector);
        }
        SuperCall(self.0, Id::from_ref(receiver), PhantomData)
    }

    /// From a class method, in either build. Every class has the layout that class methods expect.
    #[inline(always)]
    pub fn to_class<'r, 'a, 'b, S: Signature>(
        self,
        receiver: &'r Class,
        selector: Selector<S>,
    ) -> SuperCall<'r, S::Args<'r, 'a, 'b>, S::Output<'r>> {
        if self.0.gate.messenger() == 0 {
            self.0.allow_messenger(T::__INFO, true, selector);
        }
        SuperCall(self.0, Id::from_ref(receiver), PhantomData)
    }

    /// From an instance method, in a release build. `direct` calls the inherited method by name.
    #[inline(always)]
    pub fn send<'r, 'a, 'b, S: Signature>(
        self,
        receiver: &'r T,
        selector: Selector<S>,
        args: S::Args<'r, 'a, 'b>,
        direct: impl FnOnce(&'r T::__Super, S::Args<'r, 'a, 'b>) -> S::Output<'r>,
    ) -> S::Output<'r> {
        if self.0.gate.is_open() {
            return direct(superclass_of(receiver), args);
        }
        // The arguments stay here, or they would be put in memory before the gate is read.
        let code = self.0.warm_up(T::__INFO, selector.sel());
        // SAFETY: the receiver has the layout of `T`, and the code is its superclass's for a
        // selector of signature `S`.
        unsafe { args.call(code.entry, Id::from_ref(receiver).cast().as_ptr(), code.word) }
    }
}

/// A send by the messenger from a site that is filled in, which still needs the arguments `A`.
pub struct SuperCall<'r, A, R>(&'static SuperSite, Id, Invariant<(&'r (), A, R)>);

/// What the messenger for `super` takes the address of, in place of a receiver.
#[doc(alias = "objc_super")]
#[repr(C)]
struct Target(Id, &'static runtime::Class);

/// Does what that messenger does, for a site whose gate has none.
struct Above;

impl<A: Spread, R> Handler<A, R> for Above {
    unsafe fn handle(target: Id, sel: *const (), args: A) -> R {
        // SAFETY: these are what `SuperCall::with` passes, and the code has the selector's signature.
        unsafe {
            let Target(receiver, class) = *target.cast().as_ref();
            let code = code_above(class, Sel::at(sel.addr()));
            args.call(code.entry, receiver.cast().as_ptr(), code.word)
        }
    }
}

// The arguments come one by one, since unoptimised code is slow to copy a tuple.
macro_rules! super_calls {
    (@one $($A:ident)*) => {
        #[allow(non_snake_case, clippy::too_many_arguments)]
        impl<$($A,)* R> SuperCall<'_, ($($A,)*), R> {
            /// Sends the message.
            #[inline(always)]
            pub fn with(self, $($A: $A),*) -> R {
                let Self(site, receiver, _) = self;
                // SAFETY: this thread has seen the site filled in. The messenger and `Above` take the
                // target, and an open gate's method the receiver. Each is or leads to a method of this
                // signature, from above a class whose layout the receiver has.
                unsafe {
                    let target = Target(receiver, *transmute::<&AtomicPtr<_>, &&_>(&site.class));
                    let (mut send, mut first) = (site.gate.messenger(), &raw const target as *const ());
                    if send == 0 {
                        send = <($($A,)*)>::entry::<Above, R>() as usize;
                    } else if !messenger::IS_ASSEMBLY {
                        first = transmute::<Id, *const ()>(receiver);
                    }
                    transmute::<usize, extern "C-unwind" fn(*const (), Sel, $($A),*) -> R>(send)(first, site.sel.filled(), $($A),*)
                }
            }
        }
    };
    ($($first:ident $($rest:ident)*)?) => {
        super_calls!(@one $($first $($rest)*)?);
        $(super_calls!($($rest)*);)?
    };
}

super_calls!(A1 A2 A3 A4 A5 A6 A7 A8 A9 A10 A11 A12);

/// The code for the typed `sel` in the superclass of `class`.
#[inline(always)]
pub(crate) fn code_above(class: &'static runtime::Class, sel: Sel) -> Code {
    let Some(above) = class.superclass() else {
        // A reload can take the method from under a root class's hook.
        cold_path();
        return Code::plain(typed(sel).forward, sel);
    };
    code_in(above, sel)
}

/// The code for the typed `sel` in `class`, which need not be the receiver's.
#[inline(always)]
pub(crate) fn code_in(class: &'static runtime::Class, sel: Sel) -> Code {
    #[cold]
    #[inline(never)]
    fn search(class: &'static runtime::Class, sel: Sel) -> Code {
        class.code_for(sel)
    }
    let imp = imp_in(class, sel);
    // A closure's stub would start again from the receiver's class. And a method of C's must get
    // C's selector, although it was Rust's that led here.
    if sel.has_stubs() || sel.bridged().is_some() {
        search(class, sel)
    } else {
        Code::plain(imp, sel)
    }
}

/// The IMP for `sel` in `class`: a method or the forwarding stub.
#[inline(always)]
fn imp_in(class: &'static runtime::Class, sel: Sel) -> Imp {
    #[cold]
    #[inline(never)]
    fn otherwise(class: &'static runtime::Class, sel: Sel) -> Imp {
        minobjc_cache_getImp(class, sel).unwrap_or_else(|| class.look_up_imp_or_forward(sel))
    }
    match first_probe(class, sel) {
        Some(imp) => imp,
        None => otherwise(class, sel),
    }
}

/// The method for the typed `sel` in `class`, unless the message would be forwarded.
#[inline(always)]
pub(crate) fn method_of(class: &'static runtime::Class, sel: Sel) -> Option<Imp> {
    let imp = imp_in(class, sel);
    if imp as usize != typed(sel).forward as usize { Some(imp) } else { None }
}
