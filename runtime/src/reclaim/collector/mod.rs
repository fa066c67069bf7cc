//! The collector, which frees retired tables under the assembly messengers.

mod stats;

cfg_select! {
    minobjc_portable => {
        mod absent;
        use absent as chosen;
    }
    target_os = "macos" => {
        #[allow(dead_code, reason = "it has what does not differ")]
        mod absent;
        mod alone;
        use alone as chosen;
    }
    _ => {
        mod sighting;
        use sighting as chosen;
    }
}

pub(crate) use chosen::{Collector, collect_after_flush, collect_if_due, lock_collector};
pub use stats::{Postponed, Stats, stats};

/// Frees every replaced table that can be shown to be unused, and returns the counters.
///
/// It waits up to a quarter of a second for running threads to answer. The portable messenger keeps
/// its tables for reuse, so there this only returns the counters.
pub fn collect() -> Stats {
    chosen::collect();
    stats()
}

/// Allows or forbids the collector's signal. It is allowed at first, unless the environment
/// variable `MINOBJC_COLLECTOR` is `no-signals`.
///
/// Without it, tables are freed only once every other thread has been seen asleep. The portable
/// messenger never sends a signal, so there this does nothing.
pub fn use_signals(allowed: bool) {
    chosen::use_signals(allowed);
}

/// Stops all freeing, as `MINOBJC_COLLECTOR=off` does, or lets it go on. A program must pause it
/// while it has a signal handler that switches stacks, as some green threads do: a lookup left on
/// another stack cannot be found.
///
/// The portable messenger frees nothing and is safe on any stack, so there this does nothing.
pub fn pause(paused: bool) {
    chosen::pause(paused);
}
