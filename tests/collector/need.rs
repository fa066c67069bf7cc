//! The collector does no more than the garbage calls for.

use std::ffi::c_long;
use std::thread;

use minobjc::collector::{Postponed, collect, pause, stats, use_signals};
use minobjc_runtime::{Id, Sel};

use crate::common::programs::{self, emulator, skip};
use crate::common::{assert_has, isolated, raw};
use crate::{
    Spinner, collect_all, collect_until, current_handler, flush_away, in_child, is_native,
    make_garbage,
};

/// Kills the process if this thread, or one that it starts, makes a system call that is in `calls`,
/// or with `only`, one that is not.
fn forbid(calls: &[c_long], only: bool) {
    filter(calls, only, libc::SECCOMP_RET_KILL_PROCESS);
}

pub fn filter(calls: &[c_long], only: bool, verdict: u32) {
    let instruction = |code: u32, jt, k| libc::sock_filter { code: code as u16, jt, jf: 0, k };
    let mut verdicts = [libc::SECCOMP_RET_ALLOW, verdict];
    verdicts.rotate_left(only.into());
    let mut code = vec![instruction(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, 0, 0)];
    for (&call, left) in calls.iter().zip((1..=calls.len() as u8).rev()) {
        code.push(instruction(libc::BPF_JMP | libc::BPF_JEQ, left, call as u32));
    }
    code.extend(verdicts.map(|verdict| instruction(libc::BPF_RET, 0, verdict)));
    let filter = libc::sock_fprog { len: code.len() as u16, filter: code.as_mut_ptr() };
    unsafe {
        // glibc opens a file in `/proc` when it first shrinks a thread's heap.
        libc::mallopt(libc::M_TRIM_THRESHOLD, i32::MAX);
        assert_eq!(libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), 0);
        assert_eq!(libc::prctl(libc::PR_SET_SECCOMP, libc::SECCOMP_MODE_FILTER, &filter), 0);
    }
}

/// What an allocator, a lock, a clock and an exit need.
const BASIC: [c_long; 10] = [
    libc::SYS_brk,
    libc::SYS_mmap,
    libc::SYS_mremap,
    libc::SYS_mprotect,
    libc::SYS_madvise,
    libc::SYS_munmap,
    libc::SYS_futex,
    libc::SYS_clock_gettime,
    libc::SYS_write,
    libc::SYS_exit_group,
];

fn has_seccomp() -> bool {
    emulator().inspect(|_| skip("qemu has no seccomp")).is_none()
}

/// An object and `count` selectors that it answers.
fn answering(count: usize) -> (Id, Vec<Sel>) {
    let sels: Vec<_> = (0..count).map(|index| raw::sel(&format!("need{index}"))).collect();
    let methods: Vec<_> = sels.iter().map(|&sel| (sel, raw::returning(1))).collect();
    (raw::instance(raw::class(None, &methods)), sels)
}

/// Makes more than 2 MiB of garbage by growth alone.
fn grow() {
    for _ in 0..20 {
        let (object, sels) = answering(8000);
        sels.iter().for_each(|&sel| assert_eq!(raw::send(object, sel), 1));
    }
}

fn park_threads(count: usize) {
    for _ in 0..count {
        let idle = || loop {
            thread::park()
        };
        thread::Builder::new().stack_size(64 << 10).spawn(idle).unwrap();
    }
}

#[test]
fn a_thread_that_is_alone_frees_without_looking_around() {
    if !has_seccomp() {
        return;
    }
    fn check() {
        forbid(&BASIC, true);
        let before = stats().freed_bytes;
        grow();
        assert!(stats().freed_bytes > before + (1 << 20), "{:?}", stats());
        flush_away(100 << 10);
        assert!(stats().waiting_bytes < 33 << 10, "{:?}", stats());
        assert_eq!(collect().waiting_bytes, 0);
    }
    isolated(&[], || {
        let _running = Spinner::start();
        make_garbage();
        collect_all();
        in_child(check);
        in_child(|| {
            drop(Spinner::start());
            check();
        });
    });
}

#[test]
fn growth_beside_other_threads_neither_looks_at_them_nor_signals() {
    isolated(&[], || {
        in_child(|| {
            std::mem::forget(Spinner::start());
            park_threads(300);
            if emulator().is_none() {
                forbid(&[&BASIC[..], &[libc::SYS_rt_sigaction]].concat(), true);
            }
            grow();
            // One small flush does not make the outgrown tables urgent.
            make_garbage();
            let stats = stats();
            assert!(stats.waiting_bytes > 2 << 20, "{stats:?}");
            assert_eq!((stats.collections, current_handler()), (0, libc::SIG_DFL));
        });
    });
}

#[test]
fn flushes_beside_other_threads_survive_a_filter_that_kills_for_process_vm_readv() {
    if !has_seccomp() {
        return;
    }
    isolated(&[], || {
        forbid(&[libc::SYS_process_vm_readv], false);
        let _running = Spinner::start();
        park_threads(1);
        flush_away(100 << 10);
        collect_all();
    });
}

#[test]
fn a_collection_beside_many_threads_is_spread_over_many_flushes() {
    if !is_native() {
        return;
    }
    isolated(&[], || {
        park_threads(3000);
        while stats().collections == 0 {
            make_garbage();
        }
        assert_eq!(stats().freed_bytes, 0);
        for _ in 0..60 {
            flush_away(100 << 10);
            assert!(stats().waiting_bytes < 4 << 20, "{:?}", stats());
        }
    });
}

#[test]
fn a_cache_that_overflows_for_ever_is_collected_over_many_sends() {
    if !is_native() {
        return;
    }
    isolated(&[], || {
        park_threads(1000);
        let _running = Spinner::start();
        let (object, sels) = answering(70_000);
        let mut sends = sels.iter().cycle().map(|&sel| raw::send(object, sel));
        sends.find(|_| stats().collections > 0);
        // Growth has left this much; the rest is the first table that overflowed.
        assert!(stats().waiting_bytes > 2 << 20 && stats().freed_bytes == 0, "{:?}", stats());
        sends.find(|_| stats().freed_bytes > 0 || stats().waiting_bytes > 64 << 20);
        assert!(stats().freed_bytes > 0, "{:?}", stats());
    });
}

#[test]
fn the_environment_turns_signals_or_collection_off_whatever_the_program_says() {
    for (setting, reason) in [("No-Signals", Postponed::SignalsOff), ("off", Postponed::Paused)] {
        isolated(&[("MINOBJC_COLLECTOR", setting)], || {
            use_signals(true);
            pause(false);
            let _running = Spinner::start();
            flush_away(100 << 10);
            let stats = collect_until(|stats| stats.postponed(reason) > 0 || stats.freed_bytes > 0);
            assert_eq!((stats.freed_bytes, current_handler()), (0, libc::SIG_DFL));
        });
    }
}

#[test]
fn a_bad_setting_is_named_once_and_changes_nothing() {
    let mut command = programs::command(std::env::current_exe().unwrap());
    command.args(["--exact", "guest::a_miss_keeps_errno"]).env("MINOBJC_COLLECTOR", "quiet");
    let output = programs::run(&mut command);
    assert_has(&output, &["MINOBJC_COLLECTOR", "\"quiet\"", "on, no-signals and off"]);
    assert_eq!(output.matches("MINOBJC_COLLECTOR").count(), 1);
    isolated(&[("MINOBJC_COLLECTOR", "quiet")], || {
        let _running = Spinner::start();
        make_garbage();
        collect_all();
    });
}
