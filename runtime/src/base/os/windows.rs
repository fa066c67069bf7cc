//! Windows.

pub use super::bare::{at_fork, thread_identity};
pub(crate) use super::bare::{
    before_any_fork, make_inaccessible, map, prepare, unmap, without_cancellation,
};

#[link(name = "kernel32")]
unsafe extern "system" {
    safe fn GetLastError() -> u32;
    safe fn SetLastError(code: u32);
    safe fn GetCurrentThreadStackLimits(low: &mut usize, high: &mut usize);
}

/// The lowest and the highest address of this thread's own stack.
pub(crate) fn stack_bounds() -> Option<(usize, usize)> {
    let (mut low, mut high) = (0, 0);
    GetCurrentThreadStackLimits(&mut low, &mut high);
    Some((low, high))
}

/// Puts the thread's last error back when dropped.
pub(crate) struct SavedErrno(u32);

impl SavedErrno {
    pub fn new() -> Self {
        Self(GetLastError())
    }
}

impl Drop for SavedErrno {
    fn drop(&mut self) {
        SetLastError(self.0);
    }
}
