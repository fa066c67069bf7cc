//! The sends that a macro writes, which know one method and may call it directly or by its place
//! in the vtable.

use std::hint::cold_path;
use std::marker::PhantomData;

use minobjc_msgsend::first_probe;
use minobjc_runtime::class::Code;
use minobjc_runtime::direct::vtable::HAS_VTABLES;
use minobjc_runtime::direct::{Gate, Reach};
use minobjc_runtime::selector::SelCell;
use minobjc_runtime::{Id, Imp, Sel};

use super::{Declared, Source};
use crate::class::registry::ClassInfo;
use crate::message::selector::AnySite;
use crate::message::send::{IS_DEBUG, code_above, probe, probe_further, route_miss, send_above};
use crate::message::signature::{AnyArgs, AnyOutput, Invariant, Spread};
use crate::object::types::view;
use crate::{AnySelector, Class, ObjectType, Root, Selector, Signature};

/// The selector that a method gets when it is called directly. None that reads it ever is.
pub const NO_SELECTOR: AnySelector = AnySelector(Sel::NONE);

/// A send of one of the methods of `T` that is not a direct call.
pub struct Indirect<T, S>(&'static AnySite, Invariant<(T, S)>);

/// `None` if the method that `T` declares for `selector` can be called directly.
///
/// # Safety
/// As for [`Indirect::new`].
#[inline(always)]
pub unsafe fn indirect<T: ObjectType, S: Signature>(
    selector: Selector<S>,
) -> Option<Indirect<T, S>> {
    // SAFETY: as the caller promises.
    if selector.site().gate.is_open() { None } else { Some(unsafe { Indirect::new(selector) }) }
}

impl<T: ObjectType, S: Signature> Indirect<T, S> {
    /// A send of the method that `T` declares for `selector`.
    ///
    /// # Safety
    /// The selector must be that method's own constant, and the receiver a `T` or its class.
    #[inline(always)]
    pub unsafe fn new(selector: Selector<S>) -> Self {
        Self(selector.site(), PhantomData)
    }

    /// # Safety
    /// As for [`new`](Self::new), of the site's selector, which must have the signature `S`.
    #[inline(always)]
    pub(super) unsafe fn at(site: &'static AnySite) -> Self {
        Self(site, PhantomData)
    }

    /// Sends the message to a `T`, or for a class method to its class.
    #[inline(always)]
    #[track_caller]
    pub fn send<'r, 'a, 'b, R: ObjectType>(
        self,
        receiver: &'r R,
        args: S::Args<'r, 'a, 'b>,
    ) -> S::Output<'r> {
        let (id, site) = (Id::from_ref(receiver), self.0);
        let found = if HAS_VTABLES && R::__IS_SUBCLASS {
            // SAFETY: the receiver is borrowed and not tagged, and this is a site of its type's.
            unsafe { site.gate.vtable_entry(id.load_isa()) }
        } else {
            probe(receiver, site.gate.key().unwrap_or(Sel::NOWHERE)).map(|hit| hit.0)
        };
        let (imp, id) = match found {
            Some(imp) => (imp, id),
            None => {
                cold_path();
                // SAFETY: the receiver is borrowed, and this is a site of its type's.
                unsafe { route(id, site, T::__INFO) }
            }
        };
        // SAFETY: this is the receiver's method for the site's selector, which is interned by now
        // and has the signature `S`, or leads to it.
        unsafe { args.call(imp, id.cast().as_ptr(), site.key().as_ptr().cast()) }
    }

    /// The same, kept out of the way where it is seldom needed.
    #[inline(always)]
    #[track_caller]
    pub fn send_seldom<'r, 'a, 'b, R: ObjectType>(
        self,
        receiver: &'r R,
        args: S::Args<'r, 'a, 'b>,
    ) -> S::Output<'r> {
        cold_path();
        Self::send_apart(receiver, self.0, args)
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn send_apart<'r, 'a, 'b, R: ObjectType>(
        receiver: &'r R,
        site: &'static AnySite,
        args: S::Args<'r, 'a, 'b>,
    ) -> S::Output<'r> {
        Self(site, PhantomData).send(receiver, args)
    }
}

