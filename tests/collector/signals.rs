//! The program's own signal set-up behaves as if the collector were absent.

use std::ffi::{c_int, c_void};
use std::mem::zeroed;
use std::ptr::{null, null_mut};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread;
use std::time::{Duration, Instant};

use minobjc::collector::collect;

use crate::common::isolated;
use crate::common::programs::emulator;
use crate::{
    Spinner, collect_all, current_handler, flush_away, is_native, make_garbage, set_handler,
};

static CALLS: AtomicUsize = AtomicUsize::new(0);

extern "C" fn count(_: c_int, _: *mut libc::siginfo_t, _: *mut c_void) {
    CALLS.fetch_add(1, SeqCst);
}

/// Blocks every signal in this thread, and returns that set.
fn block_all() -> libc::sigset_t {
    unsafe {
        let mut all = zeroed();
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_BLOCK, &all, null_mut());
        all
    }
}

/// Makes the collector signal a thread, and returns once no signal is on its way.
fn signal_a_thread() {
    let _running = Spinner::start();
    make_garbage();
    collect_all();
}

/// Each waits a moment for any of the blocked signals, and returns whether one came.
const WAITS: [fn(&libc::sigset_t) -> bool; 3] = {
    const MOMENT: libc::timespec = libc::timespec { tv_sec: 0, tv_nsec: 100_000 };
    [
        |all| unsafe { libc::sigtimedwait(all, null_mut(), &MOMENT) == libc::SIGURG },
        // As `sigsuspend` does, this unblocks them all while it waits.
        |_| unsafe { libc::ppoll(null_mut(), 0, &MOMENT, &zeroed()) < 0 },
        |all| unsafe {
            let fd = libc::signalfd(-1, all, 0);
            let mut waited = libc::pollfd { fd, events: libc::POLLIN, revents: 0 };
            let ready = libc::ppoll(&mut waited, 1, &MOMENT, null());
            libc::close(fd);
            ready != 0
        },
    ]
};

#[test]
fn a_thread_that_waits_for_blocked_signals_gets_none_of_ours() {
    if !is_native() {
        return;
    }
    isolated(&[], || {
        // Threads that outnumber the processors stay long in the calls that they were woken from.
        let _running = [Spinner::start(), Spinner::start()];
        let stop = &AtomicBool::new(false);
        let strays = thread::scope(|scope| {
            let waiters = WAITS.map(|wait| {
                let (blocked, is_blocked) = std::sync::mpsc::channel();
                let waiter = scope.spawn(move || {
                    let (all, mut strays) = (block_all(), 0);
                    blocked.send(()).unwrap();
                    while !stop.load(SeqCst) {
                        strays += usize::from(wait(&all));
                        let start = Instant::now();
                        while start.elapsed() < Duration::from_micros(100) {}
                    }
                    strays
                });
                is_blocked.recv().unwrap();
                waiter
            });
            let start = Instant::now();
            while start.elapsed() < Duration::from_secs(3) {
                make_garbage();
                collect();
            }
            stop.store(true, SeqCst);
            waiters.map(|waiter| waiter.join().unwrap())
        });
        assert_eq!(strays, [0; 3]);
    });
}

#[test]
fn threads_that_wake_each_other_all_the_time_do_not_hold_garbage_back() {
    isolated(&[], || {
        let (ping, pinged) = std::sync::mpsc::sync_channel(0);
        thread::spawn(move || while pinged.recv().is_ok() {});
        thread::spawn(move || while ping.send(()).is_ok() {});
        for _ in 0..20 {
            make_garbage();
            collect_all();
        }
    });
}

#[test]
fn an_alternate_stack_that_the_program_does_not_use_is_not_touched() {
    isolated(&[], || {
        const PAINT: u8 = 0xa5;
        let stack = vec![PAINT; 64 << 10].leak();
        let (address, ss_size) = (stack.as_mut_ptr().expose_provenance(), stack.len());
        let install = move || {
            let stack = libc::stack_t { ss_sp: address as *mut _, ss_flags: 0, ss_size };
            assert_eq!(unsafe { libc::sigaltstack(&stack, null_mut()) }, 0);
        };
        let running = Spinner::between(install, || {});
        make_garbage();
        collect_all();
        drop(running);
        assert!(std::hint::black_box(stack).iter().all(|&byte| byte == PAINT));
    });
}

