//! Classes and sends below the safe API, with untyped selectors and methods that return a number.

use std::mem::transmute;

use minobjc_msgsend as msgsend;
use minobjc_runtime::class::{Definition, NewMethod, Origin};
use minobjc_runtime::{Class, Id, Imp, Sel};

use super::unique;

pub type Numbered = extern "C-unwind" fn(Id, Sel) -> usize;

/// Any function as an IMP.
#[macro_export]
macro_rules! imp {
    ($function:expr) => {
        minobjc_runtime::imp_at($function as *const () as usize).unwrap()
    };
}

/// A method that returns `number`, which is below 64.
pub fn returning(number: usize) -> Imp {
    extern "C-unwind" fn answer<const HIGH: usize, const LOW: usize>(_: Id, _: Sel) -> usize {
        HIGH * 8 + LOW
    }
    macro_rules! rows {
        ($($high:literal)*) => { [$(rows!($high: 0 1 2 3 4 5 6 7)),*] };
        ($high:literal: $($low:literal)*) => { [$(answer::<$high, $low> as Numbered),*] };
    }
    imp!(rows!(0 1 2 3 4 5 6 7)[number / 8][number % 8])
}

pub fn sel(name: &str) -> Sel {
    Sel::intern(name).unwrap()
}

/// A new class with no state.
pub fn class(superclass: Option<&'static Class>, methods: &[(Sel, Imp)]) -> &'static Class {
    msgsend::install();
    let name = unique("Raw");
    let methods = methods.iter().map(|&(sel, imp)| NewMethod::new(sel, imp)).collect();
    // SAFETY: tests send each selector with its method's signature.
    unsafe { Definition { methods, ..Definition::new(&name, superclass, Origin::Built) }.define() }
        .unwrap()
}

pub fn put(class: &'static Class, sel: Sel, imp: Imp) {
    // SAFETY: tests send each selector with its method's signature.
    unsafe { class.replace_method(NewMethod::new(sel, imp)) }.unwrap();
}

/// An instance that is never freed.
pub fn instance(class: &'static Class) -> Id {
    class.create_instance(0).unwrap()
}

/// What a send calls if its site's probe fails.
fn messenger(_receiver: Id, _sel: Sel) -> Imp {
    cfg_select! {
        // SAFETY: the receiver is never freed.
        minobjc_portable => msgsend::look_up(unsafe { _receiver.class() }, _sel),
        _ => msgsend::minobjc_msgSend,
    }
}

/// Sends through the messenger.
pub fn send(receiver: Id, sel: Sel) -> usize {
    // SAFETY: the receiver is never freed, and the method is `Numbered`.
    unsafe { transmute::<Imp, Numbered>(messenger(receiver, sel))(receiver, sel) }
}

/// Sends as an inlined call site does.
#[inline(never)]
pub fn send_from_site(receiver: Id, sel: Sel) -> usize {
    // SAFETY: as for `send`.
    unsafe {
        let hit = msgsend::first_probe(receiver.class(), sel);
        transmute::<Imp, Numbered>(hit.unwrap_or_else(|| messenger(receiver, sel)))(receiver, sel)
    }
}

/// The address of the class's buckets, read as C would.
pub fn buckets(class: &Class) -> usize {
    // SAFETY: the buckets word is the third of a class.
    let word = unsafe { (class.address() as *const usize).add(2).read_volatile() };
    minobjc_runtime::cache::MASK_STORAGE.table_in(word)
}

/// New selectors that all start their probe at `home`, in a table with `mask`.
pub fn colliding(home: usize, mask: usize) -> impl Iterator<Item = Sel> {
    let fresh = std::iter::repeat_with(|| sel(&unique("collide")));
    fresh.filter(move |sel| minobjc_runtime::cache::hash(sel.address(), mask) == home)
}
