//! Everything that the runtime asks of the operating system.

pub(crate) mod alone;
mod memory;
mod reader;
pub(crate) mod signal;
pub(crate) mod threads;

use std::fmt;
use std::io::Write;

pub use memory::map_code_and_data;
pub(crate) use memory::{make_inaccessible, map, map_for_ever, unmap};
pub(crate) use reader::{MemoryReader, Reading};

/// A non-zero value that tells live threads apart, and that the forking thread keeps in the child.
pub fn thread_identity() -> usize {
    // SAFETY: it has no preconditions.
    unsafe { libc::pthread_self() as usize }
}

/// Registers fork handlers. The child runs those registered first, first.
pub fn at_fork(prepare: extern "C" fn(), parent: extern "C" fn(), child: extern "C" fn()) {
    // SAFETY: the handlers are safe functions.
    let status = unsafe { libc::pthread_atfork(Some(prepare), Some(parent), Some(child)) };
    assert!(status == 0, "no memory is left for the fork handlers");
}

/// Makes `dlclose` leave the library that contains `address` in memory. Returns a handle in which
/// `dlsym` can search it.
pub fn keep_loaded(address: usize) -> *mut libc::c_void {
    // SAFETY: `Dl_info` is plain data, and `dladdr` gives a C string as the file name. With
    // `RTLD_NOLOAD` nothing is loaded, so no initialiser runs.
    unsafe {
        let base_and_name = |address: usize| {
            let mut info: libc::Dl_info = std::mem::zeroed();
            let found = libc::dladdr(address as *const _, &mut info) != 0;
            found.then_some((info.dli_fbase, info.dli_fname))
        };
        let program = base_and_name(libc::getauxval(libc::AT_PHDR) as usize);
        match base_and_name(address).filter(|&library| Some(library) != program) {
            Some((_, name)) => {
                libc::dlopen(name, libc::RTLD_LAZY | libc::RTLD_NOLOAD | libc::RTLD_NODELETE)
            }
            None => libc::RTLD_DEFAULT,
        }
    }
}

fn errno() -> &'static mut libc::c_int {
    // SAFETY: this is the calling thread's `errno`, and no caller keeps the reference.
    unsafe { &mut *libc::__errno_location() }
}

/// Puts `errno` back when dropped.
pub(crate) struct SavedErrno(libc::c_int);

impl SavedErrno {
    pub fn new() -> Self {
        Self(*errno())
    }
}

impl Drop for SavedErrno {
    fn drop(&mut self) {
        *errno() = self.0;
    }
}

/// Runs `work` with no cancellation point in it, since cancelling it would abort the process.
pub(crate) fn without_cancellation<R>(work: impl FnOnce() -> R) -> R {
    const DISABLE: libc::c_int = 1;
    unsafe extern "C" {
        safe fn pthread_setcancelstate(state: libc::c_int, old: &mut libc::c_int) -> libc::c_int;
    }
    struct Restore(libc::c_int);
    impl Drop for Restore {
        fn drop(&mut self) {
            pthread_setcancelstate(self.0, &mut 0);
        }
    }
    let mut restore = Restore(0);
    pthread_setcancelstate(DISABLE, &mut restore.0);
    work()
}

/// Tells the user of a mistake that there is no caller to return to.
pub(crate) fn warn(message: fmt::Arguments<'_>) {
    without_cancellation(|| _ = writeln!(std::io::stderr(), "minobjc: {message}"));
}
