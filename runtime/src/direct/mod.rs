//! Direct calls: letting a call site skip the cache while it is known what the cache would say.
//!
//! A site knows one method when it is compiled, and has a [`Gate`]. A gate starts out
//! *warming*: sends take the slow way, fill the caches, and are counted. After enough of them the
//! runtime is asked, under its lock, whether any receiver could get another method. If none could
//! the gate is *open*, and the site calls its method by name. Otherwise it is *shut*, and says
//! where the method is in each receiver's [`vtable`], or else with which selector to probe the cache.
//!
//! Every change that could alter the answer first sets the gates concerned warming again, under the
//! same hold of the lock. A gate is read with acquire order, and a change is stored with release
//! order, so whoever sees any part of a change also finds its gates withdrawn.

pub mod vtable;
mod word;

use std::collections::BTreeMap;
use std::ptr;
use std::sync::atomic as sync;
use std::sync::atomic::{AtomicU32, Ordering};

use crate::initialize::INITIALIZING;
use crate::lock::{Locked, RuntimeGuard, lock};
use crate::{Class, Imp, Sel, lookup};
use word::Word;

/// How many sends go through the cache before a gate is settled.
const PATIENCE: u32 = 64;

/// Says how a call site sends.
#[repr(C)]
pub struct Gate {
    /// Null if it is open. Otherwise a selector, which while it is warming is one that no cache has.
    word: Word,
    /// How far from a receiver's class its vtable has the method, or null.
    offset: Word,
    /// The sends still to count. Threads may lose each other's counts, which only delays it.
    countdown: AtomicU32,
}

/// Which classes must give a site's method, for its gate to open.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    /// The lookup always starts in the one class.
    Exactly,
    /// The receiver is, or once was, an instance of the class or of one below it.
    Below,
}

/// By selector, the words of gates and vtables that hold what is true only until the next change,
/// and what each held before.
static PROMISES: Locked<BTreeMap<Sel, Vec<(&'static Word, usize)>>> = Locked::new(BTreeMap::new());

impl Gate {
    /// A gate that is warming.
    #[allow(clippy::new_without_default, reason = "only a `static` is of any use")]
    pub const fn new() -> Self {
        Self {
            word: Word(sync::AtomicPtr::new(Sel::NOWHERE.as_word())),
            offset: Word(sync::AtomicPtr::new(ptr::null_mut())),
            countdown: AtomicU32::new(PATIENCE),
        }
    }

    /// `None` if the gate is open. Otherwise the key with which to probe the cache.
    #[inline(always)]
    pub fn key(&self) -> Option<Sel> {
        // SAFETY: the word is null or a selector.
        unsafe { Sel::from_word(self.word.read()) }
    }

    /// Whether the site may call its method by name.
    #[inline(always)]
    pub fn is_open(&self) -> bool {
        // The optimiser takes `== 0` to be unlikely, and would lay the direct call out of the way.
        self.word.read().addr() < 2
    }

    /// Counts a send that took the slow way, and returns whether the gate is due to be settled.
    #[inline]
    pub fn is_due(&self) -> bool {
        self.key() == Some(Sel::NOWHERE) && {
            let left = self.countdown.load(Ordering::Relaxed);
            self.countdown.store(left.checked_sub(1).unwrap_or(PATIENCE), Ordering::Relaxed);
            left == 0
        }
    }

    /// Opens the gate if every lookup of `sel` within `reach` of `class` gives `expected`, and
    /// otherwise shuts it. The class is the superclass of `class`, if `above`.
    #[cold]
    pub fn settle(
        &'static self,
        (class, above): (&'static Class, bool),
        reach: Reach,
        sel: Sel,
        expected: Option<Imp>,
    ) {
        let mut lock = lock();
        // Other threads' sends must wait for a `+initialize`, which only the slow way does.
        if self.key() != Some(Sel::NOWHERE)
            || !lookup::may_cache()
            || INITIALIZING.get(&lock).is_busy()
        {
            return;
        }
        let class = if above { class.superclass().unwrap_or(class) } else { class };
        let found = class.search(sel, &lock).map(|method| method.imp() as usize);
        let mut is_open = expected.is_some_and(|imp| Some(imp as usize) == found);
        let mut visited = 0_u32;
        let mut offset = None;
        if reach == Reach::Below {
            offset = class.vtable_offset(sel, &lock);
            is_open &= !class.state(&lock).has_strays;
            class.visit_down(&mut lock, |below, lock| {
                is_open &= below == class || below.state(lock).methods.find(sel).is_none();
                visited = visited.saturating_add(1);
                is_open
            });
        }
        // However often it is withdrawn, the search then costs each send only a little.
        self.countdown.store(PATIENCE.max(visited), Ordering::Relaxed);
        if !is_open {
            promise(sel, &self.word, sel.as_word(), &mut lock);
            if let Some(offset) = offset {
                promise(sel, &self.offset, ptr::without_provenance_mut(offset), &mut lock);
            }
        } else if class.is_initialized() {
            promise(sel, &self.word, ptr::null_mut(), &mut lock);
        }
    }
}

/// Writes `value` to `word`, until the next change to `sel`.
fn promise(sel: Sel, word: &'static Word, value: *mut u8, lock: &mut RuntimeGuard) {
    PROMISES.get_mut(lock).entry(sel).or_default().push((word, word.read().expose_provenance()));
    word.write(value);
}

fn take_back((word, before): (&Word, usize)) {
    word.write(ptr::with_exposed_provenance_mut(before));
}

/// Comes before any change to what a lookup of `sel` gives.
pub(crate) fn withdraw(sel: Sel, lock: &mut RuntimeGuard) {
    for sel in [Some(sel), sel.twin()].into_iter().flatten() {
        PROMISES.get_mut(lock).remove(&sel).into_iter().flatten().for_each(take_back);
    }
}

/// Comes before any change that is not to one selector.
pub(crate) fn withdraw_all(lock: &mut RuntimeGuard) {
    std::mem::take(PROMISES.get_mut(lock)).into_values().flatten().for_each(take_back);
}

impl Class {
    /// Comes before an object that inherits from this class is made to inherit from `new` instead.
    ///
    /// A handle keeps its Rust type, so from then on a send through one of the classes left behind
    /// can reach an object that is not below it.
    pub(crate) fn lose_instances_to(
        &'static self,
        new: Option<&'static Self>,
        lock: &mut RuntimeGuard,
    ) {
        for class in self.lineage_apart_from(new) {
            if !std::mem::replace(&mut class.state_mut(lock).has_strays, true) {
                withdraw_all(lock);
            }
        }
    }

    /// This class and those above it, as far as `other` does not inherit from them.
    fn lineage_apart_from(
        &'static self,
        other: Option<&'static Self>,
    ) -> impl Iterator<Item = &'static Self> {
        self.lineage().take_while(move |class| !other.is_some_and(|it| it.inherits_from(class)))
    }
}
