//! A class's place in the hierarchy, kept so that no question about it walks a deep one.

use std::ptr;
use std::sync::atomic::{AtomicPtr, Ordering};

use super::{Class, Origin};
use crate::base::lock::RuntimeGuard;

/// Short cuts up the hierarchy. Each is null, or the nearest such class from this one up.
#[derive(Default)]
pub(super) struct Ancestry {
    typed: AtomicPtr<Class>,
    foreign: AtomicPtr<Class>,
    root: AtomicPtr<Class>,
}

fn load(class: &AtomicPtr<Class>) -> Option<&'static Class> {
    // SAFETY: it is null or a class, and a class outlives its subclasses.
    unsafe { class.load(Ordering::Acquire).as_ref() }
}

impl Class {
    /// The nearest class that C made, from this one up.
    #[inline]
    pub fn foreign_base(&self) -> Option<&'static Self> {
        load(&self.data().ancestry.foreign)
    }

    /// The class at the top of this one's hierarchy.
    pub(crate) fn root(&self) -> Option<&'static Self> {
        load(&self.data().ancestry.root)
    }

    /// The classes that stand for Rust types, from this one up.
    pub fn typed_lineage(&self) -> impl Iterator<Item = &'static Self> + use<> {
        let nearest = |class: &Self| load(&class.data().ancestry.typed);
        std::iter::successors(nearest(self), move |class| nearest(class.superclass()?))
    }

    /// Works out the short cuts from those of the superclass.
    pub(in crate::kernel) fn inherit_ancestry(&self, _lock: &RuntimeGuard) {
        let above = self.superclass().map(|superclass| &superclass.data().ancestry);
        let set = |field: fn(&Ancestry) -> &AtomicPtr<Self>, is_one: bool| {
            let inherited = above.map_or(ptr::null_mut(), |it| field(it).load(Ordering::Relaxed));
            let nearest = if is_one { self.as_ptr() } else { inherited };
            field(&self.data().ancestry).store(nearest, Ordering::Release);
        };
        set(|ancestry| &ancestry.typed, matches!(self.origin(), Origin::Type(_)));
        set(|ancestry| &ancestry.foreign, self.origin().is_foreign());
        set(|ancestry| &ancestry.root, above.is_none());
    }

    /// Joins the list of the superclass's subclasses.
    pub(in crate::kernel) fn join_superclass(&'static self, lock: &mut RuntimeGuard) {
        if let Some(superclass) = self.superclass() {
            let siblings = &mut superclass.state_mut(lock).subclasses;
            let place = siblings.len() as u32;
            siblings.push(self);
            self.state_mut(lock).place = place;
        }
    }

    pub(in crate::kernel) fn leave_superclass(&self, lock: &mut RuntimeGuard) {
        if let Some(superclass) = self.superclass() {
            let place = self.state(lock).place;
            let siblings = &mut superclass.state_mut(lock).subclasses;
            siblings.swap_remove(place as usize);
            if let Some(&moved) = siblings.get(place as usize) {
                moved.state_mut(lock).place = place;
            }
        }
    }
}
