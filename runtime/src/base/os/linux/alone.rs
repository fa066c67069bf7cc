//! What a thread can learn about being the only one, with no system call.

use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, AtomicU8, AtomicU32, Ordering};

/// glibc's count of threads, which it keeps for debuggers. It rises before a thread starts, falls
/// after the thread's last destructor, and is one in the child of a fork.
static COUNT: AtomicPtr<AtomicU32> = AtomicPtr::new(null_mut());

// A weak reference, since musl and older versions of glibc lack the flag.
std::arch::global_asm!(
    ".weak __libc_single_threaded",
    ".pushsection .data.rel.ro.minobjc_single_threaded, \"aw\", @progbits",
    ".globl minobjc_single_threaded",
    ".hidden minobjc_single_threaded",
    ".balign 8",
    "minobjc_single_threaded: .quad __libc_single_threaded",
    ".popsection",
);

unsafe extern "C" {
    /// Not zero until the process starts a second thread.
    safe static minobjc_single_threaded: Option<&'static AtomicU8>;
}

/// Finds the count. It takes the loader's lock, so none of the runtime's may be held.
pub fn prepare() {
    // SAFETY: the name is a C string. A failure leaves a message, which must not reach the host.
    unsafe {
        let count = libc::dlsym(libc::RTLD_DEFAULT, c"__nptl_nthreads".as_ptr());
        if count.is_null() {
            libc::dlerror();
        }
        COUNT.store(count.cast(), Ordering::Relaxed);
    }
}

/// True only if the C library knows of no other thread.
pub fn is_alone() -> bool {
    // SAFETY: it is null or an `unsigned int` of the C library, which changes it atomically.
    let count = unsafe { COUNT.load(Ordering::Relaxed).as_ref() };
    minobjc_single_threaded.is_some_and(|flag| flag.load(Ordering::Relaxed) != 0)
        || count.is_some_and(|count| count.load(Ordering::Acquire) == 1)
}

/// An address above every frame of the stack that the process started on.
pub fn top_of_initial_stack() -> usize {
    // SAFETY: it has no preconditions. These bytes are above the program's arguments.
    unsafe { libc::getauxval(libc::AT_RANDOM) as usize }
}
