//! `@synchronized`: a recursive lock for any address, which exists while some thread wants it.

use std::collections::BTreeMap;
use std::ffi::c_int;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use minobjc_runtime::{Guarded, os};

use crate::object::Object;

#[derive(Default)]
struct Monitor {
    /// The thread that holds it, and how many times.
    holder: Mutex<(usize, usize)>,
    released: Condvar,
}

impl Monitor {
    fn holder(&self) -> MutexGuard<'_, (usize, usize)> {
        self.holder.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Each monitor, with the number of `enter`s that have not had their `exit`.
static MONITORS: Guarded<BTreeMap<usize, (Arc<Monitor>, usize)>> = Guarded::new(BTreeMap::new());

fn enter(address: usize) {
    let monitor = MONITORS.with(|all| {
        let (monitor, users) = all.entry(address).or_default();
        *users += 1;
        monitor.clone()
    });
    let me = os::thread_identity();
    let held_by_another = |holder: &mut (usize, usize)| holder.1 != 0 && holder.0 != me;
    let mut holder = monitor
        .released
        .wait_while(monitor.holder(), held_by_another)
        .unwrap_or_else(PoisonError::into_inner);
    *holder = (me, holder.1 + 1);
}

/// `None` if this thread does not hold the lock.
fn exit(address: usize) -> Option<()> {
    let monitor = MONITORS.with(|all| Some(all.get(&address)?.0.clone()))?;
    Some(monitor.holder())
        .filter(|holder| holder.1 != 0 && holder.0 == os::thread_identity())?
        .1 -= 1;
    let users = MONITORS.with(|all| {
        let users = all.get_mut(&address).map(|entry| &mut entry.1)?;
        *users -= 1;
        if *users == 0 { all.remove(&address).map(|_| 0) } else { Some(*users) }
    })?;
    if users != 0 {
        monitor.released.notify_one();
    }
    Some(())
}

/// Runs `work`, which may be user code, under the lock for `address`.
pub fn locked<R>(address: usize, work: impl FnOnce() -> R) -> R {
    struct Exit(usize);
    impl Drop for Exit {
        fn drop(&mut self) {
            exit(self.0);
        }
    }
    enter(address);
    let _exit = Exit(address);
    work()
}

const SUCCESS: c_int = 0;
const NOT_OWNING_THREAD: c_int = -1;

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_sync_enter(object: Option<Object>) -> c_int {
    object.inspect(|object| enter(object.id().address()));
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
