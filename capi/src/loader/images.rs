//! Finds the images with Objective-C in them, by the ELF note that `objc/image.h` gives each.

use std::ffi::{c_int, c_void};

use super::abi::Image;

/// How our note starts: two lengths, a type and a name. The offset of the [`Image`] follows.
const NOTE: &[u8; 20] = b"\x08\0\0\0\x04\0\0\0\x01\0\0\0minobjc\0";

/// `own` and the other images that use the same copy of the runtime, in the opposite order to that
/// in which they were mapped, so libraries come before the program. One can be listed many times.
pub fn mapped(own: &'static Image) -> Vec<&'static Image> {
    let mut found = Vec::<&Image>::new();
    // SAFETY: `visit` takes its last argument for this list.
    unsafe { libc::dl_iterate_phdr(Some(visit), (&raw mut found).cast()) };
    found.retain(|image| image.loader == own.loader);
    found.reverse();
    // A linker script may have dropped the notes.
    found.push(own);
    found
}

unsafe extern "C" fn visit(info: *mut libc::dl_phdr_info, _: usize, found: *mut c_void) -> c_int {
    // SAFETY: the dynamic linker describes a mapped file, and `mapped` passes its list.
    let (info, found) = unsafe { (&*info, &mut *found.cast::<Vec<&Image>>()) };
    // SAFETY: the file has this many headers.
    let headers = unsafe { std::slice::from_raw_parts(info.dlpi_phdr, info.dlpi_phnum.into()) };
    for header in headers.iter().filter(|header| header.p_type == libc::PT_NOTE) {
        let start = info.dlpi_addr.wrapping_add(header.p_vaddr) as usize;
        // SAFETY: a segment of notes is mapped with its file.
        let notes =
            unsafe { std::slice::from_raw_parts(start as *const u8, header.p_memsz as usize) };
        for (at, note) in notes.windows(NOTE.len() + 4).enumerate().step_by(4) {
            if let Some(&[a, b, c, d]) = note.strip_prefix(NOTE) {
                let offset = i32::from_le_bytes([a, b, c, d]) as isize;
                let image = (start + at + NOTE.len()).wrapping_add_signed(offset);
                // SAFETY: our note leads to the file's `Image`. Loads do not overlap (see `loader`),
                // so the file stays: its constructor has seen to that, or is yet to run in this load.
                found.push(unsafe { &*(image as *const Image) });
            }
        }
    }
    0
}
