//! Selectors.

use std::ffi::c_char;

use minobjc_runtime::Sel;

use crate::base::c::{Text, or_warn};

#[unsafe(no_mangle)]
pub extern "C-unwind" fn sel_registerName(name: Text) -> Option<Sel> {
    let name = name.get()?;
    Sel::find(name.to_bytes(), None).or_else(|| or_warn(Sel::intern(&name.to_string_lossy())))
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn sel_getUid(name: Text) -> Option<Sel> {
    sel_registerName(name)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn sel_getName(sel: Option<Sel>) -> *const c_char {
    sel.map_or(c"<null selector>".as_ptr(), Sel::as_ptr)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn sel_isEqual(a: Option<Sel>, b: Option<Sel>) -> bool {
    // A bridged message from Rust has the typed selector as its `_cmd`.
    a == b || b.is_some() && a.and_then(Sel::bridged) == b
}

/// A selector is the address of its name, so any C string may be asked about.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn sel_isMapped(name: Text) -> bool {
    let found = name.get().and_then(|name| Sel::find(name.to_bytes(), None));
    found.into_iter().flat_map(Sel::same_name).any(|sel| sel.as_ptr() == name.as_ptr())
}
