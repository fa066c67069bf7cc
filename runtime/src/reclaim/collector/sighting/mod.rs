//! Frees replaced bucket tables once no lookup can be using them.
//!
//! Readers take no lock and write nothing, so nothing tells a writer when a table's last reader
//! has left. The collector finds out by looking at each thread in turn. Every retired table has an
//! epoch. A *sighting* of a thread says: of the tables retired up to this epoch, the thread can be
//! using only these. That stays true, since no cache points at a retired table. A table is freed
//! when every thread has a sighting that clears it. `docs/freeing-buckets.md` has the argument.
//!
//! This file decides when to collect, and `round.rs` does it. Looking at other threads disturbs the
//! program, so that is done only for garbage that could grow without bound.

mod ask;
mod busy;
mod census;
mod garbage;
mod look;
mod round;
mod scan;
mod settings;

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard};
use std::task::Poll;
use std::time::{Duration, Instant};

use crate::kernel::cache::retired::{Cause, LISTED, WAITING};
use crate::base::lock::{acquire};
use crate::base::os::alone::{is_alone};
use crate::base::{os};
use crate::base::os::{SavedErrno};
pub(crate) use round::Collector;
pub use settings::{pause, use_signals};
use super::Postponed;
use super::stats::POSTPONED;

/// This much new garbage starts a collection.
const THRESHOLD: usize = 32 << 10;
/// Or this much for each thread if that is more, since a collection looks at them all.
const THRESHOLD_PER_THREAD: usize = 512;
/// How long [`collect`] waits for running threads to answer.
const PATIENCE: Duration = Duration::from_millis(250);
/// What a program can make any amount of.
const UNBOUNDED: &[Cause] = &[Cause::Renewed, Cause::Flushed];

static COLLECTOR: Mutex<Collector> = Mutex::new(Collector::new());
/// A round is unfinished, and flushes are to carry it on.
static UNFINISHED: AtomicBool = AtomicBool::new(false);
/// A send has begun it or has needed it, so misses are to carry it on too.
static OWED_BY_SENDS: AtomicBool = AtomicBool::new(false);
/// The last round met a stack or a changing list of threads that a long step might master.
static NEEDS_TIME: AtomicBool = AtomicBool::new(false);

pub(crate) fn lock_collector() -> MutexGuard<'static, Collector> {
    acquire(&COLLECTOR)
}

/// After a miss: takes a short step if garbage that sends have made calls for one.
#[doc(alias = "collectNolock")]
pub(crate) fn collect_if_due() {
    static LIMIT: Limit = Limit::new(16 << 20);
    settings::read_environment();
    if let Some(collector) = if_due(&[Cause::Renewed], &OWED_BY_SENDS) {
        OWED_BY_SENDS.store(true, Ordering::Relaxed);
        let waiting = || WAITING.of(&[Cause::Renewed]);
        if NEEDS_TIME.load(Ordering::Relaxed) && LIMIT.is_reached(waiting()) {
            step(collector, false);
            LIMIT.raise_above(waiting());
        } else {
            step(collector, true);
        }
    }
}

/// After a flush: takes a step if one is due. Flushes can make garbage faster than a thread that is
/// off the processor can answer, so once much has gathered they wait.
pub(crate) fn collect_after_flush() {
    static LIMIT: Limit = Limit::new(2 << 20);
    settings::read_environment();
    if LIMIT.is_reached(WAITING.of(UNBOUNDED)) {
        collect();
        LIMIT.raise_above(WAITING.of(UNBOUNDED));
    } else if let Some(collector) = if_due(UNBOUNDED, &UNFINISHED) {
        step(collector, !is_alone());
    }
}

/// The collector, if no other thread has it, and there is a round to carry on or enough new garbage
/// of these `causes`. A thread that is alone disturbs nobody, so for it all garbage counts.
fn if_due(causes: &[Cause], unfinished: &AtomicBool) -> Option<MutexGuard<'static, Collector>> {
    let is_due = |threads: usize| {
        let (causes, threads) = if is_alone() { (&Cause::ALL[..], 1) } else { (causes, threads) };
        unfinished.load(Ordering::Relaxed)
            || LISTED.of(causes) >= THRESHOLD.max(THRESHOLD_PER_THREAD * threads)
    };
    is_due(1)
        .then(|| COLLECTOR.try_lock().ok())?
        .filter(|collector| is_due(collector.thread_count()))
}

/// An amount of waiting garbage that is worth a pause. If the pause does not help, the next comes
/// only after a quarter more.
struct Limit {
    least: usize,
    next: AtomicUsize,
}

impl Limit {
    const fn new(least: usize) -> Self {
        Self { least, next: AtomicUsize::new(least) }
    }

    fn is_reached(&self, waiting: usize) -> bool {
        if waiting < self.least {
            self.next.store(self.least, Ordering::Relaxed);
        }
        waiting >= self.next.load(Ordering::Relaxed)
    }

    fn raise_above(&self, waiting: usize) {
        self.next.store(self.least.max(waiting / 4 * 5), Ordering::Relaxed);
    }
}

/// Does whole rounds until everything retired so far is freed, or waiting will not help.
pub fn collect() {
    const PASSING: [Postponed; 4] = [
        Postponed::NoAnswer,
        Postponed::ThreadsChanging,
        Postponed::SignalBlocked,
        Postponed::ThreadStopped,
    ];
    let _errno = SavedErrno::new();
    settings::read_environment();
    let goal = lock_collector().restart();
    let (mut start, mut pause) = (None, Duration::from_micros(20));
    while step(lock_collector(), false).iter().any(|reason| PASSING.contains(reason))
        && lock_collector().garbage.oldest().is_some_and(|epoch| epoch <= goal)
        && start.get_or_insert_with(Instant::now).elapsed() < PATIENCE
    {
        os::without_cancellation(|| std::thread::sleep(pause));
        pause = (pause * 2).min(PATIENCE / 16);
    }
}

/// Takes a step. If that ends a round, returns its reasons for leaving tables waiting.
fn step(mut collector: MutexGuard<'static, Collector>, is_short: bool) -> Vec<Postponed> {
    let _errno = SavedErrno::new();
    let progress = os::without_cancellation(|| collector.step(is_short));
    UNFINISHED.store(progress.is_pending(), Ordering::Relaxed);
    let Poll::Ready(outcome) = progress else { return Vec::new() };
    OWED_BY_SENDS.store(false, Ordering::Relaxed);
    let slow = [Postponed::StackUnreadable, Postponed::ThreadsChanging];
    NEEDS_TIME.store(outcome.reasons.iter().any(|reason| slow.contains(reason)), Ordering::Relaxed);
    drop(collector);

    for &reason in &outcome.reasons {
        POSTPONED[reason as usize].fetch_add(1, Ordering::Relaxed);
    }
    let waiting = WAITING.of(&Cause::ALL);
    event!(DEBUG, freed = outcome.freed, waiting, postponed = ?outcome.reasons, "collect");
    outcome.reasons
}
