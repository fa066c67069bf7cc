//! What knows nothing of classes: locks, operating systems, errors and permanent memory.

#[macro_use]
mod events;

#[macro_use]
pub mod atomic;
pub mod error;
pub mod lock;
pub mod names;
pub mod os;
pub mod permanent;
pub mod prefetch;
pub mod sanitizer;
pub mod stack;

pub use error::{Error, ErrorKind};
pub(crate) use events::raise_event;
#[cfg(minobjc_portable)]
pub use lock::Guarded;
