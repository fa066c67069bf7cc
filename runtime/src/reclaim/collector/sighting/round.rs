//! One collection: list the threads, look at each, and free what they all clear.
//!
//! A round is made of small pieces of work, and any thread may do the next. Time between pieces does
//! no harm, since a sighting stays true.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::take;
use std::sync::atomic::{AtomicU64, Ordering, fence};
use std::task::Poll;
use std::time::{Duration, Instant};

use super::census::Census;
use super::garbage::Garbage;
use super::look::Thread;
use super::scan::Scan;
use crate::reclaim::collector::stats::{COLLECTIONS};
use super::{Postponed, settings};
use crate::kernel::cache::{Retired};
use crate::base::lock::{lock};
use crate::base::os::threads::{Tid};
use crate::base::os::{Reading, alone};

/// A short step starts no piece of work after this long.
const STEP: Duration = Duration::from_micros(150);
/// The bytes freed in one piece of work.
const PIECE: usize = 40 << 10;

/// The epoch of the last tables that the collector has taken over.
pub static EPOCH: AtomicU64 = AtomicU64::new(0);

pub(crate) struct Collector {
    pub(super) garbage: Garbage,
    /// The threads of the last complete list, less those that this round has looked at.
    threads: BTreeMap<Tid, Thread>,
    /// The epoch at that list. A thread not on it was born later.
    listed_at: u64,
    round: Option<Round>,
    pub(super) step: Step,
    pub(super) emulated: Option<bool>,
    pub(super) scan: Option<Box<Scan>>,
}

/// What holds for one thread's turn at a round.
pub struct Step {
    pub is_short: bool,
    pub reading: Option<Reading>,
}

struct Round {
    epoch: u64,
    stage: Stage,
    /// The oldest epoch among the sightings so far, and all their pins.
    cleared: u64,
    pins: Vec<usize>,
    outcome: Outcome,
}

enum Stage {
    Listing(Census),
    Looking { left: BTreeSet<Tid>, done: BTreeMap<Tid, Thread> },
    Freeing,
}

#[derive(Default)]
pub struct Outcome {
    pub freed: usize,
    pub reasons: Vec<Postponed>,
}

impl Outcome {
    fn postpone(&mut self, reason: Postponed) {
        if !self.reasons.contains(&reason) {
            self.reasons.push(reason);
        }
    }
}

impl Collector {
    pub(super) const fn new() -> Self {
        Self {
            garbage: Garbage::new(),
            threads: BTreeMap::new(),
            listed_at: 0,
            round: None,
            step: Step { is_short: false, reading: None },
            emulated: None,
            scan: None,
        }
    }

    /// Drops an unfinished round, keeping its sightings, so that the next covers every table retired
    /// so far. Returns the epoch of those.
    pub(super) fn restart(&mut self) -> u64 {
        if let Some(Round { stage: Stage::Looking { mut done, .. }, .. }) = self.round.take() {
            self.threads.append(&mut done);
        }
        self.take_retired()
    }

    pub(super) fn thread_count(&self) -> usize {
        self.threads.len()
    }

    /// Carries on the round, or begins one. Only a short step can leave it unfinished.
    pub(super) fn step(&mut self, is_short: bool) -> Poll<Outcome> {
        let deadline = is_short.then(|| Instant::now() + STEP);
        self.step = Step { is_short, reading: None };
        let Some(mut round) = self.round.take().or_else(|| self.begin()) else {
            return Poll::Ready(Outcome::default());
        };
        if settings::is_paused() {
            self.forget_list();
            round.outcome.postpone(Postponed::Paused);
            return Poll::Ready(round.outcome);
        }
        loop {
            match self.advance(&mut round) {
                Poll::Ready(result) => {
                    result.unwrap_or_else(|reason| round.outcome.postpone(reason));
                    return Poll::Ready(round.outcome);
                }
                Poll::Pending if deadline.is_some_and(|deadline| Instant::now() > deadline) => {
                    self.round = Some(round);
                    return Poll::Pending;
                }
                Poll::Pending => {}
            }
        }
    }

    /// Takes over the tables retired so far. Returns the epoch that covers them.
    fn take_retired(&mut self) -> u64 {
        let tables = Retired::take_all(&mut lock());
        if !tables.is_empty() {
            // Whoever reads this epoch also sees the tables' replacements.
            self.garbage.add(EPOCH.fetch_add(1, Ordering::Release) + 1, tables);
        }
        EPOCH.load(Ordering::Relaxed)
    }

    fn begin(&mut self) -> Option<Round> {
        let epoch = self.take_retired();
        self.garbage.oldest()?;
        COLLECTIONS.fetch_add(1, Ordering::Relaxed);
        // The replacements must be visible everywhere before any thread is looked at.
        fence(Ordering::SeqCst);
        let stage = Stage::Listing(Census::default());
        Some(Round { epoch, stage, cleared: epoch, pins: Vec::new(), outcome: Outcome::default() })
    }

    /// Does one piece of work.
    fn advance(&mut self, round: &mut Round) -> Poll<Result<(), Postponed>> {
        match &mut round.stage {
            Stage::Listing(_) | Stage::Looking { .. } if alone::is_alone() => {
                self.forget_list();
                round.pins = self.search_own_stack(Reading::when_alone())?;
                round.cleared = round.epoch;
                self.garbage.requeue_held();
                round.stage = Stage::Freeing;
                return self.advance(round);
            }
            Stage::Listing(census) => {
                let left = std::task::ready!(census.advance())?;
                self.close_mailboxes(|thread| left.contains(&thread));
                round.stage = Stage::Looking { left, done: BTreeMap::new() };
            }
            Stage::Looking { left, done } => {
                if let Some(id) = left.pop_first() {
                    let known = self.threads.remove(&id);
                    let mut thread = known.unwrap_or_else(|| Thread::born_after(self.listed_at));
                    if let Err(reason) = self.update(id, &mut thread, round.epoch) {
                        round.outcome.postpone(reason);
                    }
                    round.cleared = round.cleared.min(thread.sighting.epoch);
                    round.pins.extend(&thread.sighting.pins);
                    done.insert(id, thread);
                } else {
                    (self.threads, self.listed_at) = (take(done), round.epoch);
                    self.garbage.requeue_held();
                    round.stage = Stage::Freeing;
                }
            }
            Stage::Freeing => {
                let enough = round.outcome.freed + PIECE;
                while round.outcome.freed < enough {
                    // SAFETY: these come from a sighting of every thread that was alive at an instant
                    // after the round's epoch.
                    match unsafe { self.garbage.free_one(round.cleared, &round.pins) } {
                        Some(bytes) => round.outcome.freed += bytes,
                        None if self.garbage.is_any_held() => {
                            return Poll::Ready(Err(Postponed::InLookup));
                        }
                        None => return Poll::Ready(Ok(())),
                    }
                }
            }
        }
        Poll::Pending
    }

    /// Makes every thread a stranger that may be using any table.
    fn forget_list(&mut self) {
        (self.threads, self.listed_at) = Default::default();
    }

    /// In the child of a fork, where the one thread left has a new id.
    pub fn forget_threads(&mut self) {
        self.close_mailboxes(|_| false);
        self.forget_list();
        self.round = None;
    }
}
