//! The messenger for targets that have none in assembly.
//!
//! Rust cannot jump to a method with arguments that it does not know. So this only finds the IMP,
//! and the sender calls it. The probe is in the runtime's `kernel/cache/probe.rs`.

use minobjc_runtime::messengers::Messengers;
use minobjc_runtime::{Class, Id, Imp, Sel, forward};

/// The IMP for `sel`, if it is in its home bucket in the cache of `class`.
#[inline(always)]
pub fn first_probe(class: &Class, sel: Sel) -> Option<Imp> {
    // SAFETY: the runtime's build script chose this messenger.
    let Some(imp) = (unsafe { class.probe_once(sel) }) else {
        std::hint::cold_path();
        return None;
    };
    Some(imp)
}

/// The IMP cached for `sel` in `class`.
#[allow(non_snake_case, reason = "it has the name of the one in assembly")]
#[inline]
pub extern "C" fn minobjc_cache_getImp(class: &Class, sel: Sel) -> Option<Imp> {
    // SAFETY: the runtime's build script chose this messenger.
    unsafe { class.probe_all(sel) }
}

/// What a failed lookup of an untyped selector gives. Its arguments are unknown, so it cannot be
/// forwarded. A typed selector brings a stub of its own.
unsafe extern "C-unwind" fn unrecognized(receiver: Id, sel: Sel) {
    // SAFETY: the receiver of a message is alive.
    panic!("{}", forward::unrecognized(receiver, unsafe { receiver.class() }, sel))
}

/// Hands the messenger to the runtime. It must be called before a class is defined.
pub fn install() {
    // SAFETY: an IMP is cast back before it is called. No table is freed, so there are no ranges to
    // know, and only the assembly's forwarding stub asks for `send`.
    unsafe {
        minobjc_runtime::install(|| {
            crate::debugger::keep();
            let forward =
                std::mem::transmute::<unsafe extern "C-unwind" fn(Id, Sel), Imp>(unrecognized);
            Messengers {
                lookup_ranges: Vec::new(),
                cache_get_imp: minobjc_cache_getImp,
                forward,
                send: [forward; 2],
            }
        });
    }
}
