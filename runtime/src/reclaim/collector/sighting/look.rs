//! Gets a sighting of one thread.

use std::time::{Duration, Instant};

use super::busy::Activity;
use super::scan::{Scan, Start};
use super::{Collector, Postponed, ask, settings};
use crate::base::os::{Reading, threads};
use crate::base::os::threads::{Status, Tid, Whereabouts};

/// How long a search of one stack may take in a step that is short of time.
const SEARCH: Duration = Duration::from_micros(300);

/// Of the tables retired up to `epoch`, a thread can be using only those that `pins` point into.
#[derive(Default)]
pub struct Sighting {
    pub epoch: u64,
    pub pins: Vec<usize>,
}

/// What the collector remembers of a thread.
#[derive(Default)]
pub struct Thread {
    pub sighting: Sighting,
    activity: Activity,
}

impl Thread {
    /// A thread that was born after the tables up to `epoch` were retired.
    pub fn born_after(epoch: u64) -> Self {
        Self { sighting: Sighting { epoch, pins: Vec::new() }, ..Self::default() }
    }
}

impl Collector {
    /// Tries to get a sighting of the thread `id` that clears everything up to `epoch`.
    pub(super) fn update(
        &mut self,
        id: Tid,
        thread: &mut Thread,
        epoch: u64,
    ) -> Result<(), Postponed> {
        let known = &mut thread.sighting;
        let answer = self.take_answer(id).transpose().map(|answer| {
            if let Some(sighting) = answer.filter(|sighting| sighting.epoch >= known.epoch) {
                *known = sighting;
            }
        });
        let is_current = known.epoch >= epoch;
        if is_current && !self.garbage.is_held_by(&known.pins) {
            return Ok(());
        }
        match self.look_at(id, &mut thread.activity) {
            Ok(pins) => *known = Sighting { epoch, pins },
            // Its pins are all that it holds back, and freeing reports those.
            Err(Postponed::NoAnswer) if is_current => {}
            Err(reason) => return answer.and(Err(reason)),
        }
        Ok(())
    }

    /// The pins of `thread` now, if they can be had without its help. Otherwise asks it.
    fn look_at(&mut self, thread: Tid, activity: &mut Activity) -> Result<Vec<usize>, Postponed> {
        if thread == threads::current() {
            let reading = self.own_reading();
            return self.search_own_stack(reading);
        }
        let unreadable = || {
            if threads::is_alive(thread) { Err(Postponed::ProcUnreadable) } else { Ok(Vec::new()) }
        };
        self.emulated = self.emulated.or_else(threads::is_emulated);
        let (Some(emulated), Some(before), Some(status), Some(during)) = (
            self.emulated,
            threads::processor_time(thread),
            Status::of(thread),
            threads::processor_time(thread),
        ) else {
            return unreadable();
        };

        if status.has_exited() || emulated && status.belongs_to_emulator() {
            return Ok(Vec::new());
        }
        if status.is_stopped() {
            // A debugger may be holding its real registers.
            return Err(Postponed::ThreadStopped);
        }

        // An emulator's `/proc` shows neither where a thread is nor what it blocks.
        match if emulated { Some(Whereabouts::Running) } else { Whereabouts::of(thread) } {
            None => unreadable(),
            Some(Whereabouts::InKernelOnly) => Ok(Vec::new()),
            Some(Whereabouts::Suspended) => Err(Postponed::ThreadStopped),
            // It is in our handler, on a stack that leads nowhere, and will answer for itself.
            Some(Whereabouts::InSystemCall(sp)) if ask::is_on_spare_stack(thread, sp) => {
                Err(Postponed::NoAnswer)
            }
            Some(Whereabouts::InSystemCall(sp)) => {
                let start = Start { sp, end: None, control_block: threads::control_block(thread) };
                let reading = self.own_reading();
                let pins = self.search(start, reading);
                // The search proves something only if the thread slept right through it.
                let slept = Whereabouts::of(thread) == Some(Whereabouts::InSystemCall(sp))
                    && Status::of(thread).is_some_and(|after| after.switches == status.switches);
                if !slept {
                    return Err(Postponed::ThreadsChanging);
                }
                *activity = Activity::default();
                pins
            }
            Some(Whereabouts::Running) if !settings::may_signal() => Err(Postponed::SignalsOff),
            Some(Whereabouts::Running) if status.is_traced_by_lldb() => Err(Postponed::Debugger),
            Some(Whereabouts::Running) if status.blocks_our_signal() && !emulated => {
                *activity = Activity::default();
                Err(Postponed::SignalBlocked)
            }
            Some(Whereabouts::Running) => {
                let after = threads::processor_time(thread).unwrap_or_default();
                if emulated || activity.is_busy(status.sleeps, [before, during, after]) {
                    self.prepare_to_ask()?;
                    self.ask(thread, Reading::among_threads(status.is_filtered));
                }
                Err(Postponed::NoAnswer)
            }
        }
    }

    /// How the calling thread may read memory. It finds out once in each step.
    fn own_reading(&mut self) -> Reading {
        *self.step.reading.get_or_insert_with(|| {
            let status = Status::of(threads::current());
            Reading::among_threads(status.is_none_or(|status| status.is_filtered))
        })
    }

    /// The collecting thread may itself be in a signal handler that has interrupted a lookup.
    pub(super) fn search_own_stack(&mut self, reading: Reading) -> Result<Vec<usize>, Postponed> {
        let here = 0_usize;
        let start = if reading == Reading::Direct { Start::own_quietly } else { Start::own };
        self.search(start(std::hint::black_box(&raw const here).addr()), reading)
    }

    fn search(&mut self, start: Start, reading: Reading) -> Result<Vec<usize>, Postponed> {
        let deadline = self.step.is_short.then(|| Instant::now() + SEARCH);
        let scan = self.scan.get_or_insert_with(Scan::new);
        scan.run(start, reading, deadline).ok_or(Postponed::StackUnreadable)?;
        Ok(scan.pins().to_vec())
    }
}
