//! A recursive lock for any address, which exists while some thread wants it. It is the program's
//! own, for `@synchronized` and atomic properties, so its code may run under it.

use std::ffi::c_int;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use minobjc_runtime::{os, sanitizer};

use crate::base::c::fatal;
use crate::base::object::Object;
use crate::base::table::{Entry, Table};

#[derive(Default)]
pub struct Monitor {
    holder: usize,
    /// How many times the holder has entered. At zero there is no holder.
    depth: usize,
    waiters: usize,
    /// The futex on which they sleep. It counts the times that the lock was released to them.
    releases: Option<Arc<AtomicU32>>,
}

/// The holder of a monitor, in the child of a `fork` that left the real one behind.
const GONE: usize = 0;

pub static MONITORS: Table<Monitor> = Table::new();

/// Runs in the child of a `fork`.
pub fn abandon_other_threads() {
    MONITORS.retain_in_child(|monitor| {
        monitor.waiters = 0;
        if monitor.holder != os::thread_identity() {
            monitor.holder = GONE;
        }
        monitor.depth != 0
    });
}

fn futex(word: &AtomicU32, operation: c_int, value: u32) {
    let operation = operation | libc::FUTEX_PRIVATE_FLAG;
    // SAFETY: the word is alive, and neither waiting nor waking writes to it.
    unsafe { libc::syscall(libc::SYS_futex, word.as_ptr(), operation, value, 0_usize) };
}

/// Takes the lock. Returns false if it had to be taken from a thread that is gone, which may have
/// left what it guards half changed.
fn enter(address: usize) -> bool {
    let _hidden = sanitizer::hide();
    let (me, mut is_waiting) = (os::thread_identity(), false);
    loop {
        let attempt = MONITORS.with(address, |entry| {
            let monitor = &mut *entry.or_default();
            monitor.waiters -= usize::from(is_waiting);
            let was_abandoned = monitor.depth != 0 && monitor.holder == GONE;
            is_waiting = monitor.depth != 0 && monitor.holder != me && !was_abandoned;
            if is_waiting {
                monitor.waiters += 1;
                let releases = monitor.releases.get_or_insert_default();
                return Err((releases.clone(), releases.load(Ordering::Relaxed)));
            }
            monitor.holder = me;
            monitor.depth = if was_abandoned { 1 } else { monitor.depth + 1 };
            Ok(!was_abandoned)
        });
        match attempt {
            Ok(is_whole) => {
                sanitizer::acquire(address);
                return is_whole;
            }
            Err((releases, seen)) => futex(&releases, libc::FUTEX_WAIT, seen),
        }
    }
}

/// `None` if this thread does not hold the lock.
fn exit(address: usize) -> Option<()> {
    let _hidden = sanitizer::hide();
    let to_wake = MONITORS.with(address, |entry| {
        let Entry::Occupied(mut entry) = entry else { return None };
        let monitor = entry.get_mut();
        if monitor.depth == 0 || monitor.holder != os::thread_identity() {
            return None;
        }
        sanitizer::release(address);
        monitor.depth -= 1;
        Some(match (monitor.depth, monitor.waiters) {
            (0, 0) => entry.remove().releases.and(None),
            (0, _) => monitor.releases.clone(),
            _ => None,
        })
    })?;
    if let Some(releases) = to_wake {
        releases.fetch_add(1, Ordering::Relaxed);
        futex(&releases, libc::FUTEX_WAKE, 1);
    }
    Some(())
}

fn abandoned(what: impl std::fmt::Display) -> ! {
    fatal(format_args!("the lock of {what} was held by another thread when this process forked"))
}

/// Holds the lock of an address until it is dropped.
pub struct Lock(usize);

impl Lock {
    /// For what is always whole, such as a variable that one store changes.
    pub fn take(address: usize) -> Self {
        enter(address);
        Self(address)
    }

    /// For an atomic property that is a C++ value.
    pub fn for_value(address: usize) -> Self {
        if !enter(address) {
            abandoned(format_args!("the atomic property at {address:#x}"));
        }
        Self(address)
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        exit(self.0);
    }
}

const SUCCESS: c_int = 0;
const NOT_OWNING_THREAD: c_int = -1;

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_sync_enter(object: Option<Object>) -> c_int {
    if let Some(object) = object.filter(|object| !enter(object.address())) {
        abandoned(format_args!("an instance of {:?}", object.class()));
    }
    SUCCESS
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_sync_exit(object: Option<Object>) -> c_int {
    if object.is_some_and(|object| exit(object.address()).is_none()) {
        NOT_OWNING_THREAD
    } else {
        SUCCESS
    }
}
