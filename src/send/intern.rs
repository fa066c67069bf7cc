//! Interning typed selectors, each of which brings the code that depends on its signature.

use minobjc_runtime::selector::Typed;
use minobjc_runtime::{Error, Sel};

use super::forward::Forwarder;
use super::messenger;
use super::values::send_values;
use crate::types::selector::{Site, Written};
use crate::types::{AnyArgs, AnyOutput, Selector, Shape, Signature, Spread, signature};

impl<S: Signature> Selector<S> {
    /// The selector of one of `sites`. A constant that did the indexing would take longer to compile.
    ///
    /// # Safety
    /// The site must never be given another signature.
    #[doc(hidden)]
    pub const unsafe fn __at<const N: usize>(sites: &'static [Site; N], index: usize) -> Self {
        let site = &sites[index];
        // SAFETY: a selector can be a `Written`, and this one is interned with its signature.
        unsafe { std::mem::transmute::<Written, Self>(Written { intern: Self::intern, site }) }
    }

    /// The selector called `name`. Selectors are never freed.
    ///
    /// # Errors
    /// If the name is empty, is longer than 4,096 bytes, or contains a NUL.
    #[doc(alias = "sel_registerName")]
    #[inline]
    pub fn new(name: &str) -> Result<Self, Error> {
        // SAFETY: it is interned with the signature `S`.
        Self::intern(name).map(|sel| unsafe { Self::from_sel(sel) })
    }

    #[inline]
    fn intern(name: &str) -> Result<Sel, Error> {
        // SAFETY: `typed` describes `S`.
        unsafe { Sel::intern_typed(name, signature::identity::<S>(), Self::typed) }
    }

    fn typed() -> Typed {
        let shape = Box::new(Shape::of::<S>(send_values::<S>));
        let returns_in_memory = messenger::returns_in_memory::<AnyOutput<S>>();
        Typed {
            id: signature::identity::<S>(),
            text: shape.text(),
            shape,
            forward: AnyArgs::<S>::entry::<Forwarder<S>, AnyOutput<S>>(),
            borrows_receiver: signature::borrows_receiver::<S>(),
            returns_in_memory,
            messenger: messenger::for_sends(returns_in_memory),
        }
    }
}
