//! Rust cannot jump to a method with its arguments intact, so a send looks the method up and then
//! calls it. `assembly.rs` explains these names.

use minobjc_runtime::selector::Typed;
use minobjc_runtime::{Imp, Sel};

pub const IS_ASSEMBLY: bool = false;

pub fn returns_in_memory<R>() -> bool {
    let _ = size_of::<R>();
    false
}

#[inline]
pub fn for_sends(_: bool) -> Option<Imp> {
    None
}

#[inline]
pub fn for_super(_: &Typed) -> Option<Imp> {
    None
}

pub fn show_nil(_: Sel) {}

pub fn trampoline(_: Imp, _: *const (), _: &Typed) -> Option<Imp> {
    None
}

pub unsafe fn discard_trampoline(_: Imp, _: &Typed) {}
