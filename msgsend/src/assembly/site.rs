//! The first probe of a lookup, for inlining at a call site.
//!
//! A send through the messenger shares one indirect jump with every other send. With the probe
//! inlined, each site has a call of its own, which the processor predicts as it would a virtual one.

use minobjc_runtime::{Class, Imp, Sel, imp_at};

/// The IMP for `sel`, if it is in its home bucket in the cache of `class`.
///
/// Each copy of this records its own range for the collector.
#[inline(always)]
pub fn first_probe(class: &Class, sel: Sel) -> Option<Imp> {
    let (found, imp): (usize, usize);
    // SAFETY: it reads only the cache, in the order that writers expect, inside a recorded range.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        with_operands!(
            asm,
            lookup_text!("CacheLookup site, {sel}, {sel:e}, found={found}"),
            sel = in(reg) sel.address(),
            found = out(reg) found,
            inout("r10") class.address() => imp,
            out("r11") _,
            options(nostack),
        );
        #[cfg(target_arch = "aarch64")]
        with_operands!(
            asm,
            lookup_text!("CacheLookup site, {sel}, found={found}"),
            sel = in(reg) sel.address(),
            found = out(reg) found,
            inout("x16") class.address() => _,
            out("x17") imp,
            out("x9") _, out("x10") _, out("x11") _, out("x12") _, out("x13") _,
            options(nostack),
        );
    }
    // SAFETY: a bucket that holds a selector holds its IMP, which is not null.
    (found == sel.address()).then(|| unsafe { imp_at(imp).unwrap_unchecked() })
}
