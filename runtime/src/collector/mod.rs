//! Frees replaced bucket tables once no lookup can be using them.
//!
//! Readers take no lock and write nothing, so nothing tells a writer when a table's last reader
//! has left. The collector finds out by looking at each thread in turn. Every retired table has an
//! epoch. A *sighting* of a thread says: of the tables retired up to this epoch, the thread can be
//! using only these. That stays true, since no cache points at a retired table. A table is freed
//! when every thread has a sighting that clears it. `docs/freeing-buckets.md` has the argument.

mod ask;
mod scan;
mod stats;

use std::collections::{BTreeMap, VecDeque};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering, fence};
use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

use crate::cache::{Retired, Table};
use crate::lock::{RuntimeGuard, acquire, lock};
use crate::os::threads::{self, ListError, Status, Tid, Whereabouts};
use crate::os::{self, SavedErrno};
use scan::{Scan, Start};
use stats::{COLLECTIONS, FREED_BYTES, POSTPONED, WAITING_BYTES};
pub use stats::{Postponed, Stats, stats};

/// This much new garbage starts a collection.
const THRESHOLD: usize = 32 << 10;
/// Or this much for each thread if that is more, since a collection looks at them all.
const THRESHOLD_PER_THREAD: usize = 512;
/// How long [`collect`] waits for running threads to answer.
const PATIENCE: Duration = Duration::from_millis(250);

/// A thread is signalled only after it has been found running, and never asleep, for this long. One
/// that mostly sleeps is soon seen asleep, and is spared the risk of `EINTR` as it wakes.
const BUSY: Duration = Duration::from_millis(1);

/// The epoch of the last table retired.
static EPOCH: AtomicU64 = AtomicU64::new(0);
/// Bytes retired since the last collection.
static NEW_BYTES: AtomicUsize = AtomicUsize::new(0);
static SIGNALS: AtomicBool = AtomicBool::new(true);
static PAUSED: AtomicBool = AtomicBool::new(false);

/// Of the tables retired up to `epoch`, a thread can be using only those that `pins` point into.
#[derive(Default)]
struct Sighting {
    epoch: u64,
    pins: Vec<usize>,
}

pub(crate) struct Collector {
    /// Oldest first.
    garbage: Vec<Retired>,
    sightings: BTreeMap<Tid, Sighting>,
    /// When each thread that has not been seen asleep since was first found running.
    running_since: BTreeMap<Tid, Instant>,
    /// The epoch at the last complete list of threads. A thread not on it was born later.
    listed_at: u64,
    emulated: Option<bool>,
    scan: Option<Box<Scan>>,
    quarantine: VecDeque<Table>,
}

static COLLECTOR: Mutex<Collector> = Mutex::new(Collector {
    garbage: Vec::new(),
    sightings: BTreeMap::new(),
    running_since: BTreeMap::new(),
    listed_at: 0,
    emulated: None,
    scan: None,
    quarantine: VecDeque::new(),
});

pub(crate) fn lock_collector() -> MutexGuard<'static, Collector> {
    acquire(&COLLECTOR)
}

/// Takes a table that its cache no longer points at.
pub(crate) fn retire(table: Table, lock: &mut RuntimeGuard) {
    WAITING_BYTES.fetch_add(table.bytes(), Ordering::Relaxed);
    NEW_BYTES.fetch_add(table.bytes(), Ordering::Relaxed);
    // Whoever reads this epoch also sees the table's replacement.
    let epoch = EPOCH.fetch_add(1, Ordering::Release) + 1;
    lock.retired.push(Retired { table, epoch });
}

/// Collects if enough garbage has gathered and no other thread is collecting. It does not wait for
/// answers.
#[doc(alias = "collectNolock")]
pub(crate) fn collect_if_due() {
    if NEW_BYTES.load(Ordering::Relaxed) >= THRESHOLD
        && let Ok(collector) = COLLECTOR.try_lock()
        && NEW_BYTES.load(Ordering::Relaxed) >= THRESHOLD_PER_THREAD * collector.sightings.len()
    {
        collect_once(collector);
    }
}

/// Like [`collect_if_due`], after a flush. Flushes can make garbage faster than a thread that is off
/// the processor can answer, so once much has gathered they wait. If that does not help, the next
/// wait comes only after a quarter more.
pub(crate) fn collect_after_flush() {
    const MUCH: usize = 2 << 20;
    static NEXT_WAIT: AtomicUsize = AtomicUsize::new(MUCH);
    let waiting = WAITING_BYTES.load(Ordering::Relaxed);
    if waiting >= NEXT_WAIT.load(Ordering::Relaxed) {
        NEXT_WAIT.store(MUCH.max(collect().waiting_bytes / 4 * 5), Ordering::Relaxed);
    } else {
        if waiting < MUCH {
            NEXT_WAIT.store(MUCH, Ordering::Relaxed);
        }
        collect_if_due();
    }
}

