//! What `unix.rs` does, with Windows's loader.

use std::ffi::{CStr, OsString, c_char, c_void};
use std::os::windows::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

#[link(name = "kernel32")]
unsafe extern "system" {
    fn LoadLibraryW(path: *const u16) -> *const c_void;
    fn GetProcAddress(module: *const c_void, name: *const c_char) -> *const c_void;
    fn GetModuleHandleExW(flags: u32, address: *const c_void, module: *mut *const c_void) -> i32;
    fn GetModuleFileNameW(module: *const c_void, path: *mut u16, capacity: u32) -> u32;
}

pub(super) unsafe fn open(path: &Path, symbol: &CStr) -> Result<*const c_void, String> {
    let name: Vec<_> = path.as_os_str().encode_wide().chain([0]).collect();
    // SAFETY: the caller vouches for the library, and both names end in a NUL.
    unsafe {
        let module = LoadLibraryW(name.as_ptr());
        if module.is_null() {
            return Err(std::io::Error::last_os_error().to_string());
        }
        Ok(GetProcAddress(module, symbol.as_ptr()))
    }
}

pub(super) fn library_of(address: *const c_void) -> Option<(*const u8, PathBuf)> {
    const FROM_ADDRESS_AND_UNCOUNTED: u32 = 4 | 2;
    let (mut module, mut path) = (std::ptr::null(), vec![0; 1 << 15]);
    // SAFETY: the address is only looked up, and the buffer has that capacity.
    let length = unsafe {
        if GetModuleHandleExW(FROM_ADDRESS_AND_UNCOUNTED, address, &mut module) == 0 {
            return None;
        }
        GetModuleFileNameW(module, path.as_mut_ptr(), path.len() as u32)
    };
    Some((module.cast(), OsString::from_wide(path.get(..length as usize)?).into()))
}

/// A loaded file can be renamed and another put in its place. The linker's time stamp and checksum tell.
pub(super) unsafe fn is_loaded_from(base: *const u8, file: &[u8]) -> bool {
    let marks = |start: &[u8]| {
        let bytes = super::binary::Bytes(start);
        let header = bytes.number(0x3c, 4)?;
        Some((bytes.number(header + 8, 4)?, bytes.number(header + 24 + 64, 4)?))
    };
    // SAFETY: a module's first page is mapped, and nothing writes to it once it is loaded.
    marks(unsafe { std::slice::from_raw_parts(base, super::HEADERS) }) == marks(file)
}
