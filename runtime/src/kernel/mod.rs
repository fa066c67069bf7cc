//! The object model and its dispatch: the part that has a counterpart in Apple's objc4.
//!
//! A send that misses its [`cache`] arrives in [`lookup`], which runs `+initialize`, searches the
//! [`class`] and its superclasses, and fills the cache. With no method, the message is
//! [`forward`]ed. Whatever alters a class is a `change`.

pub mod cache;
pub(crate) mod change;
pub mod class;
pub(crate) mod clients;
pub mod forward;
pub(crate) mod initialize;
pub mod lookup;
pub mod messengers;
pub mod object;
pub mod selector;

pub use class::Class;
pub use object::Id;
pub use selector::Sel;

/// A method's code. Its real type is `fn(receiver, selector, arguments…) -> result`, in the C ABI.
#[doc(alias = "IMP")]
pub type Imp = unsafe extern "C-unwind" fn();

/// The IMP at `address`, or `None` for zero. Calling it is what is unsafe.
#[inline(always)]
pub fn imp_at(address: usize) -> Option<Imp> {
    // SAFETY: `Option<fn>` is a nullable pointer, and a function pointer need only be non-null.
    unsafe { std::mem::transmute(address as *const ()) }
}
