//! When a cache grows, and what becomes of its entries.

use std::fmt;
use std::str::FromStr;
use std::sync::atomic::{AtomicU8, Ordering};

use super::END_MARKER;
use crate::base::{Error, os};
use crate::refuse;

/// How method caches grow. The environment variable `MINOBJC_CACHE` also chooses it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Policy {
    /// As Apple's current runtime: growing drops the old entries.
    #[default]
    Objc4,
    /// As objc4-756: four buckets at first, three quarters full at most, on every architecture.
    Legacy,
    /// Growing carries the old entries over.
    Keep,
}

const ALL: [(Policy, &str); 3] =
    [(Policy::Objc4, "objc4"), (Policy::Legacy, "legacy"), (Policy::Keep, "keep")];

/// Zero, or one more than an index into `ALL`; with `FIXED` from the first send on.
static CHOSEN: AtomicU8 = AtomicU8::new(0);
const FIXED: u8 = 0x80;

/// Chooses how method caches grow, in place of `MINOBJC_CACHE`. Call it before the first send.
pub fn set_policy(policy: Policy) -> Result<(), Error> {
    let choose = |old| (old & FIXED == 0).then_some(policy as u8 + 1);
    match CHOSEN.fetch_update(Ordering::Relaxed, Ordering::Relaxed, choose) {
        Err(fixed) if decode(fixed) != policy => refuse!(
            InvalidSetting,
            "cannot choose the cache policy {policy}: a message has been sent under {}",
            decode(fixed)
        ),
        _ => Ok(()),
    }
}

fn decode(chosen: u8) -> Policy {
    ALL[usize::from(chosen & !FIXED) - 1].0
}

impl Policy {
    /// The policy in force, unless it can still be chosen.
    pub(crate) fn if_fixed() -> Option<Self> {
        let chosen = CHOSEN.load(Ordering::Relaxed);
        (chosen & FIXED != 0).then(|| decode(chosen))
    }

    /// The policy in force. The first call fixes it.
    pub(crate) fn current() -> Self {
        let chosen = CHOSEN.load(Ordering::Relaxed);
        if chosen & FIXED != 0 {
            return decode(chosen);
        }
        let policy = if chosen == 0 { Self::from_environment() } else { decode(chosen) };
        let fixed = (policy as u8 + 1) | FIXED;
        let _ = CHOSEN.compare_exchange(chosen, fixed, Ordering::Relaxed, Ordering::Relaxed);
        Self::current()
    }

    fn from_environment() -> Self {
        let value = std::env::var_os("MINOBJC_CACHE").filter(|value| !value.is_empty());
        let parsed = value.map_or(Ok(Self::default()), |value| value.to_string_lossy().parse());
        parsed.unwrap_or_else(|error| {
            os::warn(format_args!("MINOBJC_CACHE: {error}; using objc4"));
            Self::default()
        })
    }

    pub(super) fn first_capacity(self) -> usize {
        if self == Self::Objc4 && !END_MARKER { 2 } else { 4 }
    }

    /// The most entries that a table of `capacity` buckets may hold.
    #[doc(alias = "cache_fill_ratio")]
    pub(super) fn fill_limit(self, capacity: usize) -> usize {
        match self {
            Self::Objc4 if END_MARKER => capacity * 3 / 4 - 1,
            Self::Objc4 if capacity <= 8 => capacity,
            Self::Objc4 => capacity * 7 / 8,
            Self::Legacy | Self::Keep => capacity * 3 / 4,
        }
    }
}

impl FromStr for Policy {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match ALL.iter().find(|(_, name)| name.eq_ignore_ascii_case(text.trim())) {
            Some(&(policy, _)) => Ok(policy),
            None => refuse!(
                InvalidSetting,
                "unknown cache policy {text:?}: the policies are objc4, legacy and keep"
            ),
        }
    }
}

impl fmt::Display for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(ALL[*self as usize].1)
    }
}
