//! `SIGURG`, with which the collector asks a running thread where it is, and the frames that
//! signals leave on a stack.

use std::ffi::{c_int, c_void};
use std::mem::{MaybeUninit, offset_of, transmute, zeroed};
use std::ops::Range;
use std::ptr;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use libc::{mcontext_t, siginfo_t, ucontext_t};

use super::SavedErrno;
use super::threads::Tid;

/// It is ignored by default, gdb passes it silently, and programs that use it expect some with no cause.
pub const SIGNAL: c_int = libc::SIGURG;

/// Offsets, in words, into the `ucontext_t` that the kernel pushes for a signal.
pub mod frame {
    use super::{mcontext_t, offset_of, ucontext_t};

    /// Always zero.
    pub const LINK: usize = offset_of!(ucontext_t, uc_link) / 8;
    /// The thread's alternate stack.
    pub const STACK_BASE: usize = offset_of!(ucontext_t, uc_stack.ss_sp) / 8;
    pub const STACK_SIZE: usize = offset_of!(ucontext_t, uc_stack.ss_size) / 8;
    const REGISTERS: usize = offset_of!(ucontext_t, uc_mcontext) / 8;

    #[cfg(target_arch = "x86_64")]
    const SAVED: [usize; 3] = {
        let first = offset_of!(mcontext_t, gregs) / 8;
        [
            first + libc::REG_R11 as usize,
            first + libc::REG_RSP as usize,
            first + libc::REG_RIP as usize,
        ]
    };
    #[cfg(target_arch = "aarch64")]
    const SAVED: [usize; 3] = [
        offset_of!(mcontext_t, regs) / 8 + 10,
        offset_of!(mcontext_t, sp) / 8,
        offset_of!(mcontext_t, pc) / 8,
    ];

    /// The register in which a lookup keeps its pointer into the table: `r11` or `x10`.
    pub const TABLE: usize = REGISTERS + SAVED[0];
    pub const SP: usize = REGISTERS + SAVED[1];
    pub const PC: usize = REGISTERS + SAVED[2];
    /// The words up to the last of these.
    pub const WORDS: usize = PC + 1;
    /// More bytes than the registers of any processor take.
    pub const LARGEST: usize = 256 << 10;

    /// Whether the flags and the alternate stack in `saved` are ones that the kernel could write.
    pub fn is_plausible(saved: &[usize]) -> bool {
        const FLAGS: usize = offset_of!(ucontext_t, uc_flags) / 8;
        const STACK_FLAGS: usize = offset_of!(ucontext_t, uc_stack.ss_flags) / 8;
        // The highest is `SS_AUTODISARM`, and padding follows it.
        const UNUSED_STACK_FLAGS: usize = 0x7fff_ff00;
        saved[FLAGS] <= u16::MAX.into()
            && saved[STACK_FLAGS] & UNUSED_STACK_FLAGS == 0
            && (2048..=u32::MAX as usize).contains(&saved[STACK_SIZE])
    }
}

/// What the handler runs.
static ANSWER: AtomicUsize = AtomicUsize::new(0);
/// The host's handler, which ours stands in for, or `SIG_DFL` or `SIG_IGN`.
static HOST: AtomicUsize = AtomicUsize::new(libc::SIG_DFL);
/// The host's handler has `SA_RESETHAND`.
static ONE_SHOT: AtomicBool = AtomicBool::new(false);
/// Ours has been installed and has not stepped down, so a handler found in its place may chain to it.
static INSTALLED: AtomicBool = AtomicBool::new(false);

/// The start of a `siginfo_t` for a queued signal.
#[repr(C)]
struct Queued {
    number: c_int,
    errno: c_int,
    code: c_int,
    _align: c_int,
    pid: libc::pid_t,
    uid: libc::uid_t,
    value: usize,
    _rest: [usize; 12],
}

/// Marks our signals. It differs between two copies of the runtime in one process.
fn mark() -> usize {
    (&raw const HOST).addr()
}

/// Sets the signals that this thread blocks, and returns the old set.
fn set_mask(new: u64) -> u64 {
    let mut old = 0_u64;
    // SAFETY: the kernel's signal set is these eight bytes. `sigset_t` would take 128 of a small stack.
    unsafe {
        libc::syscall(libc::SYS_rt_sigprocmask, libc::SIG_SETMASK, &raw const new, &raw mut old, 8)
    };
    old
}

