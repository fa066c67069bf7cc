//! A gate: the words that tell the call sites of one method how to send.
//!
//! A gate starts out *counting*: sends take the slow way, and fill the caches. After enough of them
//! it is *settled*, under the runtime lock. If no receiver could get another method it is *open*, and
//! sites call the method by name. Otherwise it is *closed*, and gives the method's slot in vtables,
//! or else the selector with which to probe the cache. A withdrawal sets it counting again.

use std::ptr;
use std::sync::atomic::{AtomicPtr, AtomicU32, Ordering};

use super::{Exception, Word, remember};
use crate::base::lock::lock;
use crate::kernel::initialize::INITIALIZING;
use crate::kernel::{Class, Imp, Sel, lookup};

/// How many sends go through the cache before a gate is settled.
const PATIENCE: u32 = 64;

/// Says how a call site sends.
#[repr(C)]
pub struct Gate {
    /// Null if it is open. Otherwise a selector, which while it is counting is one that no cache has.
    word: Word,
    /// How far from a receiver's class its vtable has the method, or null.
    pub(super) offset: Word,
    /// For unoptimised sites: what to call with no further check, or null. That is the messenger or,
    /// on a target with none in assembly, the method of a gate that is open. They read it themselves,
    /// since there even a function that is inlined has a cost.
    pub messenger: Word,
    /// The sends still to count. Threads may lose each other's counts, which only delays it.
    countdown: AtomicU32,
}

/// Where the lookups of a gate's sites start.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    /// In this very class.
    Exactly(&'static Class),
    /// In whatever is the superclass of this one.
    Above(&'static Class),
    /// In the class of a receiver that is, or once was, an instance of this one or of one below it.
    Below(&'static Class),
}

impl Reach {
    /// The highest class in reach. It can change whenever the runtime lock is free.
    fn top(self) -> &'static Class {
        match self {
            Self::Exactly(class) | Self::Below(class) => class,
            Self::Above(class) => class.superclass().unwrap_or(class),
        }
    }
}

impl Gate {
    /// A gate that is counting.
    #[allow(clippy::new_without_default, reason = "only a `static` is of any use")]
    pub const fn new() -> Self {
        Self {
            word: Word(AtomicPtr::new(Sel::NOWHERE.as_word())),
            offset: Word(AtomicPtr::new(ptr::null_mut())),
            messenger: Word(AtomicPtr::new(ptr::null_mut())),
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

    /// What an unoptimised site may call with no further check, or zero once that is withdrawn. It
    /// is a number since testing an `Option` is dear in an unoptimised build.
    #[inline(always)]
    pub fn messenger(&self) -> usize {
        let messenger: *mut u8;
        load!(messenger, &self.messenger.0, Acquire);
        messenger as usize
    }

    /// Counts a send that took the slow way, and returns how many were left to count.
    #[inline]
    fn count(&self) -> u32 {
        let left = self.countdown.load(Ordering::Relaxed);
        self.countdown.store(left.checked_sub(1).unwrap_or(PATIENCE), Ordering::Relaxed);
        left
    }

    /// Counts a send that took the slow way, and returns whether the gate is due to be settled.
    #[inline]
    pub fn is_due(&self) -> bool {
        self.key() == Some(Sel::NOWHERE) && self.count() == 0
    }

    /// Opens the gate if every lookup of `sel` within `reach` gives `expected`, and otherwise closes it.
    #[cold]
    pub fn settle(&'static self, reach: Reach, sel: Sel, expected: Option<Imp>) {
        let mut lock = lock();
        // Other threads' sends must wait for a `+initialize`, which only the slow way does.
        if self.key() != Some(Sel::NOWHERE)
            || !lookup::may_cache()
            || INITIALIZING.get(&lock).is_busy()
        {
            return;
        }
        let class = reach.top();
        let found = class.search(sel, &lock).map(|method| method.imp() as usize);
        let mut is_open = expected.is_some_and(|imp| Some(imp as usize) == found);
        let mut visited = 0_u32;
        let mut offset = None;
        if let Reach::Below(_) = reach {
            offset = class.slot_offset(sel, &lock);
            is_open &= !Exception::InstanceLeft.applies_to(class, &lock);
            class.visit_down(&mut lock, |below, lock| {
                is_open &= below == class || below.state(lock).methods.find(sel).is_none();
                visited = visited.saturating_add(1);
                is_open
            });
        }
        // However often it is withdrawn, the search then costs each send only a little.
        self.countdown.store(PATIENCE.max(visited), Ordering::Relaxed);
        if !is_open {
            remember(sel, &self.word, sel.as_word(), &mut lock);
            if let Some(offset) = offset {
                remember(sel, &self.offset, ptr::without_provenance_mut(offset), &mut lock);
            }
        } else if class.is_initialized() {
            remember(sel, &self.word, ptr::null_mut(), &mut lock);
            if let Some(imp) = expected.filter(|_| cfg!(minobjc_portable)) {
                remember(sel, &self.messenger, imp as *mut u8, &mut lock);
            }
        }
    }

    /// Lets sites call `messenger` at once from now on, whatever they will find.
    pub fn always_allow_messenger(&self, messenger: Imp) {
        self.messenger.write(messenger as *mut u8);
    }

    /// Lets sites call `messenger` at once, if every lookup of `sel` within `reach` finds a method.
    /// Until then they must look for themselves, since only a site can say on which line a message
    /// that nobody understands was sent. If it cannot be allowed, most calls do nothing.
    pub fn allow_messenger(&'static self, reach: Reach, sel: Sel, messenger: Imp) {
        if !self.count().is_multiple_of(PATIENCE) {
            return;
        }
        let mut lock = lock();
        let is_sure = match reach {
            Reach::Exactly(_) => true,
            // A closure's stub could not tell where the lookup started.
            Reach::Above(_) => !sel.has_stubs(),
            Reach::Below(class) => !Exception::InstanceLeft.applies_to(class, &lock),
        };
        if is_sure && self.messenger() == 0 && reach.top().search(sel, &lock).is_some() {
            self.countdown.store(PATIENCE, Ordering::Relaxed);
            remember(sel, &self.messenger, messenger as *mut u8, &mut lock);
        }
    }
}
