//! The first probe of a lookup, for inlining at a call site.
//!
//! A send through the messenger shares one indirect jump with every other send. With the probe
//! inlined, each site has a call of its own, which the processor predicts as it would a virtual one.

use minobjc_runtime::{Class, Imp, Sel};

use super::ranges::{announce, constructor_text};

/// The IMP for `sel`, if it is in its home bucket in the cache of `class`.
///
/// Each copy of this records its own range for the collector, in whichever library it lands.
#[inline(always)]
#[allow(named_asm_labels, reason = "the label is defined only if it is not there yet")]
pub fn first_probe(class: &Class, sel: Sel) -> Option<Imp> {
    let (found, imp): (usize, usize);
    // SAFETY: it reads only the cache, in the order that writers expect, inside a recorded range.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        with_operands!(
            asm,
            lookup_text!("CacheLookup site, {sel}, {sel:e}, found={found}"),
            constructor_text!(
                "endbr64",
                "lea rdi, [rip + __start_minobjc_ranges]",
                "lea rsi, [rip + __stop_minobjc_ranges]",
                "jmp {announce}@PLT"
            ),
            announce = sym announce,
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
            constructor_text!(
                "bti c",
                "adrp x0, __start_minobjc_ranges",
                "add x0, x0, :lo12:__start_minobjc_ranges",
                "adrp x1, __stop_minobjc_ranges",
                "add x1, x1, :lo12:__stop_minobjc_ranges",
                "b {announce}"
            ),
            announce = sym announce,
            sel = in(reg) sel.address(),
            found = out(reg) found,
            inout("x16") class.address() => _,
            out("x17") imp,
            out("x9") _, out("x10") _, out("x11") _, out("x12") _, out("x13") _,
            options(nostack),
        );
    }
    if found != sel.address() {
        std::hint::cold_path();
        return None;
    }
    // SAFETY: a bucket that holds a selector holds its IMP, which is not null.
    Some(unsafe { std::mem::transmute::<usize, Imp>(imp) })
}
