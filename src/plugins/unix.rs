//! Opening libraries with `dlopen`. `windows.rs` has the same names.

use std::ffi::{CStr, CString, OsStr, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

/// Opens a library for good, and returns the address that it has for `symbol`, or null.
///
/// # Safety
/// It runs the library's constructors.
pub(super) unsafe fn open(path: &Path, symbol: &CStr) -> Result<*const c_void, String> {
    let name = CString::new(path.as_os_str().as_bytes()).map_err(|error| error.to_string())?;
    // SAFETY: the caller vouches for the library. If `dlopen` fails, this thread has a message.
    unsafe {
        let library = libc::dlopen(name.as_ptr(), libc::RTLD_NOW | libc::RTLD_LOCAL);
        if library.is_null() {
            return Err(CStr::from_ptr(libc::dlerror()).to_string_lossy().into_owned());
        }
        Ok(libc::dlsym(library, symbol.as_ptr()))
    }
}

/// Where the library that has `address` starts, and the path that it was opened by.
pub(super) fn library_of(address: *const c_void) -> Option<(*const u8, PathBuf)> {
    // SAFETY: the record is only numbers and pointers, and `dladdr` fills it in when it succeeds.
    unsafe {
        let mut info: libc::Dl_info = std::mem::zeroed();
        (libc::dladdr(address, &mut info) != 0 && !info.dli_fname.is_null()).then(|| {
            let path = OsStr::from_bytes(CStr::from_ptr(info.dli_fname).to_bytes());
            (info.dli_fbase.cast_const().cast(), path.into())
        })
    }
}

/// Whether the library at `base` was loaded from a file of these bytes. A linker puts a hash of the
/// build among the headers.
///
/// # Safety
/// It must be where a library starts.
pub(super) unsafe fn is_loaded_from(base: *const u8, file: &[u8]) -> bool {
    // SAFETY: a library's first page is mapped, and nothing writes to it.
    file.starts_with(unsafe { std::slice::from_raw_parts(base, super::HEADERS) })
}
