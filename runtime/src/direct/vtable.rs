//! Vtables: copies of cache entries, at places that a call site knows.
//!
//! A probe of the cache waits for three loads in a row. An overridden method is reached sooner
//! through a word that lies just before the class, as in C++. A class has the places of the
//! superclass that it was defined with, and then one for each instance method that its macros wrote.
//!
//! An entry is null until a send has found the method in that class's cache, and is withdrawn with
//! the gate. So nothing that changes a method needs to know of vtables.
//!
//! A site does not check that a place exists. Its gate names one only while no receiver can lack it:
//! see `Class::gain_misfits`.

use std::any::Any;
use std::num::NonZero;
use std::ops::{Deref, Range};
use std::ptr;

use super::{Gate, Word, promise, withdraw_all};
use crate::lock::{RuntimeGuard, lock};
use crate::{Class, Imp, Sel, cache, imp_at};

/// Whether classes have vtables. Their entries are not signed, so not where a cache's are.
pub const HAS_VTABLES: bool = !cache::SIGNED;

/// The most entries that a vtable has. Further methods are found in the cache.
const MAX_ENTRIES: usize = 1024;

/// The places that a class adds to its superclass's, counted backward from the class.
pub(crate) fn places_after(superclass: Option<&Class>, methods: usize) -> Range<u16> {
    let start = superclass.map_or(0, Class::vtable_len);
    let end = if HAS_VTABLES { start.saturating_add(methods).min(MAX_ENTRIES) } else { 0 };
    start as u16..end as u16
}

/// See [`copy_note`]. It is private, so that safe code can neither make one nor move one to another class.
struct MethodCopy {
    sel: Sel,
    original: Imp,
    copy: Imp,
}

/// A note for a class that stands for a Rust type. From that class down, where a cache holds
/// `original` for `sel`, the vtable holds `copy`.
///
/// # Safety
/// For instances of any class that gets the note, `copy` must do what `original` does.
pub unsafe fn copy_note(sel: Sel, original: Imp, copy: Imp) -> Box<dyn Any + Send + Sync> {
    Box::new(MethodCopy { sel, original, copy })
}

impl Class {
    /// What the vtable is to hold for `sel`, if that is in the cache.
    fn vtable_imp(&self, sel: Sel, lock: &RuntimeGuard) -> Option<Imp> {
        let cached = self.cached(sel, lock)?;
        let notes = self.typed_lineage().flat_map(|class| &class.state(lock).notes);
        let mut copies = notes.filter_map(|&note| (note as &dyn Any).downcast_ref::<MethodCopy>());
        let found = copies.find(|it| it.sel == sel && it.original as usize == cached as usize);
        Some(found.map_or(cached, |it| it.copy))
    }

    pub(crate) fn vtable_len(&self) -> usize {
        self.data().places.end.into()
    }

    /// How far from a class the entry that this one adds for `sel` is, if every receiver has it.
    pub(super) fn vtable_offset(&self, sel: Sel, lock: &RuntimeGuard) -> Option<usize> {
        let (data, state) = (self.data(), self.state(lock));
        let (place, _) = data.places.clone().zip(&data.placed).find(|&(_, &it)| it == sel)?;
        (!state.has_strays && !state.has_misfits)
            .then(|| (size_of::<Word>() * (usize::from(place) + 1)).wrapping_neg())
    }

    /// Comes before a class that inherits from this one lacks places: all of them, or those that
    /// `fits` lacks.
    pub(crate) fn gain_misfits(
        &'static self,
        fits: Option<&'static Self>,
        lock: &mut RuntimeGuard,
    ) {
        for class in self.lineage_apart_from(fits).filter(|it| !it.data().places.is_empty()) {
            if !std::mem::replace(&mut class.state_mut(lock).has_misfits, true) {
                withdraw_all(lock);
            }
        }
    }
}

impl Gate {
    /// Whether the gate names a place in vtables.
    #[inline(always)]
    pub fn has_place(&self) -> bool {
        !self.offset.read().is_null()
    }

    /// The gate's method, if it has been copied to the vtable of `isa`.
    ///
    /// # Safety
    /// `isa` must have been read, before this call, from a receiver of one of the gate's sites.
    #[inline(always)]
    pub unsafe fn vtable_entry(&self, isa: &'static Class) -> Option<Imp> {
        // The `isa` came first, so if it lacks the place, this finds the offset withdrawn.
        let offset = NonZero::new(self.offset.read().addr())?;
        // SAFETY: so it has the place.
        imp_at(unsafe { place(isa, offset) }.read().addr())
    }

    /// Copies the gate's method from the cache of `class` to its vtable, if it is wanted there.
    ///
    /// # Safety
    /// As for [`vtable_entry`](Self::vtable_entry). `sel` must be the gate's selector, and `class`
    /// no stand-in.
    #[inline]
    pub unsafe fn fill_vtable(&self, class: &'static Class, sel: Sel) {
        let empty_place = || {
            let offset = NonZero::new(self.offset.read().addr())?;
            // SAFETY: as in `vtable_entry`.
            Some(unsafe { place(class, offset) }).filter(|word| word.read().is_null())
        };
        if empty_place().is_some() {
            let mut lock = lock();
            // What is cached belongs to a class that has had its `+initialize`.
            if let (Some(word), Some(imp)) = (empty_place(), class.vtable_imp(sel, &lock)) {
                promise(sel, word, ptr::without_provenance_mut(imp as usize), &mut lock);
            }
        }
    }
}

/// # Safety
/// The vtable of `class` must have a word at `offset`.
#[inline(always)]
unsafe fn place(class: &'static Class, offset: NonZero<usize>) -> &'static Word {
    let class = ptr::with_exposed_provenance::<Word>(class.address());
    // SAFETY: a vtable is part of its class's memory, which is never freed.
    unsafe { &*class.byte_offset(offset.get().cast_signed()) }
}

/// A class on the heap, after a vtable that stays empty.
pub(crate) struct BoxedClass(Box<[Word]>);

impl BoxedClass {
    const WORDS: usize = size_of::<Class>() / size_of::<Word>();

    pub fn new(class: Class) -> Self {
        const { assert!(align_of::<Class>() == align_of::<Word>()) };
        let len = class.vtable_len();
        let mut words: Box<[_]> =
            (0..len + Self::WORDS).map(|_| Word(Default::default())).collect();
        // SAFETY: the last words have the size and alignment of a class.
        unsafe { words[len..].as_mut_ptr().cast::<Class>().write(class) };
        Self(words)
    }
}

impl Deref for BoxedClass {
    type Target = Class;

    #[inline(always)]
    fn deref(&self) -> &Class {
        // A site reaches the vtable by the class's address.
        let end = self.0.as_ptr_range().end.expose_provenance();
        // SAFETY: `new` wrote a class there, and like the words it is all atomics.
        unsafe { &*ptr::with_exposed_provenance(end - size_of::<Class>()) }
    }
}
