//! Makes an open library independent of its file. Otherwise overwriting the file would change the code
//! that is running, and shortening it would take the pages away.
//!
//! The loader hands back an open library for its path, and also for any file with its inode. That number
//! must therefore not pass to another file, and a file that has it must not be opened again.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::ptr;

use minobjc_runtime::Guarded;

/// Whether neither this path nor its file has been asked about before. If so, the file keeps its inode for good.
pub(super) fn claim(path: &Path) -> bool {
    static PATHS: Guarded<BTreeSet<PathBuf>> = Guarded::new(BTreeSet::new());
    static INODES: Guarded<BTreeSet<(u64, u64)>> = Guarded::new(BTreeSet::new());
    let Ok(file) = File::open(path) else { return false };
    let Ok(inode) = file.metadata().map(|it| (it.dev(), it.ino())) else { return false };
    PATHS.with(|it| it.insert(path.to_owned()))
        && INODES.with(|it| it.insert(inode))
        // SAFETY: it makes a new mapping, which nothing ever reads.
        && unsafe { libc::mmap(ptr::null_mut(), 1, libc::PROT_NONE, libc::MAP_PRIVATE, file.as_raw_fd(), 0) }
            != libc::MAP_FAILED
}

/// Replaces each mapping in `addresses` of a [claimed](claim) file by ordinary memory with the same contents.
/// Where the system refuses, the mapping stays as it is.
///
/// # Safety
/// They must be the addresses of a library, to which no other thread writes meanwhile.
pub(super) unsafe fn from_file(addresses: &Range<usize>) {
    let maps = fs::read("/proc/self/maps").unwrap_or_default();
    let maps = String::from_utf8_lossy(&maps);
    let mappings: Vec<_> = maps.lines().filter_map(file_mapping).collect();
    for &(start, size, access, inode) in &mappings {
        let is_claimed = || {
            mappings
                .iter()
                .any(|it| it.2 == libc::PROT_NONE && it.3 == inode && !addresses.contains(&it.0))
        };
        if !addresses.contains(&start) || access & libc::PROT_READ == 0 || !is_claimed() {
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

/// The start, size, protection and inode in a line of `maps`, if it is of a file.
fn file_mapping(line: &str) -> Option<(usize, usize, libc::c_int, &str)> {
    let mut fields = line.split_whitespace();
    let ((start, end), letters, inode) =
        (fields.next()?.split_once('-')?, fields.next()?, fields.nth(2)?);
    let [start, end] = [start, end].map(|it| usize::from_str_radix(it, 16).ok());
    let bits = [('r', libc::PROT_READ), ('w', libc::PROT_WRITE), ('x', libc::PROT_EXEC)];
    let access = bits.iter().filter(|bit| letters.contains(bit.0)).map(|bit| bit.1).sum();
    (inode != "0").then_some((start?, end? - start?, access, inode))
}
