//! What the assembly messengers need of macOS, beyond `unix.rs`.

use std::io;
use std::ptr::NonNull;

/// True only if the process has never started a second thread.
pub(crate) fn is_alone() -> bool {
    unsafe extern "C" {
        safe fn pthread_is_threaded_np() -> libc::c_int;
    }
    pthread_is_threaded_np() == 0
}

/// New code needs an entitlement there, so closures go without trampolines.
pub fn map_code_and_data(_bytes: usize, _write: impl FnOnce(&mut [u8])) -> io::Result<NonNull<u8>> {
    Err(io::ErrorKind::Unsupported.into())
}
