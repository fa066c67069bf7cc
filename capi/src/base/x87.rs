//! The selectors of methods that return a struct of one `long double`.
//!
//! x86_64 returns that on the x87 stack, yet clang sends it with the plain `objc_msgSend`. For nil
//! the messenger must push a zero if the sender will pop one, and only then.

use std::collections::BTreeSet;
use std::ffi::CStr;
use std::sync::atomic::{AtomicBool, Ordering};

use minobjc_runtime::{Guarded, Sel};

use super::encoding;

/// Whether there is any, so that other programs' sends to nil need not look.
#[unsafe(export_name = "minobjc_has_x87_struct")]
static HAS_ANY: AtomicBool = AtomicBool::new(false);
static SELECTORS: Guarded<BTreeSet<&'static str>> = Guarded::new(BTreeSet::new());

pub fn is_in_result(types: Option<&CStr>) -> bool {
    let types = types.unwrap_or_default().to_bytes();
    cfg!(target_arch = "x86_64")
        && matches!(types, [b'{' | b'(', ..])
        && encoding::first_type(types).is_some_and(|(_, shape)| shape.alike == Some((b'D', 1)))
}

/// Is told of each method that C defines, or declares in a protocol.
pub fn note(sel: Sel, types: Option<&CStr>) {
    if is_in_result(types) {
        SELECTORS.with(|all| all.insert(sel.name()));
        HAS_ANY.store(true, Ordering::Relaxed);
    }
}

#[cfg(target_arch = "x86_64")]
pub fn is_noted(sel: Sel) -> bool {
    SELECTORS.with(|all| all.contains(sel.name()))
}
