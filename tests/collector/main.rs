//! Freeing bucket tables while other threads use them. The portable messenger has no collector.
#![cfg(not(minobjc_portable))]
#![allow(
    clippy::undocumented_unsafe_blocks,
    reason = "signals and raw sends are what these tests do"
)]

#[path = "../common/mod.rs"]
mod common;

mod fork;
mod guest;
mod need;
mod parked;
mod signals;
mod stress;

use std::ffi::{c_int, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI32, Ordering};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use common::programs::{emulator, skip};
use common::raw;
use minobjc::collector::{Stats, collect};

type Handler = extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);

fn set_handler(signal: c_int, handler: Handler, flags: c_int) {
    let mut action: libc::sigaction = unsafe { std::mem::zeroed() };
    (action.sa_sigaction, action.sa_flags) = (handler as usize, flags | libc::SA_SIGINFO);
    assert_eq!(unsafe { libc::sigaction(signal, &action, std::ptr::null_mut()) }, 0);
}

/// Runs `body` in a child process, which is killed if it hangs.
fn in_child(body: impl FnOnce()) {
    unsafe {
        let child = libc::fork();
        if child == 0 {
            libc::alarm(60);
            libc::_exit(catch_unwind(AssertUnwindSafe(body)).is_err().into());
        }
        let mut status = 0;
        while libc::waitpid(child, &mut status, 0) != child {}
        assert_eq!(status, 0, "the child failed or hung");
    }
}

fn current_handler() -> usize {
    let mut action: libc::sigaction = unsafe { std::mem::zeroed() };
    unsafe { libc::sigaction(libc::SIGURG, std::ptr::null(), &mut action) };
    action.sa_sigaction
}

fn is_native() -> bool {
    emulator().inspect(|_| skip("an emulator's /proc does not show where threads are")).is_none()
}

/// Retires one small table.
fn make_garbage() {
    let sel = raw::sel("garbage");
    let class = raw::class(None, &[(sel, raw::returning(1))]);
    assert_eq!(raw::send(raw::instance(class), sel), 1);
    class.flush_caches();
}

/// Sends and flushes until that has made `bytes` of garbage.
fn flush_away(bytes: usize) {
    let sel = raw::sel("garbage");
    let class = raw::class(None, &[(sel, raw::returning(1))]);
    let object = raw::instance(class);
    let mut made = 0;
    while made < bytes {
        assert_eq!(raw::send(object, sel), 1);
        made += 16 * (class.snapshot().mask + 1);
        class.flush_caches();
    }
}

/// Collects until `done`. On a busy machine a thread can take long to answer.
#[track_caller]
fn collect_until(done: impl Fn(&Stats) -> bool) -> Stats {
    let attempts = (0..200).map(|attempt| {
        thread::sleep(Duration::from_millis(attempt));
        collect()
    });
    let Some(stats) = attempts.into_iter().find(done) else { panic!("stuck at {:?}", collect()) };
    stats
}

#[track_caller]
fn collect_all() -> Stats {
    collect_until(|stats| stats.waiting_bytes == 0)
}

/// A thread that runs, with no system call, until this is dropped.
struct Spinner {
    tid: libc::pid_t,
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Spinner {
    fn start() -> Self {
        Self::between(|| {}, || {})
    }

    fn between(
        before: impl FnOnce() + Send + 'static,
        after: impl FnOnce() + Send + 'static,
    ) -> Self {
        let (stop, tid) = (Arc::new(AtomicBool::new(false)), Arc::new(AtomicI32::new(0)));
        let (stopped, started) = (stop.clone(), tid.clone());
        let thread = thread::spawn(move || {
            before();
            started.store(unsafe { libc::gettid() }, Ordering::Release);
            while !stopped.load(Ordering::Relaxed) {}
            after();
        });
        while tid.load(Ordering::Acquire) == 0 {
            thread::yield_now();
        }
        Self { tid: tid.load(Ordering::Acquire), stop, thread: Some(thread) }
    }
}

impl Drop for Spinner {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
        self.thread.take().unwrap().join().unwrap();
    }
}
