//! Vtables: copies of cache entries, in slots whose offsets a call site knows.
//!
//! As in C++, an overridden method is then two loads away. The slots lie just before the class. It
//! has those of the superclass that it was defined with, and one more for each instance method that
//! its macros wrote. A slot is null until a send has found the method in that class's cache.
//!
//! A call site reads its slot without a bounds check, because every subclass has its superclass's
//! slots. `set_class` and the like can break that, so they first withdraw the gate's offset.

use std::mem::transmute;

use super::{Exception, Gate, Word, remember, word};
use crate::base::lock::{RuntimeGuard, lock};
use crate::kernel::{Class, Id, Imp, Sel, cache, imp_at};

/// Whether vtables are used. Their slots are not signed, so not where a cache's IMPs are.
pub const HAS_VTABLES: bool = !cache::SIGNED;

impl Class {
    /// How far from a class the slot that this one adds for `sel` is, if every receiver has it.
    pub(super) fn slot_offset(&self, sel: Sel, lock: &RuntimeGuard) -> Option<usize> {
        let data = self.data();
        let (slot, _) = data.slots.clone().zip(&data.slot_sels).find(|&(_, &it)| it == sel)?;
        let exceptions = [Exception::InstanceLeft, Exception::SlotsMissing];
        (HAS_VTABLES && !exceptions.iter().any(|it| it.applies_to(self, lock)))
            .then(|| (size_of::<Word>() * (usize::from(slot) + 1)).wrapping_neg())
    }
}

impl Gate {
    /// Whether the gate names a slot.
    #[inline(always)]
    pub fn has_slot(&self) -> bool {
        !self.offset.read().is_null()
    }

    /// The receiver's `isa`, and the gate's slot in the vtable of that.
    ///
    /// # Safety
    /// The receiver must be alive, not tagged, and one that the gate's sites can be given.
    #[inline(always)]
    unsafe fn slot(&self, receiver: Id) -> Option<(&'static Class, &'static Word)> {
        // SAFETY: the receiver is in memory, and its `isa` is a class.
        let (isa, offset) = word::isa_then_offset(unsafe { receiver.isa() }, &self.offset);
        if offset == 0 {
            std::hint::cold_path();
            return None;
        }
        // SAFETY: the offset has not been withdrawn, so the `isa` is a class that has the slot, in its
        // own memory.
        unsafe {
            let class = transmute::<*mut Class, &Class>(isa);
            debug_assert!(
                offset.wrapping_neg() <= class.slot_count() * size_of::<Word>(),
                "the vtable of {class} has no slot at {}",
                offset.cast_signed()
            );
            Some((class, transmute::<*const Word, &Word>((isa as usize).wrapping_add(offset) as _)))
        }
    }

    /// The gate's method, if it is in the receiver's vtable.
    ///
    /// # Safety
    /// The receiver must be alive, not tagged, and one that the gate's sites can be given.
    #[inline(always)]
    pub unsafe fn read_vtable(&self, receiver: Id) -> Option<Imp> {
        // SAFETY: as the caller promises.
        match unsafe { self.slot(receiver) } {
            Some((_, slot)) => imp_at(slot.read() as usize),
            None => None,
        }
    }

    /// Copies the gate's method from the receiver's cache to its vtable, if it is wanted there.
    ///
    /// # Safety
    /// As for [`read_vtable`](Self::read_vtable), and `sel` must be the gate's selector.
    #[inline]
    pub unsafe fn fill_vtable(&self, receiver: Id, sel: Sel) {
        // SAFETY: as the caller promises.
        let slot = || unsafe { self.slot(receiver) };
        let empty = || slot().filter(|(isa, slot)| slot.read().is_null() && isa.real() == *isa);
        if empty().is_some() {
            let mut lock = lock();
            // What is cached belongs to a class that has had its `+initialize`.
            if let Some((class, slot)) = empty()
                && let Some(imp) = class.cached(sel, &lock)
            {
                remember(sel, slot, imp as *mut u8, &mut lock);
            }
        }
    }
}
