//! Linux on x86_64 and aarch64, with all that the assembly messengers and their collector need.

pub(crate) mod alone;
mod memory;
mod reader;
pub(crate) mod signal;
pub(crate) mod threads;

pub use super::unix::*;
pub use memory::map_code_and_data;
pub(crate) use memory::make_inaccessible;
pub(crate) use reader::{MemoryReader, Reading};

/// Called before the first class is defined, under no lock.
pub(crate) fn prepare() {
    // Signal and fork handlers will point into this library.
    keep_loaded(prepare as *const () as usize);
    alone::prepare();
    reader::prepare();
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
