//! Autorelease pools.

use std::cell::{Cell, RefCell};
use std::ffi::c_void;
use std::mem::ManuallyDrop;

use minobjc_runtime::Guarded;

use super::arc::{objc_release, objc_retain};
use super::counts::is_dying;
use crate::base::c::fatal;
use crate::base::object::{Object, sel};

thread_local! {
    /// The objects of all this thread's pools. It has no destructor, so it works while a thread exits.
    static POOL: RefCell<ManuallyDrop<Vec<Object>>> = const { RefCell::new(ManuallyDrop::new(Vec::new())) };
    /// The return address of the call that may claim the newest of them, or zero.
    static CLAIMANT: Cell<usize> = const { Cell::new(0) };
}

/// Has this thread's pools emptied when it exits. A thread-local's destructor would also run in
/// `exit`, while the program's handlers and other threads may still use the objects.
fn drain_at_thread_exit() {
    extern "C" fn drain(_: *mut c_void) {
        objc_autoreleasePoolPop(1);
        POOL.with_borrow_mut(|pool| pool.shrink_to_fit());
    }
    static KEY: Guarded<Option<libc::pthread_key_t>> = Guarded::new(None);
    let create = || {
        let mut key = 0;
        // SAFETY: `drain` is a safe function.
        (unsafe { libc::pthread_key_create(&mut key, Some(drain)) } == 0).then_some(key)
    };
    let key = KEY.with(|key| {
        *key = key.or_else(create);
        *key
    });
    let key = key.unwrap_or_else(|| fatal("no thread-specific key is left for autorelease pools"));
    // SAFETY: the key is ours. Any value but null makes its destructor run.
    unsafe { libc::pthread_setspecific(key, std::ptr::dangling()) };
}

/// Puts `object` in the innermost pool. `claimant` is zero, or the call that may claim it.
pub fn add(object: Object, claimant: usize) {
    POOL.with_borrow_mut(|pool| {
        if pool.capacity() == 0 {
            drain_at_thread_exit();
        }
        pool.push(object);
    });
    CLAIMANT.set(claimant);
}

/// Whether the newest object was put there for `caller`. It can be asked once.
pub fn is_claimant(caller: usize) -> bool {
    CLAIMANT.replace(0) == caller
}

/// Takes `object` out again, if it is the newest.
pub fn take_newest(object: Object) -> bool {
    POOL.with_borrow_mut(|pool| pool.pop_if(|newest| *newest == object)).is_some()
}

pub fn root_autorelease(object: Object) -> Object {
    if object.is_counted() && !is_dying(object) {
        add(object, 0);
    }
    object
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_autorelease(object: Option<Object>) -> Option<Object> {
    if object?.has_default_core() {
        object.map(root_autorelease)
    } else {
        // SAFETY: this is its signature.
        unsafe { object?.send(sel!("autorelease")) }
    }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_retainAutorelease(object: Option<Object>) -> Option<Object> {
    objc_autorelease(objc_retain(object))
}

/// A pool is known by how many objects are below it, plus one so that it is not null.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_autoreleasePoolPush() -> usize {
    POOL.with_borrow(|pool| pool.len()) + 1
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_autoreleasePoolPop(token: usize) {
    // One at a time, since a release can autorelease more.
    while let Some(object) = POOL
        .with_borrow_mut(|pool| if token != 0 && pool.len() >= token { pool.pop() } else { None })
    {
        objc_release(Some(object));
    }
}
