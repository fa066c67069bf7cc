//! The messengers: the code that every send runs.
//!
//! This crate is an implementation detail with no stable interface. Depend on `minobjc`.
//!
//! On Linux, and on macOS with the feature `assembly`, the code is in `x86_64.s` and `aarch64.s`, and elsewhere in `portable.rs`. A miss calls
//! [`minobjc_runtime::lookup::miss`].

mod debugger;

cfg_select! {
    minobjc_portable => {
        mod portable;
        pub use portable::*;
    }
    _ => {
        mod assembly;
        pub use assembly::*;
    }
}

#[doc(hidden)]
pub use minobjc_runtime as runtime;
use minobjc_runtime::{Class, Imp, Sel, lookup};

/// The code to run for `sel` sent to an object with this `isa`: a whole probe, then the slow path.
#[inline(never)]
pub fn look_up(isa: &'static Class, sel: Sel) -> Imp {
    minobjc_cache_getImp(isa, sel).unwrap_or_else(|| lookup::miss(sel, isa))
}
