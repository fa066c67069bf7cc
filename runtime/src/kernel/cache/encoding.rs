//! How a bucket holds its IMP: exclusive-ored with the class's address and, with the feature
//! `signed-imps` on aarch64 Linux, signed first.
//!
//! The signature's modifier is the table's address, the selector and the class, exclusive-ored, so
//! an IMP is good in one place only. `aarch64.s` authenticates it in the same way.

use super::Bucket;
use crate::kernel::Class;

/// Whether IMPs in buckets are signed.
pub const SIGNED: bool = cfg!(minobjc_signed);

/// These instructions do nothing on a processor that lacks pointer authentication.
macro_rules! authentication {
    ($instruction:literal, $imp:expr, $modifier:expr) => {{
        #[cfg(minobjc_signed)]
        let mut imp = $imp;
        #[cfg(minobjc_signed)]
        // SAFETY: it changes only `x17`, or traps.
        unsafe {
            std::arch::asm!($instruction, inout("x17") imp, in("x16") $modifier, options(nomem, nostack));
        }
        #[cfg(not(minobjc_signed))]
        let (imp, _) = ($imp, $modifier);
        imp
    }};
}

#[doc(alias = "modifierForSEL")]
#[inline(always)]
fn modifier(table: &[Bucket], sel: usize, class: &Class) -> usize {
    table.as_ptr().addr() ^ sel ^ std::ptr::from_ref(class).addr()
}

#[doc(alias = "encodeImp")]
pub(super) fn encode(imp: usize, table: &[Bucket], sel: usize, class: &Class) -> usize {
    authentication!("pacib1716", imp, modifier(table, sel, class)) ^ class.address()
}

/// A forged word traps, or gives an address that faults when called, even after it is signed again.
#[inline(always)]
pub(super) fn decode(word: usize, table: &[Bucket], sel: usize, class: &Class) -> usize {
    authentication!(
        "autib1716",
        word ^ std::ptr::from_ref(class).addr(),
        modifier(table, sel, class)
    )
}
