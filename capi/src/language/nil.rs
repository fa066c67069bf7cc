//! The messengers whose zero for nil takes some finding.
//!
//! For most sends the compiler zeroes a result in memory, and picks a messenger that knows of a
//! `long double`. For one to `super` it does neither, so the method's type encoding must tell. Nor
//! does it pick one for a `long double` inside a struct.

use std::arch::naked_asm;

use minobjc_msgsend::messenger;
use minobjc_runtime::{Class, Sel};

use crate::base::encoding::{self, Shape};

#[cfg(target_arch = "aarch64")]
messenger!(objc_msgSend, "MsgSend objc_msgSend");
#[cfg(target_arch = "x86_64")]
messenger!(
    objc_msgSend,
    ".purgem ReturnZero\n.macro ReturnZero\njmp minobjc_nil_plain@PLT\n.endm\nMsgSend objc_msgSend"
);

/// A messenger whose way of answering for nil, the macro `$answer`, is `$instead`.
macro_rules! super_messenger {
    ($name:ident, $body:literal, $above:literal, $answer:literal => $($instead:expr),*) => {
        messenger!($name, concat!(
            ".purgem ", $answer, "\n.macro ", $answer, "\n", $($instead,)* "\n.endm\n",
            $body, " ", stringify!($name), ", ", $above
        ));
    };
}

/// Both messengers for a result in registers. For nil they pass on what [`result_of`] needs.
macro_rules! in_registers {
    ($($name:ident $above:literal),*) => {$(
        #[cfg(target_arch = "x86_64")]
        super_messenger!($name, "MsgSendSuper", $above, "ReturnZero" =>
            "mov rdx, r10\nmov ecx, ", $above, "\njmp minobjc_nil_super@PLT");
        #[cfg(target_arch = "aarch64")]
        super_messenger!($name, "MsgSendSuper", $above, "ReturnZero" =>
            "mov x2, x16\nmov x3, ", $above, "\nb minobjc_nil_super");
    )*};
}
in_registers!(objc_msgSendSuper 0, objc_msgSendSuper2 1);

#[cfg(target_arch = "x86_64")]
const _: () = {
    super_messenger!(objc_msgSendSuper_stret, "MsgSendSuperStret", 0, "ReturnStret" =>
        "mov rsi, rdx\nmov rdx, r10\nmov ecx, 0\njmp minobjc_zero_result@PLT");
    super_messenger!(objc_msgSendSuper2_stret, "MsgSendSuperStret", 1, "ReturnStret" =>
        "mov rsi, rdx\nmov rdx, r10\nmov ecx, 1\njmp minobjc_zero_result@PLT");
};

/// The result of the method that the send would have run.
fn result_of(sel: Sel, class: &'static Class, above: bool) -> Option<Shape> {
    let class = if above { class.superclass()? } else { class };
    Some(encoding::first_type(class.method(sel)?.types()?.to_bytes())?.1)
}

/// Zeroes as much as the result is sure to take, if it is in memory, and returns its address.
#[unsafe(no_mangle)]
unsafe extern "C" fn minobjc_zero_result(
    result: *mut u8,
    sel: Sel,
    class: &'static Class,
    above: bool,
) -> *mut u8 {
    let is_in_memory = |shape: &Shape| {
        let is_floats = matches!(shape.alike, Some((b'f' | b'd' | b'D' | b' ', ..=4)));
        cfg!(target_arch = "x86_64") || shape.least_size > 16 && !is_floats
    };
    if let Some(shape) = result_of(sel, class, above).filter(is_in_memory) {
        // SAFETY: the sender has set aside room for the method's result.
        unsafe { result.write_bytes(0, shape.least_size) };
    }
    result
}

/// Returns zero, with as many on the x87 stack as `$count` says. That gets the registers as they are.
#[cfg(target_arch = "x86_64")]
macro_rules! return_zero {
    ($name:ident, $count:ident $(, $first:literal)*) => {
        #[unsafe(no_mangle)]
        #[unsafe(naked)]
        unsafe extern "C" fn $name() {
            naked_asm!(
                ".cfi_startproc",
                "endbr64",
                $($first,)*
                "push rax",                 // align the stack
                ".cfi_adjust_cfa_offset 8",
                "call {}@PLT",              // rax = how many long doubles the result has
                "pop rcx",
                ".cfi_adjust_cfa_offset -8",
                "2: sub rax, 1",
                "jb 3f",                    // no more
                "fldz",
                "jmp 2b",
                "3: xorps xmm2, xmm2",      // without AVX, a vector of C's takes up to four registers
                "xorps xmm3, xmm3",
                "jmp minobjc_msgNil",       // zero the others
                ".cfi_endproc",
                sym $count,
            )
        }
    };
}

#[cfg(target_arch = "x86_64")]
const _: () = {
    use crate::base::x87;
    use crate::reflection::class::registered_classes;
    use crate::reflection::protocol::declared_types;

    extern "C" fn of_super(_: usize, sel: Sel, class: &'static Class, above: bool) -> usize {
        match result_of(sel, class, above).and_then(|shape| shape.alike) {
            Some((b'D', count @ ..=2)) => count,
            _ => 0,
        }
    }
    return_zero!(minobjc_nil_super, of_super);

    /// Nil has no class, so every method and every protocol that has the selector must agree.
    extern "C" fn of_any_method(_: usize, sel: Option<Sel>) -> usize {
        let Some(sel) = sel.filter(|&sel| x87::is_noted(sel)) else { return 0 };
        let differs = |class: &'static Class| {
            let methods = [class, class.metaclass()].map(|side| side.method(sel));
            methods.into_iter().flatten().any(|method| !x87::is_in_result(method.types()))
        };
        let are_alike = declared_types(sel).iter().all(|types| x87::is_in_result(types.get()));
        usize::from(are_alike && registered_classes(differs).is_empty())
    }
    return_zero!(
        minobjc_nil_plain,
        of_any_method,
        "mov rax, [rip + minobjc_has_x87_struct@GOTPCREL]",
        "cmp byte ptr [rax], 0",
        "je 3f"
    );
};

#[cfg(target_arch = "aarch64")]
#[unsafe(no_mangle)]
#[unsafe(naked)]
unsafe extern "C" fn minobjc_nil_super() {
    naked_asm!(
        ".cfi_startproc",
        "hint #34",
        "stp x29, x30, [sp, #-16]!",
        ".cfi_def_cfa_offset 16",
        ".cfi_offset x29, -16",
        ".cfi_offset x30, -8",
        "mov x0, x8",               // the result's address, if it is in memory
        "bl {}",
        "ldp x29, x30, [sp], #16",
        ".cfi_def_cfa_offset 0",
        ".cfi_restore x29",
        ".cfi_restore x30",
        "b minobjc_msgNil",         // zero the registers
        ".cfi_endproc",
        sym minobjc_zero_result,
    )
}
