//! The messenger that `build.rs` chose. Both files have the same names.

#[cfg_attr(minobjc_portable, path = "portable.rs")]
#[cfg_attr(not(minobjc_portable), path = "assembly.rs")]
mod chosen;

pub(crate) use chosen::*;
