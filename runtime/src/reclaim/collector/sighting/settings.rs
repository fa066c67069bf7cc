//! What the program and its user allow the collector to do.

use std::sync::atomic::{AtomicU8, Ordering};

use crate::base::{os};

const NO_SIGNALS: u8 = 1;
const PAUSED: u8 = 2;
/// `MINOBJC_COLLECTOR` has not been read yet.
const UNREAD: u8 = u8::MAX;

const VALUES: [(&str, u8); 3] = [("on", 0), ("no-signals", NO_SIGNALS), ("off", PAUSED)];

/// What each has forbidden. Neither can allow what the other forbids.
static BY_PROGRAM: AtomicU8 = AtomicU8::new(0);
static BY_USER: AtomicU8 = AtomicU8::new(UNREAD);

pub fn use_signals(allowed: bool) {
    forbid(NO_SIGNALS, !allowed);
}

pub fn pause(paused: bool) {
    forbid(PAUSED, paused);
}

fn forbid(what: u8, forbidden: bool) {
    // Under the lock, so that nothing forbidden is done after this returns.
    let _collector = super::lock_collector();
    let others = BY_PROGRAM.load(Ordering::Relaxed) & !what;
    BY_PROGRAM.store(if forbidden { others | what } else { others }, Ordering::Relaxed);
}

/// Reads `MINOBJC_COLLECTOR`, the first time. It may print, so no lock may be held.
pub(super) fn read_environment() {
    if BY_USER.load(Ordering::Relaxed) != UNREAD {
        return;
    }
    let value = std::env::var_os("MINOBJC_COLLECTOR").unwrap_or_default();
    let value = value.to_string_lossy();
    let known = VALUES.iter().find(|(name, _)| name.eq_ignore_ascii_case(value.trim()));
    let is_first = BY_USER.swap(known.map_or(0, |known| known.1), Ordering::Relaxed) == UNREAD;
    if is_first && known.is_none() && !value.is_empty() {
        os::warn(format_args!(
            "MINOBJC_COLLECTOR: unknown setting {value:?}: the settings are on, no-signals and off; using on"
        ));
    }
}

fn is_forbidden(what: u8) -> bool {
    (BY_PROGRAM.load(Ordering::Relaxed) | BY_USER.load(Ordering::Relaxed)) & what != 0
}

pub(super) fn may_signal() -> bool {
    !is_forbidden(NO_SIGNALS)
}

pub(super) fn is_paused() -> bool {
    is_forbidden(PAUSED)
}
