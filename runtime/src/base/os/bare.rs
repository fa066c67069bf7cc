//! Any system with `std`, such as WebAssembly or Miri. It asks for nothing more.

use std::alloc::{self, Layout};
use std::ptr::NonNull;

/// Called before the first class is defined, under no lock.
pub(crate) fn prepare() {}

fn layout(bytes: usize) -> Layout {
    Layout::from_size_align(bytes.max(1), 16).expect("the runtime asks for small blocks")
}

/// Zeroed, writable memory that is aligned to 16 bytes, to be kept or given to [`unmap`].
pub(crate) fn map(bytes: usize) -> Option<NonNull<u8>> {
    // SAFETY: the layout is not empty.
    NonNull::new(unsafe { alloc::alloc_zeroed(layout(bytes)) })
}

/// # Safety
/// The memory must come from [`map`], with this size, and be unused.
pub(crate) unsafe fn unmap(start: NonNull<u8>, bytes: usize) {
    // SAFETY: `map` allocated it with this layout.
    unsafe { alloc::dealloc(start.as_ptr(), layout(bytes)) }
}

/// Makes any access to the memory fault, if the system can.
///
/// # Safety
/// As for [`unmap`].
pub(crate) unsafe fn make_inaccessible(_start: NonNull<u8>, _bytes: usize) {}

/// A non-zero value that tells live threads apart, and that a forking thread keeps in the child.
pub fn thread_identity() -> usize {
    thread_local!(static PLACE: u8 = const { 0 });
    PLACE.with(|place| std::ptr::from_ref(place).addr())
}

/// The lowest and the highest address of this thread's own stack, if the system can tell.
pub(crate) fn stack_bounds() -> Option<(usize, usize)> {
    None
}

/// Registers fork handlers, where there is `fork`. The child runs those registered first, first.
pub fn at_fork(_prepare: extern "C" fn(), _parent: extern "C" fn(), _child: extern "C" fn()) {}

/// Runs an `extern "C" fn()` before `main`, where there is `fork`.
macro_rules! before_any_fork {
    ($function:expr) => {
        const _: extern "C" fn() = $function;
    };
}
pub(crate) use before_any_fork;

/// Puts the thread's last system error back when dropped, where the runtime could change it.
pub(crate) struct SavedErrno;

impl SavedErrno {
    pub fn new() -> Self {
        Self
    }
}

/// Runs `work` with no cancellation point in it, where C can cancel a thread that is in the runtime.
pub(crate) fn without_cancellation<R>(work: impl FnOnce() -> R) -> R {
    work()
}
