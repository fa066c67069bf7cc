//! The chain of hooks in front of a method, which serves classes and single objects alike.
//!
//! Each hook links to the next older one. Below the oldest is the class's own method, or else
//! whatever it inherits at the time of the call. Links change only under the runtime lock, and a
//! send follows them with no lock at all.
//!
//! A hook that has been removed only passes the message on. Its closure is dropped by whichever
//! comes last: the removal, or a thread that was running it.
//!
//! A class's hook is an IMP, which any thread may have read and may call at any time. So its record
//! stays for good, and it counts the threads in it only if its closure needs a drop.
//!
//! An object's hook is counted by the thread that follows the link to it, and stays in the chain
//! until the last has left. Its record is then used for another hook. A thread that read the link
//! too early may count itself into that, so having done so it checks that the link still leads there.

use std::ptr;
use std::sync::atomic::{AtomicPtr, Ordering};

use super::{Closure, Code, on_object};
use crate::base::lock::RuntimeGuard;
use crate::kernel::cache::Counter;
use crate::kernel::{Class, Id, Sel};

/// In a hook's state: it has been removed.
pub(super) const REMOVED: usize = 1;
/// Its closure has been taken, to be dropped.
pub(super) const FINISHED: usize = 2;
/// One thread that is running it.
const RUNNER: usize = 4;

/// What has a chain.
#[derive(Clone, Copy, PartialEq)]
pub enum Owner {
    /// A class.
    Class,
    /// One object that threads may share.
    Object,
    /// One local object, whose hooks are counted with no atomic operation.
    LocalObject,
}

/// What leads to the next older hook.
#[derive(Default)]
pub(super) struct Link {
    older: AtomicPtr<Closure>,
    /// In an object's chain it is greater for a newer hook, and zero for a record that is unused.
    pub number: Counter,
}

impl Link {
    #[inline(always)]
    pub fn older(&self) -> Option<&'static Closure> {
        // SAFETY: it is null or a record, and those that have been linked are never freed.
        unsafe { self.older.load(Ordering::Acquire).as_ref() }
    }

    /// [`Position::next`], for this link while it had this number.
    #[inline(always)]
    pub unsafe fn follow(
        &self,
        number: u64,
        receiver: Id,
        sel: Sel,
        owner: Owner,
    ) -> Option<(Code, Option<Running>)> {
        if owner == Owner::Class {
            return Some((self.older()?.code(), None));
        }
        let older = self.older();
        if self.number() == number {
            let older = older?;
            let (running, state) = older.count_in(owner);
            // No other thread changes the chain of a local object.
            if owner == Owner::LocalObject
                || state & FINISHED == 0
                    && self.older().is_some_and(|it| ptr::eq(it, older))
                    && self.number() == number
            {
                return Some((older.code(), Some(running)));
            }
        }
        // SAFETY: as the caller promises.
        let older = unsafe { on_object::enter_older(receiver, sel, number, owner) }?;
        Some((older.code(), Some(Running(older, owner))))
    }

    pub fn lead_to(&self, older: Option<&'static Closure>, _lock: &RuntimeGuard) {
        if let Some(older) = older {
            older.newer.store(ptr::from_ref(self).cast_mut(), Ordering::Relaxed);
        }
        self.older.store(older.map_or(ptr::null(), ptr::from_ref).cast_mut(), Ordering::Release);
    }

    #[inline(always)]
    #[allow(clippy::unnecessary_cast, reason = "a counter is narrower on some targets")]
    pub fn number(&self) -> u64 {
        self.number.load(Ordering::Acquire) as u64
    }
}

/// A place in a chain, from which a message can be passed on. It stays good after its hook has gone.
#[derive(Clone, Copy)]
pub struct Position {
    link: Option<&'static Link>,
    number: u64,
    owner: Owner,
    /// At the end of the chain the message goes to the superclass of this.
    pub class: &'static Class,
    /// And it goes there with this selector.
    pub sel: Sel,
}

