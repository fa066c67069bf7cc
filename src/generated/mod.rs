//! What the macros expand to. It is no part of the interface.

mod copies;
mod derived;
mod members;
mod registration;
mod sends;
mod state;

pub use core::option::Option::{None, Some};
pub use minobjc_runtime::selector::SelCell;
pub use std::boxed::Box;
pub use std::vec;
pub use std::vec::Vec;

pub use copies::{Callers, InCopy, Method, Overridden, Subclass};
pub(crate) use derived::display;
pub use derived::{Derived, compares_everything, debug, eq, hash};
pub(crate) use members::Declared;
pub use members::{Block, Member, Source};
#[cfg(target_os = "linux")]
pub(crate) use registration::intercept_registration;
pub use registration::register;
pub(crate) use registration::take_registered;
pub use sends::*;
pub use state::*;

pub use crate::class::protocol::{Conforming, Viewed};
pub use crate::class::registry::{ClassInfo, fail};
pub use crate::message::selector::Site;
pub use crate::message::send::send;
pub use crate::message::signature::{Checked, Gives, Owned, Sig, Takes};
pub use crate::object::init::Base;
pub use crate::object::types::{as_root, upcast};
