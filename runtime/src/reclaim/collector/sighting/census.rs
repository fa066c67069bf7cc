//! Lists every thread that was alive at one instant, a few at a time.
//!
//! Reading the directory of threads can skip some while others exit. So the kernel counts them too:
//! those seen both before and after the count were all in it, and if they add up, none is missing.

use std::collections::BTreeSet;
use std::task::Poll;
use std::time::{Duration, Instant};

use super::Postponed;
use crate::base::os::{threads};
use crate::base::os::threads::{Directory, Tid};

const ATTEMPTS: u32 = 4;
/// A count that takes longer to check is not trusted, as a thread's id may have been reused.
const FRESH: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Census {
    seen: BTreeSet<Tid>,
    directory: Directory,
    count: Option<Count>,
    failures: u32,
}

struct Count {
    threads: usize,
    taken: Instant,
    /// The threads from this id up have been seen again since.
    checked_from: Tid,
}

impl Census {
    /// Does a little of the work.
    pub fn advance(&mut self) -> Poll<Result<BTreeSet<Tid>, Postponed>> {
        if self.count.is_none() {
            let threads = self.directory.read(&mut self.seen).or(Err(Postponed::ProcUnreadable))?;
            self.count = threads.map(|threads| Count {
                threads,
                taken: Instant::now(),
                checked_from: Tid::MAX,
            });
        }
        let Some(count) = &mut self.count else { return Poll::Pending };
        // Newest first, since they are the likeliest to exit.
        for _ in 0..32 {
            let Some(&thread) = self.seen.range(..count.checked_from).next_back() else { break };
            count.checked_from = thread;
            if !threads::is_alive(thread) {
                self.seen.remove(&thread);
            }
        }
        if self.seen.first().is_some_and(|&oldest| oldest < count.checked_from) {
            return Poll::Pending;
        }
        if self.seen.len() == count.threads
            && !self.seen.is_empty()
            && count.taken.elapsed() < FRESH
        {
            return Poll::Ready(Ok(std::mem::take(&mut self.seen)));
        }
        (self.directory, self.count) = Default::default();
        self.failures += 1;
        if self.failures < ATTEMPTS {
            Poll::Pending
        } else {
            Poll::Ready(Err(Postponed::ThreadsChanging))
        }
    }
}
