//! Makes an open library independent of its file. Otherwise overwriting the file would change the code
//! that is running, and shortening it would take the pages away.

use std::ops::Range;
use std::ptr;

/// Replaces each mapping in `addresses` by ordinary memory with the same contents. Where the system
/// refuses, the mapping stays as it is.
///
/// # Safety
/// They must be the addresses of a library, to which no other thread writes meanwhile.
pub(super) unsafe fn from_file(addresses: &Range<usize>) {
    let maps = std::fs::read("/proc/self/maps").unwrap_or_default();
    for (start, size, access) in String::from_utf8_lossy(&maps).lines().filter_map(file_mapping) {
        if !addresses.contains(&start) {
            continue;
        }
        let (old, writable) =
            (ptr::with_exposed_provenance_mut(start), libc::PROT_READ | libc::PROT_WRITE);
        // SAFETY: the old pages are readable, and one call swaps in new ones that are just like them.
        unsafe {
            let new = libc::mmap(
                ptr::null_mut(),
                size,
                writable,
                libc::MAP_PRIVATE | libc::MAP_ANONYMOUS,
                -1,
                0,
            );
            if new == libc::MAP_FAILED {
                continue;
            }
            new.cast::<u8>().copy_from_nonoverlapping(old, size);
            if libc::mprotect(new, size, access) != 0
                || libc::mremap(new, size, size, libc::MREMAP_MAYMOVE | libc::MREMAP_FIXED, old)
                    == libc::MAP_FAILED
            {
                libc::munmap(new, size);
            }
        }
    }
}

/// The start, size and protection in a line of `maps`, if it is of a file and can be read.
fn file_mapping(line: &str) -> Option<(usize, usize, libc::c_int)> {
    let mut fields = line.split_whitespace();
    let ((start, end), letters, inode) =
        (fields.next()?.split_once('-')?, fields.next()?, fields.nth(2)?);
    let [start, end] = [start, end].map(|it| usize::from_str_radix(it, 16).ok());
    let bits = [('r', libc::PROT_READ), ('w', libc::PROT_WRITE), ('x', libc::PROT_EXEC)];
    let access = bits.iter().filter(|bit| letters.contains(bit.0)).map(|bit| bit.1).sum();
    (inode != "0" && letters.starts_with('r')).then_some((start?, end? - start?, access))
}
