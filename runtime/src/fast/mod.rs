//! Lets a call site skip the cache, for as long as it is known what the cache would say.
//!
//! A probe of the cache waits for three loads in a row, and a compiler cannot inline what it finds.
//! So each site has a [`Gate`], which may tell it to call its method by name, or to take it from the
//! receiver's [`vtable`].
//!
//! What gates and vtables say is true only until the next change. Each word that is written here is
//! therefore *remembered*, and the kernel has it *withdrawn* before it makes any change that matters
//! to it. Words are read with acquire order, and changes stored with release order, so whoever sees
//! any part of a change also finds the words withdrawn.

mod gate;
pub mod vtable;
mod word;

use std::collections::{BTreeMap, BTreeSet};
use std::ptr;
use std::sync::atomic as sync;

use crate::base::lock::{Locked, RuntimeGuard};
use crate::kernel::change::Change;
use crate::kernel::clients::Client;
use crate::kernel::{Class, Sel};
pub use gate::{Gate, Reach};
use word::Word;

/// By selector, each word that has been written, and what it held before.
static REMEMBERED: Locked<BTreeMap<Sel, Vec<(&'static Word, usize)>>> =
    Locked::new(BTreeMap::new());

/// Writes `value` to `word`, until the next change to `sel`.
fn remember(sel: Sel, word: &'static Word, value: *mut u8, lock: &mut RuntimeGuard) {
    REMEMBERED.get_mut(lock).entry(sel).or_default().push((word, word.read().expose_provenance()));
    word.write(value);
}

fn restore((word, before): (&Word, usize)) {
    word.write(ptr::with_exposed_provenance_mut(before));
}

fn withdraw(sel: Sel, lock: &mut RuntimeGuard) {
    for sel in sel.with_bridged() {
        REMEMBERED.get_mut(lock).remove(&sel).into_iter().flatten().for_each(restore);
    }
}

fn withdraw_all(lock: &mut RuntimeGuard) {
    std::mem::take(REMEMBERED.get_mut(lock)).into_values().flatten().for_each(restore);
}

/// Something that has gone wrong, for good, with what the sites of a class's methods assume.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Exception {
    /// An object that inherited from the class no longer does. A handle keeps its Rust type, so a
    /// site of that class can still be given the object.
    InstanceLeft,
    /// A class that is or was below it lacks its slots.
    SlotsMissing,
}

/// By the address of the class.
static EXCEPTIONS: Locked<BTreeSet<(usize, Exception)>> = Locked::new(BTreeSet::new());

impl Exception {
    fn applies_to(self, class: &Class, lock: &RuntimeGuard) -> bool {
        // C may free its classes, so nothing is noted of them.
        class.origin().is_foreign() || EXCEPTIONS.get(lock).contains(&(class.address(), self))
    }

    /// Notes this of `class` and those above it, except for the ones that `unless` inherits from.
    fn note(self, class: &'static Class, unless: Option<&'static Class>, lock: &mut RuntimeGuard) {
        let is_affected = |class: &&Class| !unless.is_some_and(|it| it.inherits_from(class));
        for class in class.lineage().take_while(is_affected) {
            let matters = self == Self::InstanceLeft || !class.data().slots.is_empty();
            if matters && !self.applies_to(class, lock) {
                EXCEPTIONS.get_mut(lock).insert((class.address(), self));
                withdraw_all(lock);
            }
        }
    }
}

pub(crate) struct Withdrawals;

impl Client for Withdrawals {
    fn before_change(&self, change: &Change<'_>, lock: &mut RuntimeGuard) {
        change.for_each_method(|_, method| withdraw(method.sel, lock));
        match *change {
            Change::Put(..) | Change::Dispose(_) => {}
            Change::Remove(_, sel) => withdraw(sel, lock),
            Change::Define(class, _) => {
                if let Some(above) = class.superclass()
                    && class.slot_count() < above.slot_count()
                {
                    Exception::SlotsMissing.note(above, None, lock);
                }
            }
            Change::Isa { old, new, .. } => Exception::InstanceLeft.note(old, Some(new), lock),
            Change::Superclass { old, new, .. } => {
                withdraw_all(lock);
                Exception::InstanceLeft.note(old, Some(new), lock);
                Exception::SlotsMissing.note(new, Some(old), lock);
                if !new.is_initialized() {
                    // No gate could tell which objects' next message must first send a `+initialize`.
                    Exception::InstanceLeft.note(new, None, lock);
                }
            }
            Change::Bridge(..) | Change::Flush(_) | Change::Initialize => withdraw_all(lock),
        }
    }
}
