//! The collector as a guest in someone else's process.

use std::ffi::{c_int, c_void};
use std::mem::zeroed;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread;
use std::time::{Duration, Instant};

use minobjc::collector::{Postponed, collect, pause, stats, use_signals};

use crate::common::programs::{emulator, skip};
use crate::common::{isolated, raw};
use crate::{
    Spinner, collect_all, collect_until, current_handler, is_native, make_garbage, set_handler,
};

static HOST_SIGNALS: AtomicUsize = AtomicUsize::new(0);

extern "C" fn host_handler(_: c_int, _: *mut libc::siginfo_t, _: *mut c_void) {
    HOST_SIGNALS.fetch_add(1, SeqCst);
}

/// Checks that a new table stays waiting, for `reason`. An emulator hides why a thread is silent.
#[track_caller]
fn assert_postponed(reason: Postponed) {
    make_garbage();
    let before = stats().freed_bytes;
    let after = collect_until(|stats| stats.postponed(reason) > 0);
    assert!(after.waiting_bytes > 0 && after.freed_bytes == before, "{after:?}");
}

#[test]
fn the_counters_add_up_and_garbage_is_collected_unasked() {
    isolated(&[], || {
        let sel = raw::sel("counted");
        let class = raw::class(None, &[(sel, raw::returning(0))]);
        let object = raw::instance(class);
        raw::send(object, sel);
        let size = stats().live_bytes;
        assert_eq!(size, if cfg!(target_arch = "x86_64") { 80 } else { 32 });
        // Lets the harness's thread fall asleep. Nothing can be freed while it waits for a processor.
        thread::sleep(Duration::from_millis(200));
        for retired in 1..=5000 {
            class.flush_caches();
            let now = stats();
            assert_eq!(
                (now.live_bytes, now.waiting_bytes + now.freed_bytes as usize),
                (0, retired * size)
            );
            assert_eq!(now.collections > 0, retired * size >= 32 << 10);
            raw::send(object, sel);
        }
        assert!(stats().freed_bytes > 0);
    });
}

#[test]
fn the_handler_is_installed_only_for_a_running_thread() {
    isolated(&[], || {
        make_garbage();
        if emulator().is_none() {
            // Lets the harness's thread fall asleep.
            thread::sleep(Duration::from_millis(200));
            collect_all();
            make_garbage();
        }
        assert_eq!(current_handler(), libc::SIG_DFL);
        let _running = Spinner::start();
        collect_all();
        assert_ne!(current_handler(), libc::SIG_DFL);
    });
}

#[test]
fn the_host_gets_its_own_signals_and_only_those() {
    isolated(&[], || {
        set_handler(libc::SIGURG, host_handler, 0);
        let errno = || unsafe { libc::__errno_location() };
        let running = Spinner::between(
            move || unsafe { *errno() = 1234 },
            move || assert_eq!(unsafe { *errno() }, 1234),
        );
        for _ in 0..20 {
            make_garbage();
            collect_all();
        }
        drop(running);
        assert_eq!(HOST_SIGNALS.load(SeqCst), 0);
        assert_ne!(current_handler(), host_handler as *const () as usize);
        unsafe { libc::raise(libc::SIGURG) };
        assert_eq!(HOST_SIGNALS.load(SeqCst), 1);
    });
}

#[test]
fn errno_survives_a_handler_and_a_send_whose_system_calls_fail() {
    isolated(&[], || {
        let errno = || unsafe { libc::__errno_location() };
        extern "C" fn on_alternate_stack(_: c_int, _: *mut libc::siginfo_t, _: *mut c_void) {
            unsafe { *libc::__errno_location() = 4321 };
            PARKED.store(true, SeqCst);
            while PARKED.load(SeqCst) {
                std::hint::spin_loop();
            }
            assert_eq!(unsafe { *libc::__errno_location() }, 4321);
        }
        static PARKED: AtomicBool = AtomicBool::new(false);
        set_handler(libc::SIGUSR1, on_alternate_stack, libc::SA_ONSTACK);
        let parked = thread::spawn(|| unsafe { libc::raise(libc::SIGUSR1) });
        while !PARKED.load(SeqCst) {
            thread::yield_now();
        }
        make_garbage();
        collect_all();
        PARKED.store(false, SeqCst);
        parked.join().unwrap();

        make_garbage();
        with_no_files(|| {
            unsafe { *errno() = 1234 };
            collect();
            assert_eq!(unsafe { *errno() }, 1234);
        });
    });
}