/// Where a send goes that its site could not place. It returns the receiver too, so that the site
/// need not save it.
///
/// # Safety
/// The receiver must be alive, and of the type that has the site.
#[cold]
#[inline(never)]
#[track_caller]
unsafe fn route(receiver: Id, site: &'static AnySite, info: &'static ClassInfo) -> (Imp, Id) {
    // Every send of a method that has no place in vtables ends here, so this part saves no register.
    let key =
        site.gate.key().filter(|_| !(IS_DEBUG || site.gate.has_place() || receiver.is_tagged()));
    // SAFETY: as the caller promises. The receiver is probed only if it is not tagged.
    unsafe {
        match key.and_then(|key| first_probe(receiver.load_isa(), key)) {
            Some(imp) => (imp, receiver),
            None => route_further(receiver, site, info),
        }
    }
}

/// # Safety
/// As for [`route`].
#[inline(never)]
#[track_caller]
unsafe fn route_further(
    receiver: Id,
    site: &'static AnySite,
    info: &'static ClassInfo,
) -> (Imp, Id) {
    let key = site.gate.key().unwrap_or(Sel::NOWHERE);
    // SAFETY: as the caller promises.
    unsafe {
        if let Some((imp, _)) = probe_further(receiver, key) {
            site.gate.fill_vtable(receiver.class(), key);
            return (imp, receiver);
        }
        let sel = site.sel();
        if !IS_DEBUG && site.gate.is_due() {
            settle(site, info);
        }
        (route_miss(receiver, key, sel).0, receiver)
    }
}

#[inline(never)]
fn settle(site: &'static AnySite, info: &'static ClassInfo) {
    let mut methods = info.blocks().into_iter().flat_map(|block| block.methods());
    let (class, method) = (info.class(), methods.find(|method| std::ptr::eq(method.site, site)));
    let (class, reach, method) = match method {
        Some(method) if method.is_class_method => (class.metaclass(), Reach::Exactly, Some(method)),
        // A `&Object` can be anything, even an object of another root or a disposed class.
        _ => (class, Reach::Below, method.filter(|_| !info.may_be_anything())),
    };
    site.gate.settle((class, false), reach, site.sel(), method.and_then(Declared::direct_imp));
}

/// `object` as an instance of its type's superclass.
#[inline(always)]
pub fn superclass_of<T: ObjectType>(object: &T) -> &T::__Super {
    // SAFETY: an instance of a class starts with an instance of its superclass.
    unsafe { view(Id::from_ref(object)) }
}

/// What the hidden function that stands for an inherited method returns, if there is one.
#[diagnostic::on_unimplemented(
    message = "no superclass has a method named `{Self}`",
    label = "not inherited",
    note = "the trait of a category or a protocol must be in scope"
)]
pub trait Inherited {
    /// The method's signature.
    type Signature: Signature;

    /// The method's selector.
    fn selector(self) -> Selector<Self::Signature>;
}

impl<S: Signature> Inherited for Selector<S> {
    type Signature = S;

    #[inline(always)]
    fn selector(self) -> Self {
        self
    }
}

/// The selector of the class method `function` that `T` inherits. There is no instance on which to
/// call `find`, so that only gives the signature.
pub fn inherited_class_method<T: ObjectType, I: Inherited>(
    (cell, function): (&SelCell, &str),
    _find: fn(&T::__Super) -> I,
) -> Selector<I::Signature> {
    let sel = cell.get_or_init(|| {
        let blocks = T::__INFO.above().chain([crate::Object::__INFO]).flat_map(ClassInfo::blocks);
        let mut methods = blocks.flat_map(|block| block.methods());
        let found = methods.find(|method| method.function == function && method.is_class_method);
        found.unwrap_or_else(|| panic!("`{function}` is not a class method")).site.sel()
    });
    AnySelector(sel).downcast().expect("the nearest method of that name has this signature")
}

/// A signature as a function type.
type Function<S> = <AnyArgs<S> as Spread>::Function<AnyOutput<S>>;

/// Says that an override, as a function type, is like the inherited method.
#[diagnostic::on_unimplemented(
    message = "the inherited method is `{Theirs}`, so its override cannot be `{Self}`",
    label = "write the same arguments and result"
)]
pub trait Overrides<Theirs> {}

