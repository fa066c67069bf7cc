//! Changes at run time: built classes, categories and hooks, all with closures as methods.

pub(crate) mod builder;
pub(crate) mod chain;
mod closure;
mod hierarchy;
pub(crate) mod hooks;
pub(crate) mod state;
pub(crate) mod swizzle;
