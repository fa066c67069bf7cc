//! Decides whether a running thread may be signalled.
//!
//! `/proc` also calls a thread running that has just been woken and is still in its system call. A
//! signal could make that call fail. And during `sigwait`, `sigsuspend` or `ppoll` the mask that
//! `/proc` shows is the call's, not the thread's, so the thread would take the signal for one of its
//! own. A thread is therefore signalled only after several looks have found it at work.

use std::time::Duration;

/// A thread that uses this much processor time between two looks, without sleeping, is at work.
const STRETCH: Duration = Duration::from_micros(500);
/// The evidence needed: two stretches or, for a thread that sleeps often but too briefly to be
/// seen asleep, this many looks that find it on a processor.
const ENOUGH: u32 = 16;

/// The looks at a thread since it was last seen asleep or blocking the signal.
#[derive(Default)]
pub struct Activity {
    /// Its count of sleeps and its processor time when the current stretch began.
    since: Option<(u64, Duration)>,
    /// It has finished a stretch since it last slept.
    is_awake: bool,
    evidence: u32,
}

impl Activity {
    /// Takes note of a look that found the thread running, with the signal unblocked. `times` are its
    /// processor time before, during and after the look.
    pub fn is_busy(&mut self, sleeps: u64, times: [Duration; 3]) -> bool {
        let is_on_processor = times[0] < times[1] && times[1] < times[2];
        let mut evidence = u32::from(is_on_processor);
        match self.since {
            Some((before, began)) if before == sleeps => {
                if times[0].saturating_sub(began) >= STRETCH {
                    (self.since, self.is_awake) = (Some((sleeps, times[2])), true);
                    evidence = ENOUGH / 2;
                }
            }
            _ => (self.since, self.is_awake) = (Some((sleeps, times[2])), false),
        }
        self.evidence = ENOUGH.min(self.evidence + evidence);
        self.evidence == ENOUGH && (self.is_awake || is_on_processor)
    }
}