#[diagnostic::do_not_recommend]
impl<F> Overrides<F> for F {}
// With only one impl, the compiler would assume it, and complain of something else.
#[diagnostic::do_not_recommend]
impl<F> Overrides<[F; 0]> for F {}

/// Compiles only if a method of signature `S` can override one of signature `I`.
pub fn check_override<S: Signature, I: Signature>(_: Selector<S>, _: Selector<I>)
where
    Function<S>: Overrides<Function<I>>,
{
}

/// The body of a method that has none.
#[track_caller]
pub fn abstract_method(receiver: &impl ObjectType, selector: &str) -> ! {
    panic!("{} is abstract", Class::of_object(receiver).raw().method_name(selector))
}

/// One `super.method(…)` in an instance method.
pub struct SuperSite {
    gate: Gate,
    /// The Rust name and the selector of the method that the site would call directly: the nearest
    /// above that has them in a plain `impl` block.
    names: (&'static str, &'static str),
}

impl SuperSite {
    /// A site for the function `function`, whose selector is `selector`.
    pub const fn new(function: &'static str, selector: &'static str) -> Self {
        Self { gate: Gate::new(), names: (function, selector) }
    }

    /// Sends the message, or lets `direct` call the inherited method.
    #[inline(always)]
    pub fn send<'r, 'a, 'b, T: ObjectType, S: Signature>(
        &'static self,
        receiver: &'r T,
        selector: Selector<S>,
        args: S::Args<'r, 'a, 'b>,
        direct: impl FnOnce(&'r T::__Super, S::Args<'r, 'a, 'b>) -> S::Output<'r>,
    ) -> S::Output<'r> {
        if self.gate.is_open() {
            return direct(superclass_of(receiver), args);
        }
        let id = Id::from_ref(receiver);
        // SAFETY: the receiver has the layout of `T`, which has a superclass, and the code is that
        // superclass's for a selector of signature `S`.
        unsafe {
            if IS_DEBUG {
                return send_above::<S>(below_a_class(T::__INFO), id, selector.sel(), args);
            }
            // The arguments stay here, or they would be put in memory before the gate is read.
            let code = self.route(T::__INFO, selector.sel());
            args.call(code.entry, id.cast().as_ptr(), code.word)
        }
    }

    #[cold]
    #[inline(never)]
    fn route(&'static self, info: &'static ClassInfo, sel: Sel) -> Code {
        let class = below_a_class(info);
        if self.gate.is_due() {
            self.settle(info, sel);
        }
        // SAFETY: it has a superclass.
        unsafe { code_above(class, sel) }
    }

    #[cold]
    fn settle(&'static self, info: &'static ClassInfo, sel: Sel) {
        let blocks = info.above().flat_map(ClassInfo::blocks);
        let inherent = blocks.filter(|block| block.source == Source::Inherent);
        let mut methods = inherent.flat_map(|block| block.methods());
        let nearest = methods.find(|method| {
            (method.function, method.site.name) == self.names && !method.is_class_method
        });
        self.gate.settle(
            (info.class(), true),
            Reach::Exactly,
            sel,
            nearest.and_then(Declared::direct_imp),
        );
    }
}

/// The class of `info`, which must have a superclass.
fn below_a_class(info: &'static ClassInfo) -> &'static minobjc_runtime::Class {
    let class = info.class();
    assert!(class.superclass().is_some(), "{class} has no superclass");
    class
}

/// `super.method(…)` in a class method of `T`.
#[inline(always)]
pub fn send_class_super<'r, 'a, 'b, T: ObjectType, S: Signature>(
    receiver: &'r Class,
    selector: Selector<S>,
    args: S::Args<'r, 'a, 'b>,
) -> S::Output<'r> {
    let metaclass = Class::of::<T>().raw().metaclass();
    // SAFETY: every class has the layout that class methods expect, and a metaclass always has a
    // superclass.
    unsafe { send_above::<S>(metaclass, Id::from_ref(receiver), selector.sel(), args) }
}

/// Whether an optional method of a protocol is to be sent.
pub fn responds<R: Root, S: Signature>(receiver: &R, selector: Selector<S>) -> bool {
    super::send(receiver, crate::Object::RESPONDS_TO, (selector.into(),))
}
