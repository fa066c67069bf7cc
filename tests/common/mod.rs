//! Helpers for every test binary.
#![allow(dead_code, reason = "each binary uses some of these")]

pub mod programs;
pub mod raw;

use std::panic::{self, AssertUnwindSafe};
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

pub use programs::assert_has;

/// Runs the calling test's `body` alone in a new process, with these environment variables. For
/// tests that depend on, or change, something process-wide.
pub fn isolated<F: FnOnce()>(variables: &[(&str, &str)], body: F) {
    const MARK: &str = "MINOBJC_TEST_IS_ISOLATED";
    let setting = format!("{variables:?}");
    if let Ok(wanted) = std::env::var(MARK) {
        // A test may call this several times, with different variables.
        return if wanted == setting {
            body()
        };
    }
    let path = std::any::type_name::<F>().trim_end_matches("::{{closure}}");
    let (_binary, test) = path.split_once("::").unwrap();
    let mut command = programs::command(std::env::current_exe().unwrap());
    command
        .args([test, "--exact", "--nocapture", "--include-ignored"])
        .env(MARK, setting)
        .envs(variables.iter().copied());
    let output = programs::run(&mut command);
    assert!(output.contains("1 passed"), "{test} did not run:\n{output}");
    print!("{output}");
}

/// The message of the panic that `body` must end in.
#[track_caller]
pub fn panic_message<R>(body: impl FnOnce() -> R) -> String {
    let Err(payload) = panic::catch_unwind(AssertUnwindSafe(body)) else {
        panic!("it did not panic")
    };
    payload
        .downcast_ref::<String>()
        .cloned()
        .unwrap_or_else(|| payload.downcast_ref::<&str>().unwrap().to_string())
}

/// A name that no other call gives.
pub fn unique(prefix: &str) -> String {
    static NEXT: AtomicUsize = AtomicUsize::new(0);
    format!("{prefix}{}", NEXT.fetch_add(1, Ordering::Relaxed))
}

/// A list of things that happened.
#[derive(Default)]
pub struct Log(Mutex<Vec<String>>);

impl Log {
    pub const fn new() -> Self {
        Self(Mutex::new(Vec::new()))
    }

    pub fn push(&self, entry: impl ToString) {
        self.0.lock().unwrap().push(entry.to_string());
    }

    pub fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.0.lock().unwrap())
    }
}

/// A seeded runner for property tests.
pub fn runner(cases: u32) -> proptest::test_runner::TestRunner {
    use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
    let config = Config { cases, failure_persistence: None, ..Config::default() };
    TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::XorShift))
}
