//! Selectors: the names of messages.

use std::fmt;
use std::marker::PhantomData;
use std::mem::transmute;
use std::ptr::NonNull;
use std::sync::atomic::AtomicPtr;

use minobjc_runtime::atomic::load_acquire;
use minobjc_runtime::fast::Gate;
use minobjc_runtime::selector::{SelCell, Typed};
use minobjc_runtime::{Error, Sel, foreign};

use super::values::codec::Slot;
use super::{Block, Declared, Invariant, Signature, Type, shape, signature};

/// A message's name together with its signature.
///
/// [`#[methods]`](crate::methods) gives each method one as a constant, such as `Shape::AREA`.
/// [`selector!`](crate::selector!) writes one out, and [`new`](Self::new) makes one from a name
/// known only at run time. Selectors with the same name and signature are the same selector.
///
/// ```
/// use minobjc::{Object, Selector, Tagged, signature};
///
/// let selector = Selector::<signature!(fn() -> String)>::new("description")?;
/// assert_eq!(Tagged::new(1).send(selector, ()), Tagged::new(1).send(Object::DESCRIPTION, ()));
/// # Ok::<(), minobjc::Error>(())
/// ```
#[doc(alias = "SEL")]
#[repr(transparent)]
pub struct Selector<S: Signature>(Source, Invariant<S>);

/// The debugger scripts read this, and a [`Site`].
#[derive(Clone, Copy)]
#[repr(C)]
struct Source {
    /// With one, this is a [`Written`]. Otherwise the pointer is the selector itself.
    intern: Option<Intern>,
    pointer: NonNull<()>,
}

// SAFETY: it points at a site or a selector, which any thread may use.
unsafe impl Send for Source {}
// SAFETY: as for `Send`.
unsafe impl Sync for Source {}

pub(crate) type Intern = fn(&str) -> Result<Sel, Error>;

/// A selector written in the source, which is interned on first use.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Written {
    pub(crate) intern: Intern,
    pub(crate) site: &'static Site,
}

/// Where a `Written` keeps its state. It has no type, so that one `static` can hold many.
#[repr(C)]
pub struct Site {
    pub(crate) cell: SelCell,
    pub(crate) name: &'static str,
    /// Used only if this is the site of a method.
    pub(crate) gate: Gate,
    /// The block that declares that method, once it has been given to its class.
    pub(crate) block: AtomicPtr<Block>,
}

impl Site {
    /// A site for each of these selectors.
    pub const fn all<const N: usize>(names: [&'static str; N]) -> [Self; N] {
        const fn unnamed() -> Site {
            let block = AtomicPtr::new(std::ptr::null_mut());
            Site { cell: SelCell::new(), name: "", gate: Gate::new(), block }
        }
        let (mut sites, mut index) = ([const { unnamed() }; N], 0);
        while index < N {
            sites[index].name = names[index];
            index += 1;
        }
        sites
    }

    #[inline(always)]
    pub(crate) fn block(&self) -> Option<&'static Block> {
        // SAFETY: it is null, or came from a `&'static Block`.
        unsafe { transmute::<*mut Block, Option<&Block>>(load_acquire(&self.block)) }
    }

    /// The method whose site this is, and its block.
    pub(crate) fn method(&self) -> Option<(&'static Block, &'static Declared)> {
        let block = self.block()?;
        Some((block, block.methods().find(|method| std::ptr::eq(method.selector.site, self))?))
    }
}

impl Written {
    #[inline(always)]
    pub(crate) fn sel(self) -> Sel {
        // As `get_or_init` does, without the closure that an unoptimised build would make each time.
        let key = self.site.cell.key();
        if key.address() != Sel::NOWHERE.address() { key } else { self.intern_now() }
    }

    #[cold]
    #[inline(never)]
    fn intern_now(self) -> Sel {
        let Self { intern, site } = self;
        site.cell.get_or_init(move || intern(site.name).unwrap_or_else(|error| panic!("{error}")))
    }
}

impl<S: Signature> Selector<S> {
    /// # Safety
    /// It must have the signature `S`.
    #[inline(always)]
    pub(crate) unsafe fn from_sel(sel: Sel) -> Self {
        // SAFETY: a selector is not null.
        let pointer = unsafe { NonNull::new_unchecked(sel.as_ptr() as *mut ()) };
        Self(Source { intern: None, pointer }, PhantomData)
    }

    #[inline(always)]
    pub(crate) fn sel(self) -> Sel {
        // SAFETY: it is one or the other.
        unsafe {
            match self.0.intern {
                Some(_) => transmute::<Source, Written>(self.0).sel(),
                None => transmute::<NonNull<()>, Sel>(self.0.pointer),
            }
        }
    }

    /// The selector, or one that no cache has if it is not interned yet.
    #[inline(always)]
    pub(crate) fn key(self) -> Sel {
        // SAFETY: it is one or the other.
        unsafe {
            match self.0.intern {
                Some(_) => transmute::<Source, Written>(self.0).site.cell.key(),
                None => transmute::<NonNull<()>, Sel>(self.0.pointer),
            }
        }
    }

    /// The selector as a macro wrote it, unless it was made at run time.
    #[inline(always)]
    pub(crate) const fn if_written(self) -> Option<Written> {
        // SAFETY: only a selector that a macro wrote has an `intern`.
        if self.0.intern.is_some() { Some(unsafe { self.written() }) } else { None }
    }

    /// # Safety
    /// A macro must have written the selector.
    #[inline(always)]
    pub(crate) const unsafe fn written(self) -> Written {
        // SAFETY: as the caller promises.
        unsafe { transmute::<Source, Written>(self.0) }
    }

    /// The selector without its signature, which a macro must have written.
    #[doc(hidden)]
    pub const fn __written(self) -> Written {
        assert!(self.0.intern.is_some(), "this selector was made at run time");
        // SAFETY: that has been checked.
        unsafe { self.written() }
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
    unsafe { transmute::<Option<&Typed>, &Typed>(sel.typed()) }
}

/// A selector whose signature is known only at run time.
///
/// ```
/// use minobjc::{AnySelector, Object, Tagged};
///
/// let selector = AnySelector::from(Object::DESCRIPTION);
/// assert!(selector.name() == "description" && Tagged::new(1).responds_to(selector));
/// ```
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
        // SAFETY: it has that signature.
        (self.0.typed()?.id == signature::identity::<S>())
            .then(|| unsafe { Selector::from_sel(self.0) })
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
