//! Selectors: the names of messages.

use std::any::TypeId;
use std::fmt;
use std::marker::PhantomData;
use std::sync::atomic::{AtomicPtr, Ordering};

use minobjc_runtime::fast::Gate;
use minobjc_runtime::selector::{SelCell, Typed};
use minobjc_runtime::{Error, Sel, foreign};

use super::values::codec::Slot;
use super::{Block, Declared, Invariant, Signature, Type, shape};

/// A message's name together with its signature.
///
/// [`#[methods]`](crate::methods) gives each method one as a constant, such as `Shape::AREA`.
/// [`selector!`](crate::selector!) writes one out, and [`new`](Self::new) makes one from a name
/// known only at run time. Selectors with the same name and signature are the same selector.
#[doc(alias = "SEL")]
#[repr(transparent)]
pub struct Selector<S: Signature>(Source<S>);

/// The debugger scripts read this, and a `Site`.
#[repr(usize)]
enum Source<S: 'static> {
    Site(&'static Site<S>),
    Interned(Sel),
}

/// A selector written in the source, which is interned on first use.
#[repr(C)]
pub struct Site<S>(AnySite, Invariant<S>);

/// A [`Site`] of any signature.
#[repr(C)]
pub struct AnySite {
    pub(crate) cell: SelCell,
    pub(crate) name: &'static str,
    /// Used only if this is the site of a method.
    pub(crate) gate: Gate,
    /// The block that declares that method, once it has been given to its class.
    pub(crate) block: AtomicPtr<Block>,
    intern: fn(&str) -> Result<Sel, Error>,
}

impl AnySite {
    /// The method whose site this is, and its block.
    pub(crate) fn method(&self) -> Option<(&'static Block, &'static Declared)> {
        // SAFETY: it is null, or came from a `&'static Block`.
        let block = unsafe { self.block.load(Ordering::Acquire).as_ref() }?;
        Some((block, block.methods().find(|method| std::ptr::eq(method.site, self))?))
    }

    /// The selector, or one that no cache has if it is not interned yet.
    #[inline(always)]
    pub(crate) fn key(&self) -> Sel {
        self.cell.key()
    }

    #[inline(always)]
    pub(crate) fn sel(&self) -> Sel {
        self.cell.get_or_init(|| (self.intern)(self.name).unwrap_or_else(|error| panic!("{error}")))
    }
}

impl<S: Signature> Site<S> {
    pub(crate) const fn with(name: &'static str, intern: fn(&str) -> Result<Sel, Error>) -> Self {
        let (cell, gate, block) =
            (SelCell::new(), Gate::new(), AtomicPtr::new(std::ptr::null_mut()));
        Self(AnySite { cell, name, gate, block, intern }, PhantomData)
    }

    /// The site's selector.
    pub const fn selector(&'static self) -> Selector<S> {
        Selector(Source::Site(self))
    }
}

impl<S: Signature> Selector<S> {
    /// # Safety
    /// It must have the signature `S`.
    pub(crate) unsafe fn from_sel(sel: Sel) -> Self {
        Self(Source::Interned(sel))
    }

    #[inline(always)]
    pub(crate) fn sel(self) -> Sel {
        match self.0 {
            Source::Interned(sel) => sel,
            Source::Site(site) => site.0.sel(),
        }
    }

    /// The selector, or one that no cache has if it is not interned yet.
    #[inline(always)]
    pub(crate) fn key(self) -> Sel {
        match self.0 {
            Source::Interned(sel) => sel,
            Source::Site(site) => site.0.key(),
        }
    }

    /// Where a selector that a macro wrote is.
    #[doc(hidden)]
    #[inline(always)]
    pub const fn site(self) -> &'static AnySite {
        match self.0 {
            Source::Site(site) => &site.0,
            Source::Interned(_) => panic!("this selector was made at run time"),
        }
    }

    /// The selector's name.
    pub fn name(self) -> &'static str {
        self.sel().name()
    }

    /// Makes this selector and C's selector of the same name one message, so that Rust's sends
    /// reach Objective-C's methods and the other way round.
    ///
    /// # Errors
    /// If the name is already bridged with another signature.
    ///
    /// # Safety
    /// Every C method and every C send of this name must match this signature in the C ABI, and
    /// respect its lifetimes. The C methods must be safe to call at any time, from any thread.
    pub unsafe fn bridge(self) -> Result<(), Error> {
        // SAFETY: the caller vouches for the C side.
        unsafe { foreign::bridge(self.sel(), Sel::intern(self.name())?) }
    }
}

impl<S> Clone for Source<S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S> Copy for Source<S> {}

impl<S: Signature> Clone for Selector<S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S: Signature> Copy for Selector<S> {}

impl<S: Signature> fmt::Debug for Selector<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        AnySelector::from(*self).fmt(f)
    }
}

/// The description of a selector that came from a [`Selector`].
#[inline(always)]
pub(crate) fn typed(sel: Sel) -> &'static Typed {
    // SAFETY: a `Selector` only ever holds a typed selector.
    unsafe { sel.typed().unwrap_unchecked() }
}

/// A selector whose signature is known only at run time.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct AnySelector(pub(crate) Sel);

impl AnySelector {
    /// The selector's name.
    pub fn name(self) -> &'static str {
        self.0.name()
    }

    /// The signature, for people to read, or `None` for a selector of C's.
    pub fn signature(self) -> Option<&'static str> {
        self.0.typed().map(|typed| &*typed.text)
    }

    /// The types of the arguments, or `None` for a selector of C's.
    pub fn argument_types(self) -> Option<Vec<Type>> {
        self.0.typed()?;
        Some(shape(self.0).arguments.iter().map(Slot::describe).collect())
    }

    /// The type of the result, or `None` for a selector of C's.
    pub fn result_type(self) -> Option<Type> {
        self.0.typed().map(|_| shape(self.0).result.describe())
    }

    /// The typed selector, if its signature is `S`.
    pub fn downcast<S: Signature>(self) -> Option<Selector<S>> {
        (self.0.typed()?.id == TypeId::of::<S>()).then_some(Selector(Source::Interned(self.0)))
    }
}

impl<S: Signature> From<Selector<S>> for AnySelector {
    #[inline]
    fn from(selector: Selector<S>) -> Self {
        Self(selector.sel())
    }
}

impl<S: Signature> PartialEq<Selector<S>> for AnySelector {
    fn eq(&self, other: &Selector<S>) -> bool {
        self.0 == other.sel()
    }
}

impl fmt::Display for AnySelector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl fmt::Debug for AnySelector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self} {}", self.signature().unwrap_or("(untyped)"))
    }
}
