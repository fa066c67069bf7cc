//! Protocols: named sets of messages that a class undertakes to answer.

use std::collections::BTreeMap;
use std::fmt;

use minobjc_runtime::selector::SelCell;
use minobjc_runtime::{Guarded, Sel};

use super::builds::{Identity, identity};
use super::{AnySelector, Class, LocalObject, Object, Root};

/// The `dyn Trait` of a [`#[protocol]`](crate::protocol), which implements this.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a protocol",
    label = "implement an ordinary trait without `#[methods]`",
    note = "only a trait of your own can be made a protocol, with `#[protocol]`"
)]
pub trait ProtocolType {
    #[doc(hidden)]
    const __PROTOCOL: &'static Protocol;

    #[doc(hidden)]
    fn __view(object: Viewed<'_>) -> Option<&Self>;
}

/// Any object below the root `R`, as an implementation of every protocol of that root that sends
/// each message to it.
#[repr(transparent)]
pub struct Conforming<R>(R);

impl<R> Conforming<R> {
    /// Sees `object` as that.
    #[inline(always)]
    fn new(object: &R) -> &Self {
        // SAFETY: it is transparent.
        unsafe { std::mem::transmute::<&R, &Self>(object) }
    }
}

impl<R> AsRef<R> for Conforming<R> {
    #[inline(always)]
    fn as_ref(&self) -> &R {
        &self.0
    }
}

/// An object that is to be seen as a protocol. The variants are named for the roots.
#[allow(missing_docs)]
pub enum Viewed<'a> {
    Object(&'a Conforming<Object>),
    LocalObject(&'a Conforming<LocalObject>),
}

impl<'a> From<&'a Object> for Viewed<'a> {
    #[inline]
    fn from(object: &'a Object) -> Self {
        Self::Object(Conforming::new(object))
    }
}

impl<'a> From<&'a LocalObject> for Viewed<'a> {
    #[inline]
    fn from(object: &'a LocalObject) -> Self {
        Self::LocalObject(Conforming::new(object))
    }
}

/// A protocol, at run time.
///
/// ```
/// use minobjc::{Protocol, protocol};
///
/// #[protocol]
/// trait Stream {
///     fn read(&self) -> u8;
///     fn close(&self) {}
/// }
///
/// let protocol = Protocol::of::<dyn Stream>();
/// assert_eq!((protocol.required()[0].name(), protocol.optional()[0].name()), ("read", "close"));
/// ```
pub struct Protocol {
    name: &'static str,
    identity: fn() -> Identity,
    pub(crate) is_local: bool,
    pub(crate) marker: SelCell,
    parents: &'static [&'static Protocol],
    /// Each selector, and whether it is required.
    messages: fn() -> Vec<(AnySelector, bool)>,
}

impl Protocol {
    #[doc(hidden)]
    pub const fn __new<P: ?Sized + 'static, R: Root>(
        name: &'static str,
        parents: &'static [&'static Self],
        messages: fn() -> Vec<(AnySelector, bool)>,
    ) -> Self {
        Self {
            name,
            identity: identity::<P>,
            is_local: R::IS_LOCAL,
            marker: SelCell::new(),
            parents,
            messages,
        }
    }

    /// The protocol of a trait: `Protocol::of::<dyn Drawable>()`.
    #[inline]
    pub fn of<P: ProtocolType + ?Sized>() -> &'static Self {
        P::__PROTOCOL
    }

    /// The protocol's name.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// The protocols that this one extends.
    pub fn parents(&self) -> &'static [&'static Self] {
        self.parents
    }

    /// The messages that an adopting class must answer, without those of the parents.
    pub fn required(&self) -> Vec<AnySelector> {
        self.select(true)
    }

    /// The messages that an adopting class may answer, without those of the parents.
    pub fn optional(&self) -> Vec<AnySelector> {
        self.select(false)
    }

    fn select(&self, required: bool) -> Vec<AnySelector> {
        (self.messages)()
            .into_iter()
            .filter(|message| message.1 == required)
            .map(|message| message.0)
            .collect()
    }

    /// The marker that the protocol's adopters have.
    #[inline]
    pub(crate) fn marker(&self) -> Sel {
        self.marker.get_or_init(|| self.find_marker())
    }

    /// Each library that links a protocol's crate has a `Protocol` of its own for it.
    fn find_marker(&self) -> Sel {
        static MARKERS: Guarded<BTreeMap<Identity, Sel>> = Guarded::new(BTreeMap::new());
        let new =
            Sel::marker(&format!("<{}>", self.name)).unwrap_or_else(|error| panic!("{error}"));
        let identity = (self.identity)();
        MARKERS.with(|markers| *markers.entry(identity).or_insert(new))
    }
}

impl PartialEq for Protocol {
    fn eq(&self, other: &Self) -> bool {
        (self.identity)() == (other.identity)()
    }
}

impl Eq for Protocol {}

impl fmt::Debug for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name)
    }
}

impl Class {
    /// The protocols that the class itself adopts.
    pub fn protocols(&self) -> Vec<&'static Protocol> {
        self.raw().notes()
    }

    /// Whether the class or a superclass adopts `protocol`, or a protocol that extends it.
    #[doc(alias = "class_conformsToProtocol")]
    pub fn adopts(&self, protocol: &Protocol) -> bool {
        self.raw().has_marker(protocol.marker())
    }
}