/// Frees every replaced table that can be shown to be unused, and returns the counters.
///
/// It waits up to a quarter of a second for running threads to answer.
pub fn collect() -> Stats {
    let _errno = SavedErrno::new();
    let (start, goal) = (Instant::now(), EPOCH.load(Ordering::Relaxed));
    let mut pause = Duration::from_micros(20);
    loop {
        let outcome = collect_once(lock_collector());
        let passing = [
            Postponed::NoAnswer,
            Postponed::ThreadsChanging,
            Postponed::SignalBlocked,
            Postponed::ThreadStopped,
        ];
        let may_improve = outcome.reasons.iter().any(|reason| passing.contains(reason));
        if outcome.oldest_left.is_none_or(|epoch| epoch > goal)
            || !may_improve
            || start.elapsed() > PATIENCE
        {
            return stats();
        }
        std::thread::sleep(pause);
        pause = (pause * 2).min(PATIENCE / 16);
    }
}

/// Allows or forbids the collector's signal. It is allowed at first.
///
/// Without it, tables are freed only once every other thread has been seen asleep.
pub fn use_signals(allowed: bool) {
    // Under the lock, so that no signal is sent after this returns.
    let _collector = lock_collector();
    SIGNALS.store(allowed, Ordering::Relaxed);
}

/// Stops all freeing, or lets it go on. A program must pause it while it has a signal handler that
/// switches stacks, as some green threads do: a lookup left on another stack cannot be found.
pub fn pause(paused: bool) {
    let _collector = lock_collector();
    PAUSED.store(paused, Ordering::Relaxed);
}

#[derive(Default)]
struct Outcome {
    freed: usize,
    oldest_left: Option<u64>,
    reasons: Vec<Postponed>,
}

fn collect_once(mut collector: MutexGuard<'static, Collector>) -> Outcome {
    let _errno = SavedErrno::new();
    let mut outcome = os::without_cancellation(|| collector.pass());
    drop(collector);

    outcome.reasons.sort_unstable_by_key(|&reason| reason as usize);
    outcome.reasons.dedup();
    for &reason in &outcome.reasons {
        POSTPONED[reason as usize].fetch_add(1, Ordering::Relaxed);
    }
    let waiting = WAITING_BYTES.load(Ordering::Relaxed);
    event!(DEBUG, freed = outcome.freed, waiting, postponed = ?outcome.reasons, "collect");
    outcome
}

impl Collector {
    fn pass(&mut self) -> Outcome {
        let mut outcome = Outcome::default();
        let epoch = {
            let mut lock = lock();
            self.garbage.append(&mut lock.retired);
            NEW_BYTES.store(0, Ordering::Relaxed);
            EPOCH.load(Ordering::Relaxed)
        };
        if self.garbage.is_empty() {
            return outcome;
        }
        COLLECTIONS.fetch_add(1, Ordering::Relaxed);
        // The replacements must be visible everywhere before any thread is looked at.
        fence(Ordering::SeqCst);

        match self.list_threads(epoch) {
            Ok(threads) => {
                outcome.reasons.extend(
                    threads.into_iter().filter_map(|thread| self.update(thread, epoch).err()),
                );
                self.sweep(&mut outcome);
            }
            Err(reason) => outcome.reasons.push(reason),
        }
        outcome.oldest_left = self.garbage.first().map(|retired| retired.epoch);
        outcome
    }

    /// Makes `sightings` hold exactly the live threads.
    fn list_threads(&mut self, epoch: u64) -> Result<Vec<Tid>, Postponed> {
        if PAUSED.load(Ordering::Relaxed) {
            return Err(Postponed::Paused);
        }
        let threads = threads::list().map_err(|error| match error {
            ListError::Unreadable => Postponed::ProcUnreadable,
            ListError::Changing => Postponed::ThreadsChanging,
        })?;
        let exited =
            self.sightings.extract_if(.., |thread, _| threads.binary_search(thread).is_err());
        for (thread, _) in exited.collect::<Vec<_>>() {
            self.close_mailbox(thread);
        }
        self.running_since.retain(|thread, _| threads.binary_search(thread).is_ok());
        for &thread in &threads {
            self.sightings
                .entry(thread)
                .or_insert(Sighting { epoch: self.listed_at, pins: Vec::new() });
        }
        self.listed_at = epoch;
        Ok(threads)
    }

    /// Tries to get a sighting of `thread` that clears everything up to `epoch`.
    fn update(&mut self, thread: Tid, epoch: u64) -> Result<(), Postponed> {
        let answer = self
            .take_answer(thread)
            .map(|answer| answer.map(|sighting| self.record(thread, sighting)));
        let known = &self.sightings[&thread];
        if known.epoch >= epoch && known.pins.is_empty() {
            return Ok(());
        }
        let was_current = known.epoch >= epoch;
        match self.look_at(thread) {
            Ok(pins) => self.record(thread, Sighting { epoch, pins }),
            // Its pins are all that it holds back, and `sweep` reports those.
            Err(Postponed::NoAnswer) if was_current => {}
            Err(reason) => return answer.unwrap_or(Ok(())).and(Err(reason)),
        }
        Ok(())
    }

