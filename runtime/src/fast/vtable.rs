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

/// The slot that is `offset` bytes from the class `isa`.
///
/// # Safety
/// The offset must be a gate's, not zero, and read after this `isa` of a receiver that its sites can be given.
#[inline(always)]
unsafe fn slot(isa: *mut Class, offset: usize) -> &'static Word {
    // SAFETY: the offset had not been withdrawn, so the class has the slot, in its own memory.
    unsafe {
        // This is the slot's index. Unoptimised code would check a division for zero.
        debug_assert!(
            !offset >> const { size_of::<Word>().ilog2() }
                < transmute::<*mut Class, &Class>(isa).slot_count(),
            "the vtable of {} has no slot at {}",
            *isa,
            offset.cast_signed()
        );
        transmute::<*const Word, &Word>((isa as usize).wrapping_add(offset) as _)
    }
}

impl Gate {
    /// Whether the gate names a slot.
    #[inline(always)]
    pub fn has_slot(&self) -> bool {
        !self.offset.read().is_null()
    }

    /// The gate's method, if it is in the receiver's vtable.
    ///
    /// # Safety
    /// The receiver must be alive, not tagged, and one that the gate's sites can be given.
    #[inline(always)]
    pub unsafe fn read_vtable(&self, receiver: Id) -> Option<Imp> {
        // SAFETY: as the caller promises, and the offset was read after the `isa`.
        unsafe {
            let (isa, offset) = word::isa_then_offset(receiver.isa(), &self.offset);
            if offset == 0 {
                std::hint::cold_path();
                return None;
            }
            imp_at(slot(isa, offset).read() as usize)
        }
    }

    /// Copies the gate's method from the receiver's cache to its vtable, if it is wanted there.
    ///
    /// # Safety
    /// As for [`read_vtable`](Self::read_vtable), and `sel` must be the gate's selector.
    #[inline]
    pub unsafe fn fill_vtable(&self, receiver: Id, sel: Sel) {
        // SAFETY: as in `read_vtable`.
        let empty = || unsafe {
            let (isa, offset) = word::isa_then_offset(receiver.isa(), &self.offset);
            let (class, slot) = (offset != 0).then(|| (&*isa, slot(isa, offset)))?;
            (slot.read().is_null() && class.real() == class).then_some((class, slot))
        };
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
