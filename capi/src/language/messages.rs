//! The other messengers, under their standard names, and unrecognised messages.

use std::arch::naked_asm;

#[cfg(target_arch = "x86_64")]
use minobjc_msgsend::messenger;
use minobjc_runtime::class::Method;
use minobjc_runtime::{Guarded, Imp, Sel, forward};

use super::nil::objc_msgSend;
use crate::base::c::fatal;
use crate::base::object::{Object, imp, sel};

#[cfg(target_arch = "x86_64")]
messenger!(objc_msgSend_stret, "MsgSendStret objc_msgSend_stret");
#[cfg(target_arch = "x86_64")]
const _: () = {
    messenger!(objc_msgSend_fpret, "MsgSend objc_msgSend_fpret, ReturnZeroX87");
    messenger!(objc_msgSend_fp2ret, "MsgSend objc_msgSend_fp2ret, ReturnZeroX87Pair");
};

/// Runs a method as if it had been found for its own selector.
macro_rules! invoker {
    ($name:ident, $receiver:literal, $method:literal, $send:ident, $forward:ident) => {
        #[unsafe(no_mangle)]
        #[unsafe(naked)]
        unsafe extern "C-unwind" fn $name() {
            #[cfg(target_arch = "x86_64")]
            naked_asm!(
                ".cfi_startproc",
                "endbr64",
                concat!("test ", $method, ", ", $method),
                "je {send}@PLT",                             // no method: the receiver must be nil
                concat!("mov r10, [", $method, " + {IMP}]"),
                concat!("mov ", $method, ", [", $method, " + {SEL}]"),
                concat!("test ", $receiver, ", ", $receiver),
                "je {send}@PLT",                             // nil: the selector tells which zero
                "lea r11, [rip + {stub}]",
                "cmp r10, r11",
                "je {forward}",                              // the stub must know where the receiver is
                "jmp r10",
                ".cfi_endproc",
                send = sym $send,
                stub = sym minobjc_msgsend::minobjc_msgForward,
                forward = sym minobjc_msgsend::$forward,
                IMP = const Method::IMP,
                SEL = const Method::SEL,
            );
            #[cfg(target_arch = "aarch64")]
            naked_asm!(
                ".cfi_startproc",
                "hint #34",
                "cbz x0, 2f",
                "ldr x17, [x1, #{IMP}]",
                "ldr x1, [x1, #{SEL}]",
                "br x17",
                "2: b {send}",                               // nil: the result is zero
                ".cfi_endproc",
                send = sym $send,
                IMP = const Method::IMP,
                SEL = const Method::SEL,
            );
        }
    };
}

invoker!(method_invoke, "rdi", "rsi", objc_msgSend, minobjc_msgForward);
#[cfg(target_arch = "x86_64")]
invoker!(method_invoke_stret, "rsi", "rdx", objc_msgSend_stret, minobjc_msgForward_stret);

/// Null for either restores the default, which ends the program.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_setForwardHandler(plain: Option<Imp>, stret: Option<Imp>) {
    set_forward_handlers(plain, stret, true);
}

/// Leaves alone any handlers that the program has set.
pub fn set_default_forward_handlers() {
    set_forward_handlers(None, None, false);
}

fn set_forward_handlers(plain: Option<Imp>, stret: Option<Imp>, replace: bool) {
    extern "C-unwind" fn unhandled(receiver: Object, sel: Sel) {
        let last_chance = sel!("doesNotRecognizeSelector:");
        if receiver.class().method(last_chance).is_some() {
            // SAFETY: this is its signature.
            unsafe { receiver.send_with::<_, ()>(last_chance, sel) };
        }
        unrecognized(receiver, sel);
    }
    extern "C-unwind" fn unhandled_stret(_result: usize, receiver: Object, sel: Sel) {
        unhandled(receiver, sel);
    }
    let plain = plain.or(imp(unhandled as *const ()));
    let stret = stret.or(imp(unhandled_stret as *const ()));
    static ARE_SET: Guarded<bool> = Guarded::new(false);
    ARE_SET.with(|are_set| {
        if !std::mem::replace(are_set, true) || replace {
            // SAFETY: C vouches for its handlers. Ours read only the receiver and the selector, and
            // never return.
            unsafe { forward::set_handlers([plain, stret]) };
        }
    });
}

pub fn unrecognized(receiver: Object, sel: Sel) -> ! {
    fatal(forward::unrecognized(receiver.id(), receiver.class(), sel))
}