#[test]
fn a_one_shot_handler_runs_once_and_can_be_set_again() {
    isolated(&[], || {
        for round in 1..=3 {
            set_handler(libc::SIGURG, count, libc::SA_RESETHAND);
            signal_a_thread();
            assert_eq!(CALLS.load(SeqCst), round - 1);
            unsafe { libc::raise(libc::SIGURG) };
            assert_eq!((CALLS.load(SeqCst), current_handler()), (round, libc::SIG_DFL));
        }
        signal_a_thread();
        unsafe { libc::raise(libc::SIGURG) };
        assert_eq!(CALLS.load(SeqCst), 3);
    });
}

#[test]
fn the_hosts_handler_keeps_its_flags() {
    static SEEN: AtomicUsize = AtomicUsize::new(0);
    /// Works out the flags that it runs under.
    extern "C" fn observe(_: c_int, _: *mut libc::siginfo_t, _: *mut c_void) {
        let (mut blocked, mut stack) = unsafe { (zeroed(), zeroed::<libc::stack_t>()) };
        let mut flags = 0;
        unsafe {
            libc::pthread_sigmask(libc::SIG_BLOCK, null(), &mut blocked);
            libc::sigaltstack(null(), &mut stack);
            flags |= libc::SA_NODEFER * (1 - libc::sigismember(&blocked, libc::SIGURG));
            flags |= libc::SA_ONSTACK * (stack.ss_flags & libc::SS_ONSTACK);
            *libc::__errno_location() = libc::EDOM;
        }
        SEEN.store(flags as usize, SeqCst);
    }
    for flags in [0, libc::SA_NODEFER, libc::SA_ONSTACK, libc::SA_RESTART] {
        isolated(&[("FLAGS", &flags.to_string())], || unsafe {
            set_handler(libc::SIGURG, observe, flags);
            signal_a_thread();
            libc::raise(libc::SIGURG);
            assert_eq!(*libc::__errno_location(), libc::EDOM);
            let mut action: libc::sigaction = zeroed();
            libc::sigaction(libc::SIGURG, null(), &mut action);
            assert_eq!(SEEN.load(SeqCst) as c_int | action.sa_flags & libc::SA_RESTART, flags);
        });
    }
}

type Start = extern "C-unwind" fn(*mut c_void) -> *mut c_void;

unsafe extern "C-unwind" {
    fn pthread_create(thread: &mut libc::pthread_t, _: *const (), start: Start, _: usize) -> c_int;
    fn pthread_exit(result: usize) -> !;
    fn raise(signal: c_int) -> c_int;
}

/// Runs `start` on a thread of C's, and returns how it ended.
fn run_thread(start: Start) -> usize {
    let (mut thread, mut result) = (0, null_mut());
    unsafe {
        assert_eq!(pthread_create(&mut thread, null(), start, 0), 0);
        libc::pthread_join(thread, &mut result);
    }
    result.addr()
}

#[test]
fn the_hosts_handler_may_end_its_thread() {
    extern "C-unwind" fn end(_: c_int) {
        unsafe { pthread_exit(7) }
    }
    extern "C-unwind" fn signal_self(_: *mut c_void) -> *mut c_void {
        unsafe { raise(libc::SIGURG) };
        null_mut()
    }
    isolated(&[], || {
        unsafe { libc::signal(libc::SIGURG, end as *const () as usize) };
        signal_a_thread();
        assert_eq!(run_thread(signal_self), 7);
    });
}

#[test]
fn neither_a_flush_nor_a_collection_is_a_cancellation_point() {
    extern "C-unwind" fn flush(_: *mut c_void) -> *mut c_void {
        unsafe { libc::pthread_cancel(libc::pthread_self()) };
        flush_away(2200 << 10);
        std::ptr::without_provenance_mut(collect().waiting_bytes.min(1))
    }
    // The message about a bad setting is no cancellation point either.
    isolated(&[("MINOBJC_COLLECTOR", "?"), ("MINOBJC_CACHE", "?")], || {
        // It makes the flushes wait.
        let _blocking = Spinner::between(|| _ = block_all(), || {});
        assert_eq!(run_thread(flush), 1);
    });
}

#[test]
fn the_handler_is_no_cancellation_point() {
    isolated(&[], || {
        unsafe extern "C" {
            fn pthread_setcancelstate(disabled: c_int, old: *mut c_int) -> c_int;
        }
        let _cancelled = Spinner::between(
            || {
                // Under a filter, and under qemu, the handler reads through a pipe.
                if emulator().is_none() {
                    crate::need::filter(
                        &[libc::SYS_process_vm_readv],
                        false,
                        libc::SECCOMP_RET_ERRNO | 1,
                    );
                }
                unsafe { libc::pthread_cancel(libc::pthread_self()) };
            },
            || _ = unsafe { pthread_setcancelstate(1, &mut 0) },
        );
        make_garbage();
        collect_all();
    });
}
