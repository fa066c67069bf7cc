//! `tracing` events. A subscriber is user code, so no event is raised under a runtime lock.

use std::cell::Cell;

/// Raises an event with the target `minobjc`.
macro_rules! event {
    ($level:ident, $($event:tt)*) => {{
        debug_assert!(!$crate::lock::is_held(), "an event was raised under the runtime lock");
        if tracing::Level::$level <= tracing::level_filters::LevelFilter::current() {
            $crate::events::unnested(|| {
                tracing::event!(target: "minobjc", tracing::Level::$level, $($event)*)
            });
        }
    }};
}

/// Runs `raise` unless this thread is already inside a subscriber, whose own sends would
/// otherwise be reported to it without end.
pub(crate) fn unnested(raise: impl FnOnce()) {
    thread_local!(static RAISING: Cell<bool> = const { Cell::new(false) });
    struct Reset;
    impl Drop for Reset {
        fn drop(&mut self) {
            RAISING.set(false);
        }
    }
    if !RAISING.replace(true) {
        let _reset = Reset;
        raise();
    }
}
