//! Asking a running thread which tables it is using.
//!
//! The collector leaves a request in a mailbox and signals the thread. The handler searches its
//! own stack and leaves the answer. Neither waits for the other.

use std::cell::UnsafeCell;
use std::ops::Range;
use std::sync::atomic::{AtomicI32, AtomicPtr, AtomicU8, Ordering};

use super::look::Sighting;
use super::scan::{Scan, Start};
use super::{Collector, Postponed};
use crate::base::os::{Reading, signal, threads};
use crate::base::os::signal::{SpareStack};
use crate::base::os::threads::{Tid};

/// The collector owns the contents, and there is nothing in them.
const IDLE: u8 = 0;
/// The thread's handler owns the contents.
const ASKED: u8 = 1;
/// The collector owns the contents, which hold an answer.
const ANSWERED: u8 = 2;

/// Mailboxes are never freed, so a late handler can always walk the list. One is reused only when
/// its thread has exited.
pub struct Mailbox {
    next: Option<&'static Mailbox>,
    thread: AtomicI32,
    state: AtomicU8,
    /// The addresses of the contents' stack.
    spare_stack: Range<usize>,
    contents: UnsafeCell<Contents>,
}

struct Contents {
    /// The epoch for which the search holds, if it was complete.
    epoch: Option<u64>,
    reading: Reading,
    scan: Box<Scan>,
    stack: Box<SpareStack>,
}

// SAFETY: `state` gives the contents to one side at a time.
unsafe impl Sync for Mailbox {}

static MAILBOXES: AtomicPtr<Mailbox> = AtomicPtr::new(std::ptr::null_mut());

fn first() -> Option<&'static Mailbox> {
    // SAFETY: it is null or a mailbox, and mailboxes are never freed.
    unsafe { MAILBOXES.load(Ordering::Acquire).as_ref() }
}

fn find(thread: Tid) -> Option<&'static Mailbox> {
    let mut mailbox = first()?;
    while mailbox.thread.load(Ordering::Acquire) != thread {
        mailbox = mailbox.next?;
    }
    Some(mailbox)
}

pub fn is_on_spare_stack(thread: Tid, sp: usize) -> bool {
    find(thread).is_some_and(|mailbox| mailbox.spare_stack.contains(&sp))
}

/// Runs in the signal handler.
fn answer() {
    let Some(mailbox) = find(threads::current()) else { return };
    if mailbox.state.load(Ordering::Acquire) == ASKED {
        // SAFETY: in this state only this thread's handler uses the contents, and the signal is
        // blocked while it runs.
        let Contents { epoch, reading, scan, stack } = unsafe { &mut *mailbox.contents.get() };
        // A lookup that starts after this load cannot find a table retired by this epoch, and one
        // that started before has its frame on the stack, this signal's included.
        let now = super::round::EPOCH.load(Ordering::Acquire);
        let start = Start::own((&raw const now).addr());
        stack.run_if_short(|| *epoch = scan.run(start, *reading, None).map(|()| now));
        mailbox.state.store(ANSWERED, Ordering::Release);
    }
}

impl Collector {
    /// Makes sure that a signal would reach our handler.
    pub(super) fn prepare_to_ask(&mut self) -> Result<(), Postponed> {
        if signal::ensure_handler(answer) { Ok(()) } else { Err(Postponed::HandlerReplaced) }
    }

    /// Asks `thread`. The answer can be taken later.
    pub(super) fn ask(&mut self, thread: Tid, reading: Reading) {
        let mailbox = find(thread).or_else(|| find(0)).unwrap_or_else(|| {
            let stack = SpareStack::new();
            let new = Box::leak(Box::new(Mailbox {
                next: first(),
                thread: 0.into(),
                state: IDLE.into(),
                spare_stack: stack.addresses(),
                contents: Contents { epoch: None, reading, scan: Scan::new(), stack }.into(),
            }));
            MAILBOXES.store(new, Ordering::Release);
            new
        });
        mailbox.thread.store(thread, Ordering::Release);
        if mailbox.state.load(Ordering::Relaxed) == IDLE {
            // SAFETY: in this state the contents are the collector's, and `self` is its one instance.
            unsafe { (*mailbox.contents.get()).reading = reading };
            mailbox.state.store(ASKED, Ordering::Release);
        }
        signal::send(thread);
    }

    /// Takes the answer of `thread`, if it has left one.
    pub(super) fn take_answer(&mut self, thread: Tid) -> Option<Result<Sighting, Postponed>> {
        let mailbox =
            find(thread).filter(|mailbox| mailbox.state.load(Ordering::Acquire) == ANSWERED)?;
        // SAFETY: in this state the contents are the collector's, and `self` is its one instance.
        let Contents { epoch, scan, .. } = unsafe { &*mailbox.contents.get() };
        let answer = epoch.map(|epoch| Sighting { epoch, pins: scan.pins().to_vec() });
        mailbox.state.store(IDLE, Ordering::Relaxed);
        Some(answer.ok_or(Postponed::StackUnreadable))
    }

    /// Frees the mailboxes of threads that no longer exist.
    pub(super) fn close_mailboxes(&mut self, exists: impl Fn(Tid) -> bool) {
        for mailbox in std::iter::successors(first(), |mailbox| mailbox.next) {
            if !exists(mailbox.thread.load(Ordering::Relaxed)) {
                mailbox.state.store(IDLE, Ordering::Relaxed);
                mailbox.thread.store(0, Ordering::Release);
            }
        }
    }
}
