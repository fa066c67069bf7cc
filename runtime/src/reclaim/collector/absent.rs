//! The portable messenger has no collector: `reuse.rs` bounds its memory instead.

use std::sync::{Mutex, MutexGuard};

use crate::base::lock::{acquire};

pub(crate) struct Collector;

impl Collector {
    pub fn forget_threads(&mut self) {}
}

pub(crate) fn lock_collector() -> MutexGuard<'static, Collector> {
    static COLLECTOR: Mutex<Collector> = Mutex::new(Collector);
    acquire(&COLLECTOR)
}

pub(crate) fn collect_if_due() {}
pub(crate) fn collect_after_flush() {}
pub fn collect() {}
pub fn use_signals(_allowed: bool) {}
pub fn pause(_paused: bool) {}
