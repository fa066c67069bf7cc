//! Copies of an inherited method, each compiled for one subclass, as a trait's default method is
//! for each implementor.
//!
//! A method that is reached through a vtable and then sends to `self` dispatches twice. In a copy,
//! `self.method()` is instead what the subclass's own sends are: a direct call while the
//! *subclass's* gate is open. So a copy means just what its original does, whatever changes while
//! it runs, and nothing but the vtable ever holds one.
//!
//! The macros make the body generic over a [`Subclass`]. The original is the copy for `()`.

use std::any::{Any, TypeId};
use std::marker::PhantomData;
use std::mem::transmute;

use minobjc_runtime::direct::vtable::copy_note;
use minobjc_runtime::{Id, Imp, Sel};

use super::Indirect;
use crate::class::registry::ClassInfo;
use crate::message::selector::AnySite;
use crate::message::signature::{Invariant, Spread};
use crate::object::types::view;
use crate::{Object, ObjectType, Selector, Signature};

/// The overrides in one `#[methods]` block.
///
/// # Safety
/// Each must be an instance method that the block declares for `Class`.
pub unsafe trait Subclass: 'static {
    /// The class of the block.
    type Class: ObjectType;
    /// Its overrides.
    const OVERRIDES: &'static [Method];
}

// SAFETY: there are none.
unsafe impl Subclass for () {
    type Class = Object;
    const OVERRIDES: &'static [Method] = &[];
}

/// The methods of one block that send some one message to `self`.
///
/// # Safety
/// Each must be a copy, for `K`, of the method that its selector's constant was declared for. `K`
/// must be put to no other use.
pub unsafe trait Callers {
    /// Their copies for `K`, unless it overrides them.
    fn copies<K: Subclass>() -> Vec<Method>;
}

// SAFETY: there are none.
unsafe impl Callers for () {
    fn copies<K: Subclass>() -> Vec<Method> {
        Vec::new()
    }
}

/// A method as the compiler knows it.
#[derive(Clone, Copy)]
pub struct Method {
    /// The site has this too, but a constant cannot read it there.
    name: &'static str,
    signature: TypeId,
    site: &'static AnySite,
    imp: Imp,
}

impl Method {
    /// # Safety
    /// `name` must be that of the selector, and `imp` a function of its signature.
    pub const unsafe fn new<S: Signature>(
        name: &'static str,
        selector: Selector<S>,
        imp: *const (),
    ) -> Self {
        // SAFETY: it is a function.
        let imp = unsafe { transmute::<*const (), Imp>(imp) };
        Self { name, signature: TypeId::of::<S>(), site: selector.site(), imp }
    }

    /// The override in `K` whose selector has this name.
    pub const fn find<K: Subclass>(name: &str) -> Option<Self> {
        let mut rest = K::OVERRIDES;
        while let [method, others @ ..] = rest {
            if is_same(method.name.as_bytes(), name.as_bytes()) {
                return Some(*method);
            }
            rest = others;
        }
        None
    }

    /// What the vtables below `subclass` need to know of this copy.
    ///
    /// # Safety
    /// It must be a copy for overrides of `subclass`, and the note must go to no other class.
    pub(super) unsafe fn note_for(
        &self,
        subclass: &ClassInfo,
    ) -> Option<Box<dyn Any + Send + Sync>> {
        // A function may have several addresses, so the original's must be the one registered.
        let blocks = subclass.above().flat_map(ClassInfo::blocks);
        let mut methods = blocks.flat_map(|block| block.methods());
        let original = methods.find(|method| std::ptr::eq(method.site, self.site))?.imp();
        // SAFETY: as the caller promises.
        Some(unsafe { copy_note(self.site.sel(), original, self.imp) })
    }
}

const fn is_same(mut a: &[u8], mut b: &[u8]) -> bool {
    while let ([x, after_x @ ..], [y, after_y @ ..]) = (a, b)
        && *x == *y
    {
        (a, b) = (after_x, after_y);
    }
    a.is_empty() && b.is_empty()
}

/// Says that `self` is the receiver of a copy for `K`. A copy's body has one under a name that the
/// user's code cannot write, so safe code cannot pass off another object as that receiver.
pub struct InCopy<K>(Invariant<K>);

impl<K> InCopy<K> {
    /// # Safety
    /// It may go only with a receiver that is or once was an instance of the class of `K`.
    #[inline(always)]
    pub unsafe fn new() -> Self {
        Self(PhantomData)
    }
}

impl<K> Clone for InCopy<K> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K> Copy for InCopy<K> {}

/// A send to `self` in a copy for `K`, which overrides that method.
pub struct Overridden<K, S>(Method, Invariant<(K, S)>);

impl<K: Subclass, S: Signature> Overridden<K, S> {
    /// # Safety
    /// `found` must be what [`Method::find`] gives for `K` and the selector's name. The send must
    /// be to the receiver of a copy for `K`.
    #[inline(always)]
    pub unsafe fn new(found: Option<Method>, _: Selector<S>) -> Option<Self> {
        found.filter(|it| it.signature == TypeId::of::<S>()).map(|it| Self(it, PhantomData))
    }

    /// Sends the message.
    #[inline(always)]
    #[track_caller]
    pub fn send<'r, 'a, 'b>(
        self,
        receiver: &'r impl ObjectType,
        args: S::Args<'r, 'a, 'b>,
    ) -> S::Output<'r> {
        let (id, Method { site, imp, .. }) = (Id::from_ref(receiver), self.0);
        // SAFETY: a copy is only in vtables below its subclass, so the receiver is or once was an
        // instance of that. The site and the IMP are the subclass's, for the signature `S`.
        unsafe {
            // With `is_open`, which has the call fall through, an interpreter measures 8% slower.
            if site.gate.key().is_none() {
                return args.call(imp, id.cast().as_ptr(), Sel::NONE.as_ptr().cast());
            }
            Indirect::<K::Class, S>::at(site).send(view::<K::Class>(id), args)
        }
    }
}
