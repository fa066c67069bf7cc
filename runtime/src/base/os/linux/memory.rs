//! Changing what memory allows.

use std::io;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use memmap2::MmapMut;

/// Discards the pages' contents and makes any access fault.
///
/// # Safety
/// As for [`unmap`](super::unmap).
pub(crate) unsafe fn make_inaccessible(start: NonNull<u8>, bytes: usize) {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_FIXED;
    // SAFETY: the caller owns the pages that this replaces.
    unsafe { libc::mmap(start.as_ptr().cast(), bytes, libc::PROT_NONE, flags, -1, 0) };
}

/// Maps `bytes` of code followed by `bytes` of writable data, for ever. `write` fills in the code
/// before it becomes executable, and it is never writable again. `bytes` is a whole number of pages.
pub fn map_code_and_data(bytes: usize, write: impl FnOnce(&mut [u8])) -> io::Result<NonNull<u8>> {
    let mut pages = MmapMut::map_anon(2 * bytes)?;
    write(&mut pages[..bytes]);
    // The kernel makes a page coherent with the instruction cache when it first maps it executable.
    // SAFETY: the pages are ours, and no reference to them is in use.
    if unsafe {
        libc::mprotect(pages.as_mut_ptr().cast(), bytes, libc::PROT_READ | libc::PROT_EXEC)
    } != 0
    {
        return Err(io::Error::last_os_error());
    }
    NonNull::new(ManuallyDrop::new(pages).as_ptr().cast_mut())
        .ok_or_else(|| io::ErrorKind::Other.into())
}
