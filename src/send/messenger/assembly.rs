//! The messengers in assembly, which are called as if they were the method.
//!
//! Their symbols are private to the library that has the runtime, so nothing here is inlined.

use minobjc_msgsend as msgsend;
use minobjc_runtime::selector::Typed;
use minobjc_runtime::{Imp, Sel};

use crate::types::Spread;

pub use minobjc_msgsend::returns_in_memory;

pub const IS_ASSEMBLY: bool = true;

#[inline(never)]
pub fn for_sends(returns_in_memory: bool) -> Option<Imp> {
    let stret = msgsend::minobjc_msgSend_stret;
    Some(if returns_in_memory { stret } else { msgsend::minobjc_msgSend })
}

#[inline(never)]
pub fn for_super(signature: &Typed) -> Option<Imp> {
    let stret = msgsend::minobjc_msgSendSuper2_stret;
    Some(if signature.returns_in_memory { stret } else { msgsend::minobjc_msgSendSuper2 })
}

/// Only so that a debugger can show the messenger's path for nil.
#[inline(never)]
pub fn show_nil(sel: Sel) {
    // SAFETY: for nil the messenger reads no argument and calls nothing.
    unsafe { ().call::<()>(msgsend::minobjc_msgSend, std::ptr::null(), sel.as_ptr().cast()) };
}

/// An IMP that calls `entry` with `word` in place of the selector, if the system allows new code.
pub fn trampoline(entry: Imp, word: *const (), signature: &Typed) -> Option<Imp> {
    msgsend::trampoline(entry, word, signature.returns_in_memory).ok()
}

/// # Safety
/// It must come from [`trampoline`], for this signature, and never be called again.
pub unsafe fn discard_trampoline(trampoline: Imp, signature: &Typed) {
    // SAFETY: as the caller promises.
    unsafe { msgsend::discard_trampoline(trampoline, signature.returns_in_memory) }
}