/// The host's handler may unwind, as `pthread_exit` does. One that takes a single argument ignores
/// the registers of the others.
type Handler = unsafe extern "C-unwind" fn(c_int, *mut siginfo_t, *mut c_void);

/// It owns nothing with a destructor, so that a thread can be cancelled at any of its instructions.
unsafe extern "C-unwind" fn handle(number: c_int, info: *mut siginfo_t, context: *mut c_void) {
    // A pending signal absorbs another, so ours may hide behind anyone's: always answer.
    let mask = set_mask(!0);
    answer();
    let queued = info.cast::<Queued>();
    // SAFETY: `info` is the kernel's, unless a handler that chains to this one had none.
    let is_ours =
        !info.is_null() && unsafe { (*queued).code == libc::SI_QUEUE && (*queued).value == mark() };
    let host = if is_ours { libc::SIG_IGN } else { take_hosts_turn() };
    set_mask(mask);
    if is_function(host) {
        // SAFETY: the host installed it for this signal.
        unsafe { transmute::<usize, Handler>(host)(number, info, context) };
    }
}

#[inline(never)]
fn answer() {
    let _errno = SavedErrno::new();
    // SAFETY: a function was stored before the handler was installed.
    unsafe { transmute::<usize, fn()>(ANSWER.load(Ordering::Acquire))() }
}

/// What the kernel would have run for a signal of the host's. For `SA_RESETHAND` this does as the
/// kernel would have done.
#[inline(never)]
fn take_hosts_turn() -> usize {
    if !ONE_SHOT.load(Ordering::Acquire) {
        return HOST.load(Ordering::Acquire);
    }
    let host = HOST.swap(libc::SIG_DFL, Ordering::AcqRel);
    if is_function(host) {
        // Of the kernel's `sigaction`, which is smaller than the C library's, only the handler counts.
        let (default, mut old) = ([0_usize; 4], [0_usize; 4]);
        // SAFETY: both are as large as the kernel's structure, and zeros are the default action.
        unsafe {
            libc::syscall(libc::SYS_rt_sigaction, SIGNAL, &raw const default, &raw mut old, 8);
            if old[0] == handle as Handler as usize {
                INSTALLED.store(false, Ordering::Release);
            } else {
                // A later handler has chained to ours, and it stays.
                libc::syscall(libc::SYS_rt_sigaction, SIGNAL, &raw const old, 0_usize, 8);
            }
        }
    }
    host
}

fn is_function(handler: usize) -> bool {
    handler != libc::SIG_DFL && handler != libc::SIG_IGN
}

/// Installs the handler on first use. Returns false if the host has since installed another.
/// Calls must not overlap.
pub fn ensure_handler(answer: fn()) -> bool {
    // SAFETY: `sigaction` is plain data, and `handle` finds what it needs already stored.
    unsafe {
        let mut current: libc::sigaction = zeroed();
        libc::sigaction(SIGNAL, ptr::null(), &mut current);
        if current.sa_sigaction == handle as Handler as usize {
            return true;
        }
        // Taking the signal back from a handler that chains to ours would make a loop.
        let has_host = is_function(current.sa_sigaction);
        if has_host && INSTALLED.load(Ordering::Acquire) {
            return false;
        }
        ANSWER.store(answer as usize, Ordering::Release);
        ONE_SHOT.store(current.sa_flags & libc::SA_RESETHAND != 0, Ordering::Release);
        HOST.store(current.sa_sigaction, Ordering::Release);
        // The host's handler is called from ours, so ours runs with its stack, mask and restarts.
        let mut ours = libc::sigaction { sa_sigaction: handle as Handler as usize, ..current };
        if !has_host {
            // Not `SA_ONSTACK`: a thread's alternate stack may be too small for any signal.
            ours.sa_flags = libc::SA_RESTART;
            // `sigfillset` would leave out the signal that cancels a thread.
            (&raw mut ours.sa_mask).write_bytes(0xff, 1);
        }
        ours.sa_flags = ours.sa_flags & !libc::SA_RESETHAND | libc::SA_SIGINFO;
        let mut replaced = current;
        INSTALLED.store(true, Ordering::Release);
        let status = libc::sigaction(SIGNAL, &ours, &mut replaced);
        if replaced.sa_sigaction != current.sa_sigaction {
            // The host changed it at this very moment.
            libc::sigaction(SIGNAL, &replaced, ptr::null_mut());
            return false;
        }
        status == 0
    }
}

