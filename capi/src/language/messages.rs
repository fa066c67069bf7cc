//! Selectors, the messengers under their standard names, and unrecognised messages.

use std::ffi::c_char;

use minobjc_msgsend::messenger;
use minobjc_runtime::{Guarded, Imp, Sel, forward};

use crate::base::c::{Text, fatal, or_warn};
use crate::reflection::object::Object;

messenger!(objc_msgSend, "MsgSend objc_msgSend");
messenger!(objc_msgSendSuper, "MsgSendSuper objc_msgSendSuper, 0");
messenger!(objc_msgSendSuper2, "MsgSendSuper objc_msgSendSuper2, 1");
messenger!(_objc_msgForward, "GoForward minobjc_msgForward");

#[cfg(target_arch = "x86_64")]
const _: () = {
    messenger!(objc_msgSend_stret, "MsgSendStret objc_msgSend_stret");
    messenger!(objc_msgSend_fpret, "MsgSend objc_msgSend_fpret, ReturnZeroX87");
    messenger!(objc_msgSend_fp2ret, "MsgSend objc_msgSend_fp2ret, ReturnZeroX87Pair");
    messenger!(objc_msgSendSuper_stret, "MsgSendSuperStret objc_msgSendSuper_stret, 0");
    messenger!(objc_msgSendSuper2_stret, "MsgSendSuperStret objc_msgSendSuper2_stret, 1");
    messenger!(_objc_msgForward_stret, "GoForward minobjc_msgForward_stret");
};

/// The forwarding stub that C knows, for a result in registers or in memory.
pub fn forwarding_stub(in_memory: bool) -> Imp {
    unsafe extern "C-unwind" {
        #[cfg_attr(target_arch = "aarch64", link_name = "_objc_msgForward")]
        fn _objc_msgForward_stret();
    }
    if in_memory { _objc_msgForward_stret } else { _objc_msgForward }
}

/// The selector for a string literal, interned once.
macro_rules! sel {
    ($name:literal) => {{
        static CELL: minobjc_runtime::selector::SelCell = minobjc_runtime::selector::SelCell::new();
        CELL.get_or_init(|| minobjc_runtime::Sel::literal($name))
    }};
}
pub(crate) use sel;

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
    a == b || b.is_some() && a.and_then(Sel::twin) == b
}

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
    let plain = plain.or(crate::reflection::method::imp(unhandled as *const ()));
    let stret = stret.or(crate::reflection::method::imp(unhandled_stret as *const ()));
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
