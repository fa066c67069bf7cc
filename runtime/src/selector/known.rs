//! The selectors that the runtime itself sends or watches.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::Sel;
use crate::cache::flags;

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
    /// `-doesNotRecognizeSelector:`
    DoesNotRecognize,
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
    "doesNotRecognizeSelector:",
    "dealloc",
    ".rust_dealloc",
];

impl Known {
    /// The untyped selector.
    pub fn sel(self) -> Sel {
        static INTERNED: [AtomicUsize; NAMES.len()] = [const { AtomicUsize::new(0) }; NAMES.len()];
        let slot = &INTERNED[self as usize];
        match slot.load(Ordering::Acquire) {
            0 => {
                let sel = Sel::intern(NAMES[self as usize]).unwrap_or_else(|e| panic!("{e}"));
                slot.store(sel.address(), Ordering::Release);
                sel
            }
            // SAFETY: only a selector's address is stored.
            address => unsafe { Sel::at(address) },
        }
    }
}

/// The fast flags that stop being true of a class that has its own method called `name`.
pub(super) fn flags_cleared_by(name: &str) -> u16 {
    match name {
        "init" | "dealloc" | ".rust_dealloc" => flags::DEFAULT_LIFECYCLE,
        "alloc" | "allocWithZone:" => flags::DEFAULT_ALLOC,
        "retain"
        | "release"
        | "autorelease"
        | "new"
        | "self"
        | "class"
        | "isKindOfClass:"
        | "respondsToSelector:" => flags::DEFAULT_CORE,
        _ => 0,
    }
}
