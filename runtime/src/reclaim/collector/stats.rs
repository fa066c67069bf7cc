//! The collector's counters.

use std::fmt;
use std::sync::atomic::Ordering;

use crate::kernel::cache::retired::{Cause, WAITING};
use crate::kernel::cache::{Counter, LIVE_BYTES};

/// Why a collection left a table waiting.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Postponed {
    /// A thread was in the middle of a lookup in that table.
    InLookup,
    /// A thread was running, and had not answered yet.
    NoAnswer,
    /// A running thread blocks the signal.
    SignalBlocked,
    /// A thread was running, and the host has turned signals off.
    SignalsOff,
    /// A thread was running, and the host has replaced the signal handler.
    HandlerReplaced,
    /// A thread was running under lldb, which would stop for the signal.
    Debugger,
    /// A thread was stopped, or waiting for a page.
    ThreadStopped,
    /// Threads were starting, exiting or waking as they were examined.
    ThreadsChanging,
    /// `/proc` could not be read.
    ProcUnreadable,
    /// A thread's stack could not be searched to its end.
    StackUnreadable,
    /// The host has paused the collector, or turned it off.
    Paused,
}

impl Postponed {
    pub(super) const ALL: [Self; 11] = [
        Self::InLookup,
        Self::NoAnswer,
        Self::SignalBlocked,
        Self::SignalsOff,
        Self::HandlerReplaced,
        Self::Debugger,
        Self::ThreadStopped,
        Self::ThreadsChanging,
        Self::ProcUnreadable,
        Self::StackUnreadable,
        Self::Paused,
    ];
}

pub(super) static FREED_BYTES: Counter = Counter::new(0);
pub(super) static COLLECTIONS: Counter = Counter::new(0);
pub(super) static POSTPONED: [Counter; Postponed::ALL.len()] = [const { Counter::new(0) }; _];

/// The memory of bucket tables, and the work of the collector so far.
///
/// The portable messenger has no collector. There `waiting_bytes` are in tables kept for reuse, and
/// nothing is freed, collected or postponed.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Stats {
    /// Bytes in tables that caches are using.
    pub live_bytes: usize,
    /// Bytes in replaced tables that are not yet known to be unused.
    pub waiting_bytes: usize,
    /// Bytes freed since the process started.
    pub freed_bytes: u64,
    /// How many times the collector has examined the threads.
    pub collections: u64,
    postponed: [u64; Postponed::ALL.len()],
}

impl Stats {
    /// How many collections left a table waiting for this reason.
    pub fn postponed(&self, reason: Postponed) -> u64 {
        self.postponed[reason as usize]
    }
}

impl fmt::Debug for Stats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counts =
            Postponed::ALL.into_iter().zip(self.postponed).filter(|&(_, count)| count != 0);
        f.debug_struct("Stats")
            .field("live_bytes", &self.live_bytes)
            .field("waiting_bytes", &self.waiting_bytes)
            .field("freed_bytes", &self.freed_bytes)
            .field("collections", &self.collections)
            .field("postponed", &counts.collect::<Vec<_>>())
            .finish()
    }
}

/// Reads the counters.
pub fn stats() -> Stats {
    #[allow(clippy::unnecessary_cast, reason = "a counter is narrower on some targets")]
    let read = |counter: &Counter| counter.load(Ordering::Relaxed) as u64;
    Stats {
        live_bytes: LIVE_BYTES.load(Ordering::Relaxed),
        waiting_bytes: WAITING.of(&Cause::ALL),
        freed_bytes: read(&FREED_BYTES),
        collections: read(&COLLECTIONS),
        postponed: POSTPONED.each_ref().map(read),
    }
}