    fn record(&mut self, thread: Tid, mut sighting: Sighting) {
        let known = self.sightings.entry(thread).or_default();
        // A pin matters only if it points into a table that this sighting speaks for.
        if sighting.epoch <= self.listed_at {
            sighting
                .pins
                .retain(|&pin| self.garbage.iter().any(|retired| retired.table.contains(pin)));
        }
        if sighting.epoch >= known.epoch {
            *known = sighting;
        }
    }

    /// The pins of `thread` now, if they can be had without its help. Otherwise asks it.
    fn look_at(&mut self, thread: Tid) -> Result<Vec<usize>, Postponed> {
        if thread == threads::current() {
            let here = 0_usize;
            return self.search(Start::own(std::hint::black_box(&raw const here).addr()));
        }
        let unreadable = || {
            if threads::is_alive(thread) { Err(Postponed::ProcUnreadable) } else { Ok(Vec::new()) }
        };
        self.emulated = self.emulated.or_else(threads::is_emulated);
        let (Some(emulated), Some(status)) = (self.emulated, Status::of(thread)) else {
            return unreadable();
        };

        if status.has_exited() || emulated && status.belongs_to_emulator() {
            return Ok(Vec::new());
        }
        if status.is_stopped() {
            // A debugger may be holding its real registers.
            return Err(Postponed::ThreadStopped);
        }
        let may_ask = if !SIGNALS.load(Ordering::Relaxed) {
            Err(Postponed::SignalsOff)
        } else if status.is_traced_by_lldb() {
            Err(Postponed::Debugger)
        } else if status.blocks_our_signal() && !emulated {
            Err(Postponed::SignalBlocked)
        } else {
            Ok(())
        };

        // A signal can make a sleeping thread's system call fail, so one is sent only to a thread
        // that was running a moment before. An emulator's `/proc` cannot tell.
        match if emulated { Some(Whereabouts::Running) } else { Whereabouts::of(thread) } {
            None => unreadable(),
            Some(Whereabouts::InKernelOnly) => Ok(Vec::new()),
            Some(Whereabouts::Suspended) => Err(Postponed::ThreadStopped),
            // It is in our handler, on a stack that leads nowhere, and will answer for itself.
            Some(Whereabouts::InSystemCall(sp)) if ask::is_on_spare_stack(thread, sp) => {
                Err(Postponed::NoAnswer)
            }
            Some(Whereabouts::InSystemCall(sp)) => {
                let pins = self.search(Start {
                    sp,
                    end: None,
                    control_block: threads::control_block(thread),
                });
                // The search proves something only if the thread slept right through it.
                let slept = Whereabouts::of(thread) == Some(Whereabouts::InSystemCall(sp))
                    && Status::of(thread).is_some_and(|after| after.switches == status.switches);
                if !slept {
                    return Err(Postponed::ThreadsChanging);
                }
                self.running_since.remove(&thread);
                pins
            }
            Some(Whereabouts::Running) => {
                may_ask?;
                if self.running_since.entry(thread).or_insert_with(Instant::now).elapsed() >= BUSY {
                    self.prepare_to_ask()?;
                    self.ask(thread);
                }
                Err(Postponed::NoAnswer)
            }
        }
    }

    fn search(&mut self, start: Start) -> Result<Vec<usize>, Postponed> {
        let scan = self.scan.get_or_insert_with(Scan::new);
        scan.run(start).ok_or(Postponed::StackUnreadable)?;
        Ok(scan.pins().to_vec())
    }

    /// Frees the tables that every thread's sighting clears.
    fn sweep(&mut self, outcome: &mut Outcome) {
        let cleared = self.sightings.values().map(|sighting| sighting.epoch).min().unwrap_or(0);
        let pins: Vec<_> = self.sightings.values().flat_map(|sighting| &sighting.pins).collect();
        let old_enough = self.garbage.partition_point(|retired| retired.epoch <= cleared);
        let mut pinned = false;
        let unused = |retired: &mut Retired| {
            let in_use = pins.iter().any(|&&pin| retired.table.contains(pin));
            pinned |= in_use;
            !in_use
        };
        for Retired { table, .. } in self.garbage.extract_if(..old_enough, unused) {
            outcome.freed += table.bytes();
            table.free(&mut self.quarantine);
        }
        outcome.reasons.extend(pinned.then_some(Postponed::InLookup));
        WAITING_BYTES.fetch_sub(outcome.freed, Ordering::Relaxed);
        FREED_BYTES.fetch_add(outcome.freed as u64, Ordering::Relaxed);
    }

    /// In the child of a fork, where the one thread left has a new id.
    pub fn forget_threads(&mut self) {
        for thread in std::mem::take(&mut self.sightings).into_keys() {
            self.close_mailbox(thread);
        }
        self.listed_at = 0;
    }
}
