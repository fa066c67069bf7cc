//! Methods, and each class's list of them.

use std::ffi::{CStr, c_char};
use std::mem::offset_of;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::Class;
use crate::lock::RuntimeGuard;
use crate::{Error, Imp, Sel, imp_at, refuse};

/// A method to add to a class.
#[derive(Clone, Copy)]
pub struct NewMethod {
    /// The message that it answers.
    pub sel: Sel,
    /// Its code.
    pub imp: Imp,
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
        Self { sel, imp, types: None, kind: MethodKind::Own }
    }
}

/// A method of a class. It is never freed, and neither is its code.
#[doc(alias = "method_t")]
#[repr(C)]
pub struct Method {
    sel: Sel,
    types: *const c_char,
    imp: AtomicUsize,
    class: &'static Class,
    /// Counts up as the class gains methods.
    serial: u32,
    kind: MethodKind,
}

// SAFETY: `types` is null or a `&'static CStr`.
unsafe impl Sync for Method {}

impl Method {
    /// The offset of the selector.
    pub const SEL: usize = offset_of!(Self, sel);
    /// The offset of the type encoding.
    pub const TYPES: usize = offset_of!(Self, types);
    /// The offset of the IMP.
    pub const IMP: usize = offset_of!(Self, imp);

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

    pub(super) fn store_imp(&self, imp: Imp, _lock: &RuntimeGuard) {
        self.imp.store(imp as usize, Ordering::Release);
    }

    /// The error for using this method as if its selector were the namesake `wanted`.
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
        Error::new(crate::ErrorKind::WrongSignature, message)
    }
}

#[doc(alias = "method_list_t")]
#[derive(Default)]
#[repr(C)]
pub(crate) struct MethodList {
    /// For debuggers, which cannot know how a `Vec` is laid out: the address and length of `sorted`.
    pub view: [usize; 2],
    /// Sorted by selector.
    sorted: Vec<&'static Method>,
    /// The [`summary_bit`] of each selector ever added, so that most failed searches read no method.
    summary: u64,
}

fn summary_bit(sel: Sel) -> u64 {
    1 << (sel.address().wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 58)
}

impl MethodList {
    fn position(&self, sel: Sel) -> Result<usize, usize> {
        self.sorted.binary_search_by_key(&sel, |method| method.sel)
    }

    /// The method added under exactly this selector.
    pub fn exact(&self, sel: Sel) -> Option<&'static Method> {
        if self.summary & summary_bit(sel) == 0 {
            return None;
        }
        self.position(sel).ok().map(|index| self.sorted[index])
    }

    /// The method that answers `sel`.
    #[doc(alias = "getMethodNoSuper_nolock")]
    pub fn find(&self, sel: Sel) -> Option<&'static Method> {
        self.exact(sel).or_else(|| self.exact(sel.twin()?))
    }

    pub fn newest_first(&self) -> Vec<&'static Method> {
        let mut methods = self.sorted.clone();
        methods.sort_unstable_by_key(|method| std::cmp::Reverse(method.serial));
        methods
    }

    pub fn edit(&mut self, edit: impl FnOnce(&mut Vec<&'static Method>)) {
        edit(&mut self.sorted);
        self.view = [self.sorted.as_ptr().addr(), self.sorted.len()];
    }

    pub fn remove(&mut self, sel: Sel) {
        self.edit(|methods| methods.retain(|method| method.sel != sel));
    }
}

impl Class {
    /// Adds a method to the list, or gives the one with its selector its IMP. Returns the IMP replaced.
    pub(super) fn put_in_list(
        &'static self,
        new: &NewMethod,
        lock: &mut RuntimeGuard,
    ) -> Option<Imp> {
        let list = &self.state(lock).methods;
        let index = match list.position(new.sel) {
            Ok(index) => {
                return imp_at(list.sorted[index].imp.swap(new.imp as usize, Ordering::AcqRel));
            }
            Err(index) => index,
        };
        let method = Method {
            sel: new.sel,
            types: new.types.map_or(std::ptr::null(), CStr::as_ptr),
            imp: AtomicUsize::new(new.imp as usize),
            class: self,
            serial: list.sorted.len() as u32,
            kind: new.kind,
        };
        let method = lock.permanent.keep(method);
        let list = &mut self.state_mut(lock).methods;
        list.summary |= summary_bit(new.sel);
        list.edit(|methods| methods.insert(index, method));
        None
    }

    /// The method that answers `sel`, in this class or above it.
    pub(crate) fn search(&'static self, sel: Sel, lock: &RuntimeGuard) -> Option<&'static Method> {
        self.lineage().find_map(|class| class.state(lock).methods.find(sel))
    }

    /// Checks that `new` does not clash with a method that this class has or inherits. `owner`
    /// names the class that it is for.
    pub(super) fn check_override(
        &'static self,
        new: &NewMethod,
        owner: impl Fn() -> String,
        lock: &RuntimeGuard,
    ) -> Result<(), Error> {
        let Some(typed) = new.sel.typed() else { return Ok(()) };
        let mut others = new.sel.namesakes().skip(1).filter(|other| other.typed().is_some());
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
