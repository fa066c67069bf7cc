//! A class's list of methods. Adding, finding and removing one stay quick however long it is.

use std::collections::BTreeMap;

use super::Method;
use crate::kernel::Sel;

/// Longer lists have an index. Shorter ones are quicker, and smaller, without.
const INDEXED_FROM: usize = 32;

#[doc(alias = "method_list_t")]
#[derive(Default)]
#[repr(C)]
pub(crate) struct MethodList {
    /// For debuggers, which cannot know how a `Vec` is laid out: the address and length of `methods`.
    pub view: [usize; 2],
    methods: Vec<&'static Method>,
    /// The [`summary_bit`] of each selector ever added, so that most failed searches read no method.
    summary: u64,
    rare: Option<Box<Rare>>,
}

/// What few lists need.
#[derive(Default)]
struct Rare {
    /// The position of every method.
    index: BTreeMap<Sel, usize>,
    /// Methods that were removed. Each is used again if its selector comes back.
    removed: BTreeMap<Sel, &'static Method>,
}

fn summary_bit(sel: Sel) -> u64 {
    1 << ((sel.address() as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 58)
}

impl MethodList {
    /// The method added under exactly this selector.
    #[inline]
    pub fn exact(&self, sel: Sel) -> Option<&'static Method> {
        match &self.rare {
            _ if self.summary & summary_bit(sel) == 0 => None,
            Some(rare) => rare.index.get(&sel).map(|&position| self.methods[position]),
            None => self.methods.iter().copied().find(|method| method.sel() == sel),
        }
    }

    /// The method that answers `sel`.
    #[doc(alias = "getMethodNoSuper_nolock")]
    pub fn find(&self, sel: Sel) -> Option<&'static Method> {
        self.exact(sel).or_else(|| self.exact(sel.bridged()?))
    }

    /// Oldest first, except that the newest takes the place of one that is removed.
    pub fn all(&self) -> &[&'static Method] {
        &self.methods
    }

    pub fn reserve(&mut self, more: usize) {
        self.methods.reserve_exact(more);
        self.update_view();
    }

    /// Adds a method whose selector is not in the list.
    pub fn push(&mut self, method: &'static Method) {
        if self.rare.is_some() || self.methods.len() == INDEXED_FROM {
            let position = self.methods.len();
            self.rare().index.insert(method.sel(), position);
        }
        self.summary |= summary_bit(method.sel());
        self.methods.push(method);
        self.update_view();
    }

    pub fn remove(&mut self, sel: Sel) {
        let Some(position) = self.rare().index.remove(&sel) else { return };
        let method = self.methods.swap_remove(position);
        self.rare().removed.insert(sel, method);
        if let Some(moved) = self.methods.get(position).map(|method| method.sel()) {
            self.rare().index.insert(moved, position);
        }
        self.update_view();
    }

    /// The method that had this selector until it was removed.
    pub fn take_removed(&mut self, sel: Sel) -> Option<&'static Method> {
        self.rare.as_mut()?.removed.remove(&sel)
    }

    fn rare(&mut self) -> &mut Rare {
        self.rare.get_or_insert_with(|| {
            let index = self.methods.iter().map(|method| method.sel()).zip(0..).collect();
            Box::new(Rare { index, ..Rare::default() })
        })
    }

    fn update_view(&mut self) {
        self.view = [self.methods.as_ptr().addr(), self.methods.len()];
    }
}
