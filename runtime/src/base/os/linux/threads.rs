//! What the kernel says about this process's threads.

use std::ffi::CStr;
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::mem::offset_of;
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::time::Duration;

use libc::dirent64;

use super::signal::SIGNAL;

/// A kernel thread id.
pub type Tid = libc::pid_t;

pub fn current() -> Tid {
    // SAFETY: it has no preconditions.
    unsafe { libc::gettid() }
}

pub fn is_alive(thread: Tid) -> bool {
    // SAFETY: signal zero only asks whether the thread exists.
    unsafe {
        libc::syscall(libc::SYS_tgkill, libc::getpid(), thread, 0) == 0
            || *super::errno() != libc::ESRCH
    }
}

/// The processor time that `thread` has used.
pub fn processor_time(thread: Tid) -> Option<Duration> {
    // The kernel's name for a thread's scheduler clock, as `pthread_getcpuclockid` builds it.
    let clock = !thread << 3 | 6;
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: it only writes `time`.
    let status = unsafe { libc::clock_gettime(clock, &mut time) };
    (status == 0).then(|| Duration::new(time.tv_sec as u64, time.tv_nsec as u32))
}

/// The directory of threads, read a few entries at a time, with no descriptor kept in between.
#[derive(Default)]
pub struct Directory {
    position: u64,
}

impl Directory {
    /// Adds the next few threads to `threads`. At the end it returns the kernel's own count of them.
    /// Reading can skip a thread while others exit.
    pub fn read(&mut self, threads: &mut impl Extend<Tid>) -> io::Result<Option<usize>> {
        const LARGEST_ENTRY: usize = 32;
        // `/proc` can belong to another pid namespace, whose ids mean nothing here.
        if self.position == 0 && fs::read_link("/proc/self")? != *std::process::id().to_string() {
            return Err(io::ErrorKind::NotFound.into());
        }
        let mut directory = File::open("/proc/self/task")?;
        directory.seek(SeekFrom::Start(self.position))?;
        let mut buffer = [0_u8; 32 * LARGEST_ENTRY];
        // SAFETY: the kernel writes no more than the buffer holds.
        let length = unsafe {
            libc::syscall(
                libc::SYS_getdents64,
                directory.as_raw_fd(),
                &raw mut buffer,
                buffer.len(),
            )
        };
        let length = usize::try_from(length).map_err(|_| io::Error::last_os_error())?;
        let mut entries = &buffer[..length];
        while let Some(&[low, high]) =
            entries.get(offset_of!(dirent64, d_reclen)..).and_then(<[u8]>::first_chunk)
        {
            let entry;
            (entry, entries) = entries.split_at(u16::from_ne_bytes([low, high]).into());
            let name = CStr::from_bytes_until_nul(&entry[offset_of!(dirent64, d_name)..]);
            threads.extend(name.ok().and_then(|name| name.to_str().ok()?.parse().ok()));
            self.position += 1;
        }
        if length + LARGEST_ENTRY > buffer.len() {
            return Ok(None);
        }
        // Two of the links are `.` and `..`.
        Ok(Some((directory.metadata()?.nlink() as usize).saturating_sub(2)))
    }
}

fn read(thread: Tid, file: &str) -> Option<String> {
    let mut bytes = Vec::with_capacity(2048);
    File::open(format!("/proc/self/task/{thread}/{file}"))
        .ok()?
        .take(u64::MAX)
        .read_to_end(&mut bytes)
        .ok()?;
    Some(String::from_utf8_lossy(&bytes).into_owned())
}

/// From a thread's `status` file.
pub struct Status {
    state: char,
    blocked_signals: u64,
    tracer: libc::pid_t,
    /// Rises whenever the thread leaves the processor.
    pub switches: u64,
    /// Rises whenever it does so to wait for something.
    pub sleeps: u64,
    /// A seccomp filter judges its system calls.
    pub is_filtered: bool,
}

