//! Changes at run time: built classes, categories and hooks, all with closures as methods.

pub(crate) mod builder;
pub(crate) mod closure;
pub(crate) mod hooks;
#[cfg(target_os = "linux")]
pub(crate) mod plugin;
pub(crate) mod swizzle;
