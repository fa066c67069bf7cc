//! The selectors that the runtime itself sends or watches.

use super::{Sel, SelCell};
use crate::kernel::cache::flags;

/// A message that the runtime sends.
#[derive(Clone, Copy)]
pub enum Known {
    /// `+initialize`
    Initialize,
    /// `+resolveInstanceMethod:`
    ResolveInstanceMethod,
    /// `+resolveClassMethod:`
    ResolveClassMethod,
    /// `-forwardingTargetForSelector:`
    ForwardingTarget,
    /// Rust's `init`, which returns nothing, unlike C's.
    RustInit,
    /// C's `-dealloc`, which may free what the object owns.
    Dealloc,
    /// Rust's `dealloc`. Safe code can send it at any time, so it must never reach C's.
    RustDealloc,
}

const NAMES: [&str; 7] = [
    "initialize",
    "resolveInstanceMethod:",
    "resolveClassMethod:",
    "forwardingTargetForSelector:",
    ".rust_init",
    "dealloc",
    ".rust_dealloc",
];

impl Known {
    /// The untyped selector.
    pub fn sel(self) -> Sel {
        static INTERNED: [SelCell; NAMES.len()] = [const { SelCell::new() }; _];
        INTERNED[self as usize].get_or_init(|| Sel::literal(NAMES[self as usize]))
    }
}

/// The fast flags that stop being true of a class that has its own method called `name`.
pub(super) fn flags_cleared_by(name: &str, is_typed: bool) -> u16 {
    match name {
        "init" | ".rust_init" | "dealloc" | ".rust_dealloc" => flags::DEFAULT_LIFECYCLE,
        "alloc" | "allocWithZone:" => flags::DEFAULT_ALLOC,
        "retain"
        | "release"
        | "autorelease"
        | "retainWeakReference"
        | "allowsWeakReference"
        | "_tryRetain"
        | "_isDeallocating"
        | "new"
        | "self"
        | "class"
        | "isKindOfClass:"
        | "respondsToSelector:" => flags::DEFAULT_CORE,
        "conformsToProtocol:" if is_typed => flags::DEFAULT_CORE,
        _ => 0,
    }
}