impl Status {
    pub fn of(thread: Tid) -> Option<Self> {
        let text = read(thread, "status")?;
        let field = |name: &str| text.split_once(name)?.1.lines().next().map(str::trim);
        let number = |name| field(name)?.parse::<u64>().ok();
        let sleeps = number("\nvoluntary_ctxt_switches:")?;
        Some(Self {
            state: field("\nState:")?.chars().next()?,
            blocked_signals: u64::from_str_radix(field("\nSigBlk:")?, 16).ok()?,
            tracer: field("\nTracerPid:")?.parse().ok()?,
            switches: sleeps + number("\nnonvoluntary_ctxt_switches:")?,
            sleeps,
            is_filtered: number("\nSeccomp:").is_some_and(|mode| mode != 0),
        })
    }

    pub fn has_exited(&self) -> bool {
        matches!(self.state, 'Z' | 'X')
    }

    pub fn is_stopped(&self) -> bool {
        matches!(self.state, 'T' | 't')
    }

    fn blocks(&self, signal: libc::c_int) -> bool {
        self.blocked_signals >> (signal - 1) & 1 != 0
    }

    pub fn blocks_our_signal(&self) -> bool {
        self.blocks(SIGNAL)
    }

    /// Under qemu: whether this is one of qemu's own threads. They block `SIGBUS` but not
    /// `SIGSEGV`, while those that run the program always treat the two alike.
    pub fn belongs_to_emulator(&self) -> bool {
        self.blocks(libc::SIGBUS) && !self.blocks(libc::SIGSEGV)
    }

    /// lldb stops the program for `SIGURG` unless told otherwise.
    pub fn is_traced_by_lldb(&self) -> bool {
        self.tracer != 0
            && fs::read(format!("/proc/{}/comm", self.tracer))
                .is_ok_and(|name| name.starts_with(b"lldb"))
    }
}

/// From a thread's `syscall` file.
#[derive(PartialEq)]
pub enum Whereabouts {
    Running,
    /// Blocked in a system call, with this stack pointer.
    InSystemCall(usize),
    /// Blocked at some arbitrary instruction, as for a page fault.
    Suspended,
    /// It has no user context: a kernel worker, such as io_uring's.
    InKernelOnly,
}

impl Whereabouts {
    pub fn of(thread: Tid) -> Option<Self> {
        let text = read(thread, "syscall")?;
        let mut fields = text.split_whitespace();
        let call = match fields.next()? {
            "running" => return Some(Self::Running),
            call => call.parse::<libc::c_long>().ok()?,
        };
        let mut last = || usize::from_str_radix(fields.next_back()?.strip_prefix("0x")?, 16).ok();
        Some(match (last()?, last()?) {
            (0, 0) => Self::InKernelOnly,
            // During `rt_sigreturn` the registers are partly the handler's and partly not.
            _ if call < 0 || call == libc::SYS_rt_sigreturn => Self::Suspended,
            (_pc, sp) => Self::InSystemCall(sp),
        })
    }
}

/// Whether `/proc` shows an emulator's registers, as under qemu or valgrind, and not the program's.
pub fn is_emulated() -> Option<bool> {
    let local = 0_u8;
    let here = (&raw const local).addr();
    // This thread is in the very `read` that asks, a few frames below.
    match Whereabouts::of(current())? {
        Whereabouts::InSystemCall(sp) => Some(here.wrapping_sub(sp) > 16 << 10),
        _ => None,
    }
}

/// An address in the thread's control block, which the C library keeps just above its stack.
pub fn control_block(thread: Tid) -> Option<usize> {
    let (mut head, mut size) = (0_usize, 0_usize);
    // SAFETY: the kernel writes one word to each.
    let status =
        unsafe { libc::syscall(libc::SYS_get_robust_list, thread, &raw mut head, &raw mut size) };
    (status == 0 && head != 0).then_some(head)
}
