//! Protocols: named sets of messages that a class promises to answer.

use std::any::Any;
use std::fmt;

use minobjc_runtime::class::{NewMethod, Note};
use minobjc_runtime::{self as runtime, Error, refuse};

use crate::object::types::view;
use crate::{AnySelector, Class, LocalObject, Object, Root};

/// The `dyn Trait` of a [`#[protocol]`](crate::protocol), which implements this.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a protocol",
    note = "mark the trait `#[protocol]`"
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

impl<R> AsRef<R> for Conforming<R> {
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
    fn from(object: &'a Object) -> Self {
        // SAFETY: `Conforming` is transparent.
        Self::Object(unsafe { view(object.id()) })
    }
}

impl<'a> From<&'a LocalObject> for Viewed<'a> {
    fn from(object: &'a LocalObject) -> Self {
        // SAFETY: `Conforming` is transparent.
        Self::LocalObject(unsafe { view(object.id()) })
    }
}

/// A protocol, at run time.
pub struct Protocol {
    name: &'static str,
    is_local: bool,
    parents: &'static [&'static Protocol],
    /// Each selector, and whether it is required.
    messages: fn() -> Vec<(AnySelector, bool)>,
}

impl Protocol {
    #[doc(hidden)]
    pub const fn __new<R: Root>(
        name: &'static str,
        parents: &'static [&'static Self],
        messages: fn() -> Vec<(AnySelector, bool)>,
    ) -> Self {
        Self { name, is_local: R::IS_LOCAL, parents, messages }
    }

    /// The protocol of a trait: `Protocol::of::<dyn Drawable>()`.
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

    fn includes(&self, other: &Self) -> bool {
        self == other || self.parents.iter().any(|parent| parent.includes(other))
    }

    /// Checks that a class with `methods`, and those of `base`, may adopt the protocols in `notes`.
    pub(crate) fn check_adopted(
        class: &str,
        base: Option<&'static runtime::Class>,
        methods: &[NewMethod],
        notes: &[Note],
    ) -> Result<(), Error> {
        let mut pending: Vec<&Self> =
            notes.iter().filter_map(|&note| (note as &dyn Any).downcast_ref()).collect();
        while let Some(protocol) = pending.pop() {
            if base.is_some_and(|base| base.is_local() != protocol.is_local) {
                let local = if protocol.is_local { "protocol" } else { "class" };
                refuse!(
                    IncompatibleClass,
                    "{class} cannot adopt {protocol:?}: only the {local} is local"
                );
            }
            let is_missing = |&AnySelector(sel): &_| {
                !methods.iter().any(|method| method.sel == sel)
                    && base.and_then(|base| base.method(sel)).is_none()
            };
            if let Some(missing) = protocol.required().into_iter().find(is_missing) {
                refuse!(
                    UnrecognizedSelector,
                    "{class} cannot adopt {protocol:?} without the method `{missing:?}`"
                );
            }
            pending.extend(protocol.parents);
        }
        Ok(())
    }
}

impl PartialEq for Protocol {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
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
        self.raw()
            .lineage()
            .flat_map(|class| class.notes::<Protocol>())
            .any(|adopted| adopted.includes(protocol))
    }
}
