//! Methods, and what a class may add.

use std::collections::BTreeMap;
use std::ffi::{CStr, c_char};
use std::mem::offset_of;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use super::{Class, Note};
use crate::base::Error;
use crate::base::lock::{Locked, RuntimeGuard};
use crate::kernel::{Imp, Sel, imp_at};
use crate::refuse;

/// The classes whose methods for each selector no subclass may override.
pub(crate) static SEALED: Locked<BTreeMap<Sel, Vec<&'static Class>>> = Locked::new(BTreeMap::new());

/// The methods of classes that have been freed, for reuse.
pub(crate) static SPARE: Locked<Vec<&'static mut Method>> = Locked::new(Vec::new());

/// A method to add to a class.
#[derive(Clone, Copy)]
pub struct NewMethod {
    /// The message that it answers.
    pub sel: Sel,
    /// Its code.
    pub imp: Imp,
    /// What a client is to know of it, such as the closure that `imp` leads to.
    pub note: Option<Note>,
    /// Its Objective-C type encoding, if it has one.
    pub types: Option<&'static CStr>,
    /// Where it comes from.
    pub kind: MethodKind,
}

/// Where a method comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MethodKind {
    /// The class itself.
    Own,
    /// The class itself, which claims that the method overrides an inherited one.
    Override,
    /// A category. Its author cannot know every subclass, so they may reuse its name with
    /// another signature.
    Category,
    /// The root class's stock behaviour, which the fast flags stand for.
    Default,
}

impl NewMethod {
    /// One of a class's own methods, with no type encoding.
    pub fn new(sel: Sel, imp: Imp) -> Self {
        Self { sel, imp, note: None, types: None, kind: MethodKind::Own }
    }

    /// The method that gives a class the [marker](Sel::marker) `sel`.
    pub fn marker(sel: Sel) -> Self {
        Self::new(sel, marked)
    }
}

/// The code of every marker, which nothing calls.
#[inline(never)]
pub extern "C-unwind" fn marked() {
    unreachable!("a marker is no message")
}

/// A method of a class. It and its code last as long as the class.
#[doc(alias = "method_t")]
#[repr(C)]
pub struct Method {
    sel: Sel,
    types: *const c_char,
    pub(in crate::kernel) imp: AtomicUsize,
    class: &'static Class,
    kind: MethodKind,
    /// It has had other code than it was added with.
    pub(in crate::kernel) was_changed: AtomicBool,
}

// SAFETY: `types` is null or a `&'static CStr`.
unsafe impl Sync for Method {}
// SAFETY: as for `Sync`.
unsafe impl Send for Method {}

impl Method {
    /// The offset of the selector.
    pub const SEL: usize = offset_of!(Self, sel);
    /// The offset of the type encoding.
    pub const TYPES: usize = offset_of!(Self, types);
    /// The offset of the IMP.
    pub const IMP: usize = offset_of!(Self, imp);

    pub(in crate::kernel) fn new(class: &'static Class, new: &NewMethod) -> Self {
        Self {
            sel: new.sel,
            types: new.types.map_or(std::ptr::null(), CStr::as_ptr),
            imp: AtomicUsize::new(new.imp as usize),
            class,
            kind: new.kind,
            was_changed: AtomicBool::new(false),
        }
    }

    /// The message that the method answers.
    pub fn sel(&self) -> Sel {
        self.sel
    }

    /// The method's code now.
    pub fn imp(&self) -> Imp {
        imp_at(self.imp.load(Ordering::Acquire)).expect("only IMPs are stored")
    }

    /// The class that has the method.
    pub fn class(&self) -> &'static Class {
        self.class
    }

    /// The Objective-C type encoding.
    pub fn types(&self) -> Option<&'static CStr> {
        // SAFETY: it is null, or came from a `&'static CStr`.
        (!self.types.is_null()).then(|| unsafe { CStr::from_ptr(self.types) })
    }

    /// Whether this is the root class's stock behaviour, and has never been anything else.
    pub fn is_stock(&self) -> bool {
        self.kind == MethodKind::Default && !self.was_changed.load(Ordering::Relaxed)
    }

    /// The error for using this method as if its selector had the signature `wanted`.
    pub fn mismatch(&self, wanted: Option<&str>) -> Error {
        let has = self.sel.typed().map(|typed| &*typed.text);
        let hint = match (has, wanted) {
            (None, _) | (_, None) => "; Rust and C reach each other's methods only once bridged",
            _ if has == wanted => ", which differs in its lifetimes or in a crate's version",
            _ => "",
        };
        let [has, wanted] = [has, wanted].map(|text| text.unwrap_or("untyped (C)"));
        let method = self.class.method_name(self.sel);
        let message = format!("{method} has the signature `{has}`, not `{wanted}`{hint}");
        Error::new(crate::base::ErrorKind::WrongSignature, message)
    }
}

impl Class {
    /// The method that answers `sel`, in this class or above it.
    pub(crate) fn search(&'static self, sel: Sel, lock: &RuntimeGuard) -> Option<&'static Method> {
        self.lineage().find_map(|class| class.state(lock).methods.find(sel))
    }

    /// Checks that a subclass may override `sel`. `owner` names the method that would.
    pub(in crate::kernel) fn check_not_sealed(
        &'static self,
        sel: Sel,
        owner: impl Fn() -> String,
        lock: &RuntimeGuard,
    ) -> Result<(), Error> {
        let mut sealers = sel.with_bridged().filter_map(|sel| SEALED.get(lock).get(&sel)).flatten();
        if let Some(sealer) = sealers.find(|sealer| self.inherits_from(sealer)) {
            refuse!(
                Sealed,
                "{} cannot override {}, which is sealed",
                owner(),
                sealer.method_name(sel)
            );
        }
        Ok(())
    }

    /// Checks that `new` does not clash with a method that this class has or inherits. `owner`
    /// names the class that it is for.
    pub(in crate::kernel) fn check_override(
        &'static self,
        new: &NewMethod,
        owner: impl Fn() -> String,
        lock: &RuntimeGuard,
    ) -> Result<(), Error> {
        let Some(typed) = new.sel.typed() else { return Ok(()) };
        let mut others = new.sel.same_name().skip(1).filter(|other| other.typed().is_some());
        let clash = others.find_map(|other| {
            self.search(other, lock).filter(|method| method.kind != MethodKind::Category)
        });
        let must_override = new.kind == MethodKind::Override;
        if (clash.is_some() || must_override) && self.search(new.sel, lock).is_none() {
            match clash.map(|clash| clash.mismatch(Some(&typed.text))) {
                Some(mismatch) => refuse!(WrongSignature, "cannot add {}: {mismatch}", owner()),
                None => refuse!(
                    UnrecognizedSelector,
                    "{} overrides nothing: no superclass has it as `{}`",
                    owner(),
                    typed.text
                ),
            }
        }
        Ok(())
    }
}
