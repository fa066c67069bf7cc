//! The runtime behind `minobjc`: classes, selectors, method caches and object lifetime.
//!
//! This crate is an implementation detail with no stable interface. Depend on `minobjc`.
//!
//! `kernel/` is what Apple's objc4 also has, and `base/` is what it stands on. The other folders are
//! its clients: the kernel tells them of each change, and knows nothing else of them.

#![allow(
    clippy::transmute_ptr_to_ref,
    reason = "a debug build checks each `&*pointer`, which on the paths of a send costs more than the work"
)]

#[macro_use]
mod base;
mod kernel;

pub mod closures;
pub mod fast;
pub mod foreign;
mod reclaim;

mod fork;

pub use base::error::{Error, ErrorKind};
pub use base::lock::{Guarded, times_locked};
pub use base::{atomic, names, os, sanitizer};
pub use kernel::{Class, Id, Imp, Sel, imp_at};
pub use kernel::{cache, class, forward, lookup, messengers, object, selector};
pub use reclaim::collector;

static CLIENTS: &[&dyn kernel::clients::Client] =
    &[&fast::Withdrawals, &closures::Records, &reclaim::Tables];

/// Starts the runtime with these messengers, unless that is done. No class can be defined before,
/// so no cache can be read by code that the collector does not know.
///
/// # Safety
/// Each field must be what its documentation says, and no range may be left out.
pub unsafe fn install(messengers: impl FnOnce() -> messengers::Messengers) {
    fork::protect();
    kernel::clients::install(&CLIENTS);
    // SAFETY: as the caller promises.
    unsafe { messengers::install(messengers) };
}