#[test]
fn the_hosts_handler_keeps_its_stack_and_its_mask() {
    extern "C" fn demanding(_: c_int, _: *mut libc::siginfo_t, _: *mut c_void) {
        std::hint::black_box(&mut [0_u8; 64 << 10]);
        let mut blocked = unsafe { zeroed() };
        unsafe { libc::pthread_sigmask(libc::SIG_BLOCK, null_mut(), &mut blocked) };
        HOST_SIGNALS
            .store(1 + unsafe { libc::sigismember(&blocked, libc::SIGUSR2) } as usize, SeqCst);
    }
    isolated(&[], || {
        set_handler(libc::SIGURG, demanding, 0);
        let _running = Spinner::start();
        make_garbage();
        collect_all();
        unsafe { libc::raise(libc::SIGURG) };
        assert_eq!(HOST_SIGNALS.load(SeqCst), 1);
    });
}

#[test]
fn an_alternate_stack_inside_a_large_heap_is_searched_only_to_its_end() {
    isolated(&[], || {
        let heap = vec![0_u8; 100 << 20].leak().as_mut_ptr().addr();
        let install = move || unsafe {
            libc::sigaltstack(
                &libc::stack_t { ss_sp: heap as *mut _, ss_flags: 0, ss_size: 64 << 10 },
                null_mut(),
            );
        };
        let _running = Spinner::between(install, || {});
        make_garbage();
        assert_eq!(
            collect_until(
                |stats| stats.waiting_bytes == 0 || stats.postponed(Postponed::StackUnreadable) > 0
            )
            .waiting_bytes,
            0
        );
    });
}

#[test]
fn a_miss_keeps_errno() {
    extern "C-unwind" fn resolve() -> bool {
        unsafe { libc::close(-1) == 0 }
    }
    let class = raw::class(None, &[]);
    raw::put(class.metaclass(), raw::sel("resolveInstanceMethod:"), crate::imp!(resolve));
    let sel = raw::sel("missing");
    unsafe { *libc::__errno_location() = 1234 };
    assert!(class.imp_or_none(sel).is_none());
    assert_eq!(unsafe { *libc::__errno_location() }, 1234);
}

#[test]
fn waiting_for_the_runtime_lock_keeps_errno() {
    isolated(&[], || {
        // Each signal interrupts the wait.
        set_handler(libc::SIGUSR1, host_handler, 0);
        let (table, is_held) = (minobjc_runtime::Guarded::new(()), AtomicBool::new(false));
        let waiter = unsafe { libc::pthread_self() };
        thread::scope(|scope| {
            scope.spawn(|| {
                table.with(|()| {
                    is_held.store(true, SeqCst);
                    for _ in 0..10 {
                        thread::sleep(Duration::from_millis(5));
                        unsafe { libc::pthread_kill(waiter, libc::SIGUSR1) };
                    }
                });
            });
            while !is_held.load(SeqCst) {
                thread::yield_now();
            }
            unsafe { *libc::__errno_location() = 1234 };
            table.with(|()| ());
            assert_eq!(unsafe { *libc::__errno_location() }, 1234);
        });
    });
}

#[test]
fn nothing_is_freed_while_paused() {
    isolated(&[], || {
        pause(true);
        assert_postponed(Postponed::Paused);
        pause(false);
        collect_all();
    });
}

#[test]
fn a_replaced_handler_is_noticed_and_left_alone() {
    isolated(&[], || {
        let running = Spinner::start();
        make_garbage();
        collect_all();
        // A signal still on its way would reach the new handler.
        thread::sleep(Duration::from_millis(200));
        collect();
        set_handler(libc::SIGURG, host_handler, 0);
        assert_postponed(Postponed::HandlerReplaced);
        assert_eq!(
            (HOST_SIGNALS.load(SeqCst), current_handler()),
            (0, host_handler as *const () as usize)
        );

        unsafe { libc::signal(libc::SIGURG, libc::SIG_DFL) };
        collect_all();
        drop(running);
    });
}

#[test]
fn a_running_thread_that_blocks_the_signal_postpones() {
    isolated(&[], || {
        let blocking = Spinner::between(
            || unsafe {
                let mut set = zeroed();
                libc::sigaddset(&mut set, libc::SIGURG);
                libc::pthread_sigmask(libc::SIG_BLOCK, &set, null_mut());
            },
            || {},
        );
        assert_postponed(if emulator().is_some() {
            Postponed::NoAnswer
        } else {
            Postponed::SignalBlocked
        });
        drop(blocking);
        collect_all();
    });
}

#[test]
fn with_signals_off_nothing_is_installed_or_sent() {
    isolated(&[], || {
        use_signals(false);
        let running = Spinner::start();
        assert_postponed(Postponed::SignalsOff);
        drop(running);
        if emulator().is_none() {
            collect_all();
        }
        assert_eq!(current_handler(), libc::SIG_DFL);
    });
}

fn with_no_files(body: impl FnOnce()) {
    let mut limit: libc::rlimit = unsafe { zeroed() };
    unsafe { libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit) };
    unsafe { libc::setrlimit(libc::RLIMIT_NOFILE, &libc::rlimit { rlim_cur: 0, ..limit }) };
    body();
    unsafe { libc::setrlimit(libc::RLIMIT_NOFILE, &limit) };
}