impl Position {
    /// The end of a chain, where an override is.
    #[inline(always)]
    pub fn end(class: &'static Class, sel: Sel) -> Self {
        Self { link: None, number: 0, owner: Owner::Class, class, sel }
    }

    /// The code to run next, unless the chain ends here. It may be called while the guard lives.
    ///
    /// # Safety
    /// The receiver must be alive, and the one whose send came to this position.
    #[inline(always)]
    pub unsafe fn next(&self, receiver: Id) -> Option<(Code, Option<Running>)> {
        // SAFETY: as the caller promises.
        unsafe { self.link?.follow(self.number, receiver, self.sel, self.owner) }
    }
}

/// Keeps a hook's closure from being dropped.
pub struct Running(&'static Closure, Owner);

impl Closure {
    /// Returns the state that it had.
    #[inline(always)]
    fn add_to_state(&self, amount: usize, owner: Owner) -> usize {
        if owner != Owner::LocalObject {
            return self.state.fetch_add(amount, Ordering::AcqRel);
        }
        let state = self.state.load(Ordering::Relaxed);
        self.state.store(state.wrapping_add(amount), Ordering::Relaxed);
        state
    }

    #[inline(always)]
    fn count_in(&'static self, owner: Owner) -> (Running, usize) {
        let state = self.add_to_state(RUNNER, owner);
        (Running(self, owner), state)
    }

    /// Counts this thread as running the hook.
    ///
    /// # Safety
    /// The hook must be that owner's. If it is a class's, every thread that runs it must do this.
    #[inline(always)]
    pub unsafe fn enter(&'static self, owner: Owner) -> Running {
        self.count_in(owner).0
    }

    /// Whether the hook must only pass the message on.
    #[inline(always)]
    pub fn is_removed(&self) -> bool {
        self.state.load(Ordering::Acquire) & REMOVED != 0
    }

    /// Where the hook is.
    ///
    /// # Safety
    /// It must have been added to that owner, and this thread must be running it.
    #[inline(always)]
    pub unsafe fn position(&'static self, owner: Owner) -> Position {
        // SAFETY: adding a hook sets this.
        let (class, sel) = unsafe { self.body().above.unwrap_unchecked() };
        let number = if owner == Owner::Class { 0 } else { self.link.number() };
        Position { link: Some(&self.link), number, owner, class, sel }
    }

    /// Takes the hook out from behind the link that leads to it. Returns whether there was one.
    pub(super) fn unlink(&self, lock: &RuntimeGuard) -> bool {
        // SAFETY: it is null, or a link of the chain that this is in.
        let newer = unsafe { self.newer.swap(ptr::null_mut(), Ordering::Relaxed).as_ref() };
        match (newer, self.link.older()) {
            (Some(newer), older) => newer.lead_to(older, lock),
            (None, Some(older)) => older.newer.store(ptr::null_mut(), Ordering::Relaxed),
            (None, None) => {}
        }
        newer.is_some()
    }

    /// Whether this thread is the one to drop the closure of a removed hook. A thread that only
    /// passes through can spoil the exchange, and then tries it in turn.
    pub(super) fn claim(&self) -> bool {
        let order = Ordering::Acquire;
        self.state.compare_exchange(REMOVED, REMOVED | FINISHED, order, order).is_ok()
    }

    #[cold]
    #[inline(never)]
    fn finish(&'static self, owner: Owner) {
        if owner != Owner::Class {
            on_object::finish(self, owner);
        } else if self.claim() {
            // SAFETY: no thread is inside, any that enters finds it removed, and only one gets here.
            drop(unsafe { self.take_data() });
        }
    }
}

impl Drop for Running {
    #[inline(always)]
    fn drop(&mut self) {
        if self.0.add_to_state(RUNNER.wrapping_neg(), self.1) == RUNNER | REMOVED {
            self.0.finish(self.1);
        }
    }
}
