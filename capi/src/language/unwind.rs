//! Running clean-ups, such as ARC's releases and the end of `@synchronized`, as a Rust panic, a C++
//! exception or a thread's cancellation passes through Objective-C.
//!
//! There is no `objc_exception_throw` or `objc_begin_catch`, so `@throw` and `@catch` do not link.

use std::ffi::{c_int, c_void};
use std::sync::atomic::{AtomicPtr, Ordering};

type Personality = unsafe extern "C" fn(c_int, c_int, u64, *mut c_void, *mut c_void) -> c_int;

unsafe extern "C" {
    /// C's personality, which runs clean-ups and catches nothing.
    fn __gcc_personality_v0(
        version: c_int,
        actions: c_int,
        class: u64,
        exception: *mut c_void,
        context: *mut c_void,
    ) -> c_int;
}

static CPP_PERSONALITY: AtomicPtr<c_void> = AtomicPtr::new(std::ptr::null_mut());

/// Looks for C++'s personality in an image that stays loaded, and in what it depends on. That takes
/// the dynamic linker's lock, so it cannot wait until something unwinds.
///
/// # Safety
/// `library` must be `RTLD_DEFAULT`, or a handle from `dlopen` for an image that is never unloaded.
pub unsafe fn find_cpp_personality(library: *mut c_void) {
    // SAFETY: as the caller promises.
    let found = unsafe { libc::dlsym(library, c"__gxx_personality_v0".as_ptr()) };
    if found.is_null() {
        // SAFETY: it has no preconditions. The program must not find our failure here.
        unsafe { libc::dlerror() };
    } else {
        CPP_PERSONALITY.store(found, Ordering::Release);
    }
}

/// Objective-C++ names this personality too, so C++'s is used wherever the program has it.
#[unsafe(no_mangle)]
unsafe extern "C" fn __objc_personality_v0(
    version: c_int,
    actions: c_int,
    class: u64,
    exception: *mut c_void,
    context: *mut c_void,
) -> c_int {
    // SAFETY: it is a personality or null, and the arguments are the unwinder's.
    unsafe {
        let cpp = CPP_PERSONALITY.load(Ordering::Acquire);
        let personality = std::mem::transmute::<*mut c_void, Option<Personality>>(cpp);
        personality.unwrap_or(__gcc_personality_v0)(version, actions, class, exception, context)
    }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_terminate() {
    crate::base::c::fatal("an exception left a clean-up, or code that must not throw");
}
