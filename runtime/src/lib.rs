//! The runtime behind `minobjc`: classes, selectors, method caches and object lifetime.
//!
//! This crate is an implementation detail with no stable interface. Depend on `minobjc`.
//!
//! A send that misses its cache arrives in [`lookup`], which searches [`class`]es and fills the
//! [`cache`]. Tables that a cache has outgrown go to the [`collector`].

#[macro_use]
mod events;

pub mod cache;
pub mod class;
pub mod collector;
pub mod direct;
mod error;
mod fork;
pub mod forward;
mod initialize;
mod lock;
pub mod lookup;
pub mod messengers;
pub mod object;
pub mod os;
mod permanent;
mod prefetch;
pub mod sanitizer;
pub mod selector;
pub mod stack;

pub use class::Class;
pub use error::{Error, ErrorKind};
pub use lock::Guarded;
pub use object::Id;
pub use selector::Sel;

/// A method's code. Its real type is `fn(receiver, selector, arguments…) -> result`, in the C ABI.
#[doc(alias = "IMP")]
pub type Imp = unsafe extern "C-unwind" fn();

/// The IMP at `address`, or `None` for zero. Calling it is what is unsafe.
#[inline(always)]
pub fn imp_at(address: usize) -> Option<Imp> {
    // SAFETY: `Option<fn>` is a nullable pointer, and a function pointer need only be non-null.
    unsafe { std::mem::transmute(std::ptr::with_exposed_provenance::<()>(address)) }
}
