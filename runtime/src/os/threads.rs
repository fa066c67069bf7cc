//! What `/proc` says about this process's threads.

use std::fs::{self, File};
use std::io::Read;
use std::os::unix::fs::MetadataExt;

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

/// Why the threads could not be listed.
pub enum ListError {
    Unreadable,
    /// Threads kept starting or exiting.
    Changing,
}

/// Every thread that was alive at one instant during the call.
pub fn list() -> Result<Vec<Tid>, ListError> {
    // `/proc` can belong to another pid namespace, whose ids mean nothing here.
    if fs::read_link("/proc/self").ok() != Some(std::process::id().to_string().into()) {
        return Err(ListError::Unreadable);
    }
    let mut threads = Vec::new();
    for _ in 0..4 {
        // Reading the directory can skip threads when others exit. So count them too: those seen
        // both before and after the count were all in it, and if they add up, none is missing.
        let entries = fs::read_dir("/proc/self/task").map_err(|_| ListError::Unreadable)?;
        threads.extend(
            entries.filter_map(|entry| entry.ok()?.file_name().to_str()?.parse::<Tid>().ok()),
        );
        let links = fs::metadata("/proc/self/task").map_err(|_| ListError::Unreadable)?.nlink();
        threads.sort_unstable();
        threads.dedup();
        threads.retain(|&thread| is_alive(thread));
        if threads.len() as u64 + 2 == links && threads.contains(&current()) {
            return Ok(threads);
        }
    }
    Err(ListError::Changing)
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
}

impl Status {
    pub fn of(thread: Tid) -> Option<Self> {
        let text = read(thread, "status")?;
        let field =
            |name: &str| text.lines().find_map(|line| line.strip_prefix(name)).map(str::trim);
        let number = |name| field(name)?.parse::<u64>().ok();
        Some(Self {
            state: field("State:")?.chars().next()?,
            blocked_signals: u64::from_str_radix(field("SigBlk:")?, 16).ok()?,
            tracer: field("TracerPid:")?.parse().ok()?,
            switches: number("voluntary_ctxt_switches:")? + number("nonvoluntary_ctxt_switches:")?,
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
