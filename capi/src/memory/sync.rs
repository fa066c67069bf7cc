//! A recursive lock for any address, which exists while some thread wants it. It is the program's
//! own, for `@synchronized` and atomic properties, so its code may run under it.

use std::collections::BTreeMap;
use std::ffi::c_int;
use std::sync::{Arc, Condvar};

use minobjc_runtime::{Guarded, os};

use crate::base::c::fatal;
use crate::reflection::object::Object;

#[derive(Default)]
struct Monitor {
    holder: usize,
    /// How many times the holder has entered. At zero there is no holder.
    depth: usize,
    waiters: usize,
    released: Option<Arc<Condvar>>,
}

/// The holder of a monitor, in the child of a `fork` that left the real one behind.
const GONE: usize = 0;

static MONITORS: Guarded<BTreeMap<usize, Monitor>> = Guarded::new(BTreeMap::new());

/// Runs in the child of a `fork`.
pub extern "C" fn abandon_other_threads() {
    MONITORS.with(|all| {
        all.retain(|_, monitor| monitor.depth != 0);
        for monitor in all.values_mut() {
            monitor.waiters = 0;
            if monitor.holder != os::thread_identity() {
                monitor.holder = GONE;
            }
        }
    });
}

/// Takes the lock. Returns false if it had to be taken from a thread that is gone, which may have
/// left what it guards half changed.
fn enter(address: usize) -> bool {
    let (me, mut is_waiting) = (os::thread_identity(), false);
    MONITORS.with_waiting(|all| {
        let monitor = all.entry(address).or_default();
        monitor.waiters -= usize::from(is_waiting);
        let was_abandoned = monitor.depth != 0 && monitor.holder == GONE;
        is_waiting = monitor.depth != 0 && monitor.holder != me && !was_abandoned;
        if is_waiting {
            monitor.waiters += 1;
            return Err(monitor.released.get_or_insert_default().clone());
        }
        (monitor.holder, monitor.depth) = (me, if was_abandoned { 1 } else { monitor.depth + 1 });
        Ok(!was_abandoned)
    })
}

/// `None` if this thread does not hold the lock.
fn exit(address: usize) -> Option<()> {
    MONITORS.with(|all| {
        let is_mine =
            |monitor: &&mut Monitor| monitor.depth != 0 && monitor.holder == os::thread_identity();
        let monitor = all.get_mut(&address).filter(is_mine)?;
        monitor.depth -= 1;
        match (monitor.depth, monitor.waiters) {
            (0, 0) => drop(all.remove(&address)),
            (0, _) => monitor.released.as_ref()?.notify_one(),
            _ => {}
        }
        Some(())
    })
}

fn abandoned(what: impl std::fmt::Display) -> ! {
    fatal(format_args!("the lock of {what} was held by another thread when this process forked"))
}

/// Holds the lock of an atomic property until it is dropped.
pub struct PropertyLock(usize);

impl PropertyLock {
    /// For an object, which one store changes, and which is therefore always whole.
    pub fn for_object(address: usize) -> Self {
        enter(address);
        Self(address)
    }

    /// For a C++ value.
    pub fn for_value(address: usize) -> Self {
        if !enter(address) {
            abandoned(format_args!("the atomic property at {address:#x}"));
        }
        Self(address)
    }
}

impl Drop for PropertyLock {
    fn drop(&mut self) {
        exit(self.0);
    }
}

const SUCCESS: c_int = 0;
const NOT_OWNING_THREAD: c_int = -1;

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_sync_enter(object: Option<Object>) -> c_int {
    if let Some(object) = object.filter(|object| !enter(object.id().address())) {
        abandoned(format_args!("an instance of {:?}", object.class()));
    }
    SUCCESS
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_sync_exit(object: Option<Object>) -> c_int {
    if object.is_some_and(|object| exit(object.id().address()).is_none()) {
        NOT_OWNING_THREAD
    } else {
        SUCCESS
    }
}
