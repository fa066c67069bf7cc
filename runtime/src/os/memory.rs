//! Mapping memory, and reading memory that may not be there.

use std::io;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use memmap2::MmapMut;

use super::errno;

/// Zeroed, writable pages that are never unmapped.
pub(crate) fn map_for_ever(bytes: usize) -> io::Result<NonNull<u8>> {
    let mut pages = ManuallyDrop::new(MmapMut::map_anon(bytes)?);
    Ok(NonNull::from(&mut **pages).cast())
}

/// Zeroed, writable pages, to be given to [`unmap`].
pub(crate) fn map(bytes: usize) -> Option<NonNull<u8>> {
    map_for_ever(bytes).ok()
}

/// # Safety
/// The pages must come from [`map`], with this size, and be unused.
pub(crate) unsafe fn unmap(start: NonNull<u8>, bytes: usize) {
    // SAFETY: the caller owns the pages.
    unsafe { libc::munmap(start.as_ptr().cast(), bytes) };
}

/// Discards the pages' contents and makes any access fault.
///
/// # Safety
/// As for [`unmap`].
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

/// Reads this process's memory through the kernel, so that a bad address is an answer and not a
/// crash. It may be used in a signal handler.
#[derive(Default)]
pub(crate) struct MemoryReader {
    /// Opened only where `process_vm_readv` is missing, as under qemu.
    pipe: Option<[libc::c_int; 2]>,
}

impl MemoryReader {
    /// Fills `words`, at most 4096 bytes of them, from `address`. `Some(false)` means that the
    /// memory is not readable, and `None` that the kernel would not say.
    pub fn read(&mut self, address: usize, words: &mut [usize]) -> Option<bool> {
        let (to, from, bytes) =
            (words.as_mut_ptr().cast(), address as *mut libc::c_void, size_of_val(words));
        // SAFETY: the kernel checks `from`, and writes at most `bytes` to `words`.
        let copied = unsafe {
            match self.pipe {
                None => {
                    let local = libc::iovec { iov_base: to, iov_len: bytes };
                    let remote = libc::iovec { iov_base: from, iov_len: bytes };
                    // This thread's id names the process even after the main thread has exited.
                    libc::process_vm_readv(libc::gettid(), &local, 1, &remote, 1, 0)
                }
                Some([output, input]) => match libc::write(input, from, bytes) {
                    written @ 1.. => libc::read(output, to, written as usize),
                    failed => failed,
                },
            }
        };
        if copied >= 0 || *errno() == libc::EFAULT {
            return Some(copied == bytes as isize);
        }
        let mut pipe = [0; 2];
        if self.pipe.is_some()
            // SAFETY: `pipe` has room for two descriptors.
            || unsafe { libc::pipe2(pipe.as_mut_ptr(), libc::O_CLOEXEC | libc::O_NONBLOCK) } != 0
        {
            return None;
        }
        self.pipe = Some(pipe);
        self.read(address, words)
    }
}

impl Drop for MemoryReader {
    fn drop(&mut self) {
        if let Some([output, input]) = self.pipe {
            // SAFETY: both descriptors are ours.
            unsafe {
                libc::close(output);
                libc::close(input);
            }
        }
    }
}
