//! Every way for a message to reach its method, for the calling-convention tests.

use std::cell::Cell;

use minobjc_msgsend::{self as msgsend, Super};
use minobjc_runtime::{Class, Id, Imp, Sel};

use crate::common::raw;
use crate::imp;

thread_local! {
    static TO_ADD: Cell<Option<Imp>> = const { Cell::new(None) };
    static TARGET: Cell<Option<Id>> = const { Cell::new(None) };
    static SCRAMBLES: Cell<usize> = const { Cell::new(0) };
}

/// Overwrites every register that a function is free to.
fn scramble() {
    SCRAMBLES.set(SCRAMBLES.get() + 1);
    #[cfg(target_arch = "x86_64")]
    unsafe {
        if is_x86_feature_detected!("avx") {
            // This clears the whole of each ymm and zmm register.
            std::arch::asm!("vzeroall", clobber_abi("C"));
        }
        std::arch::asm!(
            ".irp r, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11\n mov \\r, -1\n .endr",
            ".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15\n pcmpeqd xmm\\n, xmm\\n\n .endr",
            clobber_abi("C"),
        );
    }
    #[cfg(target_arch = "aarch64")]
    unsafe {
        std::arch::asm!(
            ".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17\n mov x\\n, #-1\n .endr",
            ".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 16, 17, 18, 19, 20, 21, 22, 23\n movi v\\n\\().16b, #0xff\n .endr",
            clobber_abi("C"),
        );
    }
}

extern "C-unwind" fn resolve(class: &'static Class, _: Sel, sel: Sel) -> bool {
    raw::put(class, sel, TO_ADD.get().unwrap());
    scramble();
    true
}

extern "C-unwind" fn forwarding_target(_: Id, _: Sel, _: Sel) -> Option<Id> {
    scramble();
    TARGET.get()
}

/// Calls `send` with a messenger, the receiver to pass it, a selector, and the receiver that
/// `method` must then get: cold and warm, as a normal, a super and a forwarded send.
pub fn for_each_route(method: Imp, in_memory: bool, mut send: impl FnMut(Imp, usize, Sel, usize)) {
    let sel = raw::sel("test:");
    let pick = |plain: Imp, stret: Imp| if in_memory { stret } else { plain };
    TO_ADD.set(Some(method));
    for route in ["normal", "super", "super2", "forwarded"] {
        let resolving = raw::class(None, &[]);
        raw::put(resolving.metaclass(), raw::sel("resolveInstanceMethod:"), imp!(resolve));
        let overriding = raw::class(Some(resolving), &[(sel, raw::returning(0))]);
        let forwarding = raw::class(
            None,
            &[(raw::sel("forwardingTargetForSelector:"), imp!(forwarding_target))],
        );
        let [plain, below, proxy] = [resolving, overriding, forwarding].map(raw::instance);
        let [from, above] =
            [resolving, overriding].map(|class| Super { receiver: Some(below), class });
        TARGET.set(Some(plain));

        let normal = pick(msgsend::minobjc_msgSend, msgsend::minobjc_msgSend_stret);
        let (messenger, passed, arrives) = match route {
            "normal" => (normal, plain.address(), plain),
            "super" => (
                pick(msgsend::minobjc_msgSendSuper, msgsend::minobjc_msgSendSuper_stret),
                &raw const from as usize,
                below,
            ),
            "super2" => (
                pick(msgsend::minobjc_msgSendSuper2, msgsend::minobjc_msgSendSuper2_stret),
                &raw const above as usize,
                below,
            ),
            _ => (normal, proxy.address(), plain),
        };
        // The resolver runs for the cold send only, the forwarding target for both.
        for resolutions in [1, 0] {
            SCRAMBLES.set(0);
            send(messenger, passed, sel, arrives.address());
            assert_eq!(SCRAMBLES.get(), resolutions + usize::from(route == "forwarded"), "{route}");
        }
    }
}
