//! Autorelease pools.

use std::cell::RefCell;
use std::ffi::c_void;
use std::mem::ManuallyDrop;

use minobjc_runtime::Guarded;

use crate::base::c::fatal;
use crate::memory::arc::objc_release;
use crate::reflection::object::Object;

thread_local! {
    /// The objects of all this thread's pools. It has no destructor, so it works while a thread exits.
    static POOL: RefCell<ManuallyDrop<Vec<Object>>> = const { RefCell::new(ManuallyDrop::new(Vec::new())) };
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

pub fn root_autorelease(object: Object) -> Object {
    if object.is_counted() && !object.is_dying() {
        POOL.with_borrow_mut(|pool| {
            if pool.capacity() == 0 {
                drain_at_thread_exit();
            }
            pool.push(object);
        });
    }
    object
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
