//! `tracing` events. A subscriber is user code, so no event is raised under a runtime lock.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};

/// Raises an event with the target `minobjc`.
macro_rules! event {
    ($level:ident, $($event:tt)*) => {{
        debug_assert!(!$crate::base::lock::is_held(), "an event was raised under the runtime lock");
        if tracing::Level::$level <= tracing::level_filters::LevelFilter::current() {
            $crate::base::raise_event(|| {
                tracing::event!(target: "minobjc", tracing::Level::$level, $($event)*)
            });
        }
    }};
}

thread_local! {
    /// Whether this thread is inside a subscriber, whose own sends would be reported to it without end.
    static IS_RAISING: Cell<bool> = const { Cell::new(false) };
    static IS_ENDING: Cell<bool> = const { Cell::new(false) };
    /// It is first used just after a subscriber has run. Thread-locals are destroyed newest first,
    /// so it goes before those of the subscriber do.
    static SENTINEL: Sentinel = const { Sentinel };
}

struct Sentinel;

impl Drop for Sentinel {
    fn drop(&mut self) {
        IS_ENDING.set(true);
    }
}

/// Runs `raise`, unless this thread is inside a subscriber or is ending.
///
/// The destructor of a thread-local may send messages after the subscriber's own thread-locals have
/// gone. Most subscribers then panic, and a panic that leaves such a destructor aborts the program.
pub(crate) fn raise_event(raise: impl FnOnce()) {
    if IS_ENDING.get() || IS_RAISING.replace(true) {
        return;
    }
    let outcome = panic::catch_unwind(AssertUnwindSafe(raise));
    IS_RAISING.set(false);
    let is_too_late = |text: &String| text.starts_with("cannot access a Thread Local Storage");
    match outcome {
        Ok(()) => _ = SENTINEL.try_with(|_| ()),
        // The subscriber's thread-locals were newer than the sentinel.
        Err(panic) if panic.downcast_ref().is_some_and(is_too_late) => IS_ENDING.set(true),
        Err(panic) => panic::resume_unwind(panic),
    }
}