/// Sends the signal, marked as ours, to one thread.
pub fn send(thread: Tid) {
    // SAFETY: `Queued` has the size and layout that the kernel reads.
    unsafe {
        let (pid, uid) = (libc::getpid(), libc::getuid());
        let info = Queued {
            number: SIGNAL,
            errno: 0,
            code: libc::SI_QUEUE,
            _align: 0,
            pid,
            uid,
            value: mark(),
            _rest: [0; 12],
        };
        libc::syscall(libc::SYS_rt_tgsigqueueinfo, pid, thread, SIGNAL, &raw const info);
    }
}

const _: () = assert!(size_of::<Queued>() == size_of::<siginfo_t>());

/// The calling thread's alternate signal stack, if it is on it.
pub fn alternate_stack() -> Option<Range<usize>> {
    let mut stack = libc::stack_t { ss_sp: ptr::null_mut(), ss_flags: 0, ss_size: 0 };
    // SAFETY: it only writes `stack`.
    unsafe { libc::sigaltstack(ptr::null(), &mut stack) };
    (stack.ss_flags & libc::SS_ONSTACK != 0)
        .then(|| stack.ss_sp.addr()..stack.ss_sp.addr() + stack.ss_size)
}

/// A stack for the handler to move to when its own is nearly full.
#[repr(align(16))]
pub struct SpareStack([MaybeUninit<u8>; 16 << 10]);

impl SpareStack {
    pub fn new() -> Box<Self> {
        // SAFETY: it holds only `MaybeUninit`.
        unsafe { Box::new_uninit().assume_init() }
    }

    pub fn addresses(&self) -> Range<usize> {
        self.0.as_ptr().addr()..self.0.as_ptr_range().end.addr()
    }

    /// Runs `work` in the signal handler, where every signal is blocked. Rust's alternate stack
    /// has barely room for two signal frames, so on top of another handler `work` runs here.
    pub fn run_if_short<F: FnMut()>(&mut self, mut work: F) {
        const ENOUGH: usize = 4096;
        extern "C" fn enter<F: FnMut()>(work: *mut c_void) {
            // SAFETY: this is the `work` below.
            unsafe { (*work.cast::<F>())() }
        }
        let here = (&raw const work).addr();
        if alternate_stack().is_some_and(|stack| here.wrapping_sub(stack.start) < ENOUGH) {
            // SAFETY: the spare stack is aligned, unused, and larger than `work` needs, and no
            // signal can push a frame while the kernel has lost track of it.
            unsafe {
                call_on_stack((&raw mut work).cast(), enter::<F>, self.0.as_mut_ptr_range().end)
            };
        } else {
            work();
        }
    }
}

/// Calls `function(argument)` with the stack pointer at `top`.
#[unsafe(naked)]
unsafe extern "C" fn call_on_stack(
    argument: *mut c_void,
    function: extern "C" fn(*mut c_void),
    top: *mut MaybeUninit<u8>,
) {
    #[cfg(target_arch = "x86_64")]
    std::arch::naked_asm!(
        ".cfi_startproc",
        "push rbp; .cfi_def_cfa_offset 16; .cfi_offset rbp, -16",
        "mov rbp, rsp; .cfi_def_cfa_register rbp",
        "mov rsp, rdx",
        "call rsi",
        "leave; .cfi_def_cfa rsp, 8",
        "ret",
        ".cfi_endproc",
    );
    #[cfg(target_arch = "aarch64")]
    std::arch::naked_asm!(
        ".cfi_startproc",
        "stp x29, x30, [sp, #-16]!; .cfi_def_cfa_offset 16; .cfi_offset x29, -16; .cfi_offset x30, -8",
        "mov x29, sp; .cfi_def_cfa_register x29",
        "mov sp, x2",
        "blr x1",
        "mov sp, x29; .cfi_def_cfa_register sp",
        "ldp x29, x30, [sp], #16; .cfi_def_cfa_offset 0; .cfi_restore x29; .cfi_restore x30",
        "ret",
        ".cfi_endproc",
    );
}