#[test]
fn an_unreadable_proc_postpones() {
    isolated(&[], || {
        with_no_files(|| assert_postponed(Postponed::ProcUnreadable));
        collect_all();
    });
}

#[test]
fn a_stopped_thread_postpones() {
    isolated(&[], || unsafe {
        let running = Spinner::start();
        libc::prctl(libc::PR_SET_PTRACER, libc::PR_SET_PTRACER_ANY);
        if emulator().is_some() {
            return skip("qemu has no ptrace");
        }
        let tracer = libc::fork();
        assert!(tracer >= 0, "cannot fork");
        if tracer == 0 {
            libc::ptrace(libc::PTRACE_SEIZE, running.tid, 0, 0);
            libc::ptrace(libc::PTRACE_INTERRUPT, running.tid, 0, 0);
            libc::sleep(60);
            libc::_exit(0);
        }
        let status = format!("/proc/self/task/{}/status", running.tid);
        let start = Instant::now();
        while !std::fs::read_to_string(&status).unwrap().contains("tracing stop") {
            assert!(start.elapsed().as_secs() < 30, "ptrace is not allowed here");
        }
        assert_postponed(Postponed::ThreadStopped);
        libc::kill(tracer, libc::SIGKILL);
        libc::waitpid(tracer, null_mut(), 0);
        collect_all();
    });
}

#[test]
fn a_thread_started_from_c_needs_no_registration() {
    isolated(&[], || {
        static STOP: AtomicBool = AtomicBool::new(false);
        extern "C" fn send_until_stopped(object: *mut c_void) -> *mut c_void {
            let (object, sel) = (unsafe { *object.cast() }, raw::sel("fromC"));
            while !STOP.load(SeqCst) {
                assert_eq!(raw::send(object, sel), 7);
            }
            null_mut()
        }
        minobjc_runtime::cache::protect_freed_tables();
        let class = raw::class(None, &[(raw::sel("fromC"), raw::returning(7))]);
        let (mut object, mut thread) = (raw::instance(class), 0);
        unsafe {
            libc::pthread_create(
                &mut thread,
                null_mut(),
                send_until_stopped,
                (&raw mut object).cast(),
            )
        };
        for _ in 0..100 {
            while class.snapshot().occupied == 0 {
                thread::yield_now();
            }
            class.flush_caches();
            collect_all();
        }
        STOP.store(true, SeqCst);
        unsafe { libc::pthread_join(thread, null_mut()) };
    });
}

/// Each waits for a number of milliseconds, and returns whether it was interrupted.
const SLEEPS: [fn(c_int) -> bool; 3] = [
    |milliseconds| unsafe { libc::poll(null_mut(), 0, milliseconds) < 0 },
    |milliseconds| unsafe {
        let epoll = libc::epoll_create1(0);
        let result = libc::epoll_wait(epoll, &mut zeroed(), 1, milliseconds);
        libc::close(epoll);
        result < 0
    },
    |milliseconds| unsafe {
        let time = libc::timespec {
            tv_sec: (milliseconds / 1000).into(),
            tv_nsec: i64::from(milliseconds % 1000) * 1_000_000,
        };
        libc::nanosleep(&time, null_mut()) < 0
    },
];

#[test]
fn sleeping_threads_see_no_eintr_through_a_thousand_collections() {
    if !is_native() {
        return;
    }
    isolated(&[], || {
        let sleepers = SLEEPS.map(|sleep| thread::spawn(move || sleep(3_000_000)));
        // It makes sure that signals are being sent.
        let _running = Spinner::start();
        thread::sleep(Duration::from_millis(300));
        for _ in 0..1000 {
            make_garbage();
            collect_all();
        }
        assert!(stats().collections >= 1000 && current_handler() != libc::SIG_DFL);
        assert!(!sleepers.iter().any(|sleeper| sleeper.is_finished()));
    });
}

#[test]
#[ignore = "a measurement: see docs/freeing-buckets.md"]
fn measure_the_window_for_eintr() {
    isolated(&[], || {
        for work in [0, 100, 5000].map(Duration::from_micros) {
            let (stop, before) = (AtomicBool::new(false), stats());
            let (calls, interrupted) = thread::scope(|scope| {
                let poller = scope.spawn(|| {
                    let (mut calls, mut interrupted) = (0, 0);
                    while !stop.load(SeqCst) {
                        let start = Instant::now();
                        while start.elapsed() < work {}
                        interrupted += usize::from(SLEEPS[0](1));
                        calls += 1;
                    }
                    (calls, interrupted)
                });
                for _ in 0..20_000 {
                    make_garbage();
                    collect_all();
                }
                stop.store(true, SeqCst);
                poller.join().unwrap()
            });
            let collections = stats().collections - before.collections;
            println!(
                "{work:?} of work between polls of 1 ms: {interrupted} EINTR in {calls} polls and {collections} collections"
            );
            assert!(calls > 0);
        }
    });
}
