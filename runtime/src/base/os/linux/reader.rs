//! Reading memory that may not be there, so that a bad address is an answer and not a crash.
//!
//! It may be done in a signal handler. Every system call is a raw one, since the C library's `read`,
//! `write` and `close` are cancellation points.

use std::ffi::{c_int, c_long};
use std::sync::atomic::{AtomicBool, Ordering};

use libc::syscall;

use super::errno;

static UNDER_VALGRIND: AtomicBool = AtomicBool::new(false);

pub(super) fn prepare() {
    let preloaded = std::env::var_os("LD_PRELOAD").unwrap_or_default();
    UNDER_VALGRIND.store(preloaded.to_string_lossy().contains("vgpreload"), Ordering::Relaxed);
}

/// How memory is read.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Reading {
    /// With loads, after a `futex` call has shown that the page is there. Only a thread that is
    /// alone may, since another could unmap the page in between.
    Direct,
    /// With `process_vm_readv`, or through a pipe if that is missing, as under qemu.
    Kernel,
    /// Through a pipe. A seccomp filter may kill a process that tries `process_vm_readv`.
    Pipe,
}

impl Reading {
    /// The way for a thread that is alone. valgrind would report each load of an unset word.
    pub fn when_alone() -> Self {
        if UNDER_VALGRIND.load(Ordering::Relaxed) { Self::Kernel } else { Self::Direct }
    }

    /// The way for one thread among others.
    pub fn among_threads(is_filtered: bool) -> Self {
        if is_filtered { Self::Pipe } else { Self::Kernel }
    }
}

pub(crate) struct MemoryReader {
    reading: Reading,
    pipe: Option<[c_int; 2]>,
}

impl MemoryReader {
    pub fn new(reading: Reading) -> Self {
        Self { reading, pipe: None }
    }

    /// Fills `words` from `address`, which is aligned, without crossing a page boundary.
    /// `Some(false)` means that the memory is not readable, and `None` that the kernel would not say.
    pub fn read(&mut self, address: usize, words: &mut [usize]) -> Option<bool> {
        let (to, bytes) = (words.as_mut_ptr(), size_of_val(words));
        let copied = match self.reading {
            Reading::Direct => read_directly(address, words),
            // SAFETY: the kernel checks `address`, and writes at most `bytes` to `words`. This
            // thread's id names the process even after the main thread has exited.
            Reading::Kernel => unsafe {
                let (local, remote) = ([to.expose_provenance(), bytes], [address, bytes]);
                let (thread, one) = (libc::gettid(), 1_usize);
                syscall(libc::SYS_process_vm_readv, thread, &local, one, &remote, one, 0_usize)
            },
            Reading::Pipe => {
                let [output, input] = self.pipe()?;
                // SAFETY: the kernel checks `address`, and writes at most `bytes` to `words`.
                unsafe {
                    match syscall(libc::SYS_write, input, address, bytes) {
                        written @ 1.. => syscall(libc::SYS_read, output, to, written),
                        failed => failed,
                    }
                }
            }
        };
        if copied >= 0 || *errno() == libc::EFAULT {
            return Some(copied == bytes as c_long);
        }
        if std::mem::replace(&mut self.reading, Reading::Pipe) == Reading::Pipe {
            return None;
        }
        self.read(address, words)
    }

    fn pipe(&mut self) -> Option<[c_int; 2]> {
        let (mut pipe, flags) = ([0; 2], libc::O_CLOEXEC | libc::O_NONBLOCK);
        // SAFETY: `pipe` has room for two descriptors.
        if self.pipe.is_none() && unsafe { libc::pipe2(pipe.as_mut_ptr(), flags) } == 0 {
            self.pipe = Some(pipe);
        }
        self.pipe
    }
}

impl Drop for MemoryReader {
    fn drop(&mut self) {
        if let Some([output, input]) = self.pipe {
            // SAFETY: both descriptors are ours.
            unsafe {
                syscall(libc::SYS_close, output);
                syscall(libc::SYS_close, input);
            }
        }
    }
}

/// Returns the number of bytes read, or -1 with `errno` set.
fn read_directly(address: usize, words: &mut [usize]) -> c_long {
    const WAIT: c_int = libc::FUTEX_WAIT | libc::FUTEX_PRIVATE_FLAG;
    const UNLIKELY: u32 = 0x5bd1_e995;
    let no_time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the kernel checks `address`, only reads it, and does not wait.
    let status = unsafe { syscall(libc::SYS_futex, address, WAIT, UNLIKELY, &no_time) };
    if status != 0 && !matches!(*errno(), libc::EAGAIN | libc::ETIMEDOUT | libc::EINTR) {
        return -1;
    }
    for (index, word) in words.iter_mut().enumerate() {
        // SAFETY: the page is readable. Rust may not load another frame's words; assembly may.
        unsafe {
            #[cfg(target_arch = "x86_64")]
            std::arch::asm!("mov {0}, [{0}]", inout(reg) address + 8 * index => *word, options(nostack, readonly));
            #[cfg(target_arch = "aarch64")]
            std::arch::asm!("ldr {0}, [{0}]", inout(reg) address + 8 * index => *word, options(nostack, readonly));
        }
    }
    size_of_val(words) as c_long
}
