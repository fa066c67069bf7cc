//! Linux, Android, Apple's systems, the BSDs and Solaris.

use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use memmap2::MmapMut;

/// Zeroed, writable pages, to be kept or given to [`unmap`].
pub(crate) fn map(bytes: usize) -> Option<NonNull<u8>> {
    let mut pages = ManuallyDrop::new(MmapMut::map_anon(bytes).ok()?);
    Some(NonNull::from(&mut **pages).cast())
}

/// # Safety
/// The pages must come from [`map`], with this size, and be unused.
pub(crate) unsafe fn unmap(start: NonNull<u8>, bytes: usize) {
    // SAFETY: the caller owns the pages.
    unsafe { libc::munmap(start.as_ptr().cast(), bytes) };
}

/// A non-zero value that tells live threads apart, and that the forking thread keeps in the child.
pub fn thread_identity() -> usize {
    // SAFETY: it has no preconditions.
    unsafe { libc::pthread_self() as usize }
}

/// The lowest and the highest address of this thread's own stack.
pub(crate) fn stack_bounds() -> Option<(usize, usize)> {
    let _errno = SavedErrno::new();
    cfg_select! {
        any(target_os = "linux", target_os = "android") => {
            // SAFETY: the attributes are read and destroyed only once they have been filled in.
            unsafe {
                let (mut attributes, mut low, mut size) = (std::mem::zeroed(), std::ptr::null_mut(), 0);
                (libc::pthread_getattr_np(libc::pthread_self(), &mut attributes) == 0).then(|| {
                    libc::pthread_attr_getstack(&attributes, &mut low, &mut size);
                    libc::pthread_attr_destroy(&mut attributes);
                    (low.addr(), low.addr() + size)
                })
            }
        }
        target_vendor = "apple" => {
            // SAFETY: they only read this thread's record.
            unsafe {
                let high = libc::pthread_get_stackaddr_np(libc::pthread_self()).addr();
                Some((high - libc::pthread_get_stacksize_np(libc::pthread_self()), high))
            }
        }
        _ => { None }
    }
}

/// Registers fork handlers. The child runs those registered first, first.
pub fn at_fork(prepare: extern "C" fn(), parent: extern "C" fn(), child: extern "C" fn()) {
    // SAFETY: the handlers are safe functions.
    let status = unsafe { libc::pthread_atfork(Some(prepare), Some(parent), Some(child)) };
    assert!(status == 0, "no memory is left for the fork handlers");
}

/// Runs an `extern "C" fn()` before `main` and, where constructors have an order, before the program's.
macro_rules! before_any_fork {
    ($function:expr) => {
        #[used]
        #[cfg_attr(target_vendor = "apple", unsafe(link_section = "__DATA,__mod_init_func,mod_init_funcs"))]
        #[cfg_attr(not(target_vendor = "apple"), unsafe(link_section = ".init_array.00100"))]
        static AT_START: extern "C" fn() = $function;
    };
}
pub(crate) use before_any_fork;

pub(super) fn errno() -> &'static mut libc::c_int {
    unsafe extern "C" {
        #[cfg_attr(target_os = "linux", link_name = "__errno_location")]
        #[cfg_attr(any(target_vendor = "apple", target_os = "freebsd"), link_name = "__error")]
        #[cfg_attr(any(target_os = "illumos", target_os = "solaris"), link_name = "___errno")]
        fn __errno() -> *mut libc::c_int;
    }
    // SAFETY: this is the calling thread's `errno`, and no caller keeps the reference.
    unsafe { &mut *__errno() }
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
