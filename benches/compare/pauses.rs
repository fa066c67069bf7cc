//! The longest that one send takes, in its thread's processor time, alone and beside idle threads.
//! Each row gets a process of its own.

use std::process::Command;
use std::thread;
use std::time::Duration;

use minobjc::collector::stats;

use crate::sends::{instance_of_new_class, selectors};

const CHILD: &str = "--measure-pauses";

pub fn is_child() -> bool {
    std::env::args().any(|argument| argument == CHILD)
}

pub fn report() {
    println!("\nworst pause of a send, in microseconds of processor time");
    println!(
        "{:<14}{:>10}{:>16}{:>14}{:>12}",
        "idle threads", "growth", "among flushes", "overflowing", "MB freed"
    );
    for threads in ["0", "300", "3000"] {
        let mut child = Command::new(std::env::current_exe().expect("it is running"));
        assert!(child.args([CHILD, threads]).status().expect("it ran before").success());
    }
}

fn now() -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: it only writes `time`.
    unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// Sends `width` selectors `rounds` times to each of `classes` new classes.
fn worst(width: usize, classes: usize, rounds: usize, flushes: bool) -> u128 {
    let (own, mut worst) = (selectors("pause", width), Duration::ZERO);
    for _ in 0..classes {
        let object = instance_of_new_class(&own);
        for _ in 0..rounds {
            for &(selector, _) in &own {
                let start = now();
                object.send(selector, ());
                worst = worst.max(now() - start);
            }
            if flushes {
                object.class().flush_cache();
            }
        }
    }
    worst.as_micros()
}

pub fn measure() {
    let threads =
        std::env::args().next_back().and_then(|count| count.parse().ok()).expect("a count");
    for _ in 0..threads {
        let idle = || loop {
            thread::park();
        };
        thread::Builder::new().stack_size(64 << 10).spawn(idle).expect("there is room for it");
    }
    thread::sleep(Duration::from_millis(200));
    let growth = worst(200, 300, 1, false);
    let among_flushes = worst(20, 1, 20_000, true);
    // More selectors than the largest table holds.
    let overflowing = worst(70_000, 1, 8, false);
    let freed = stats().freed_bytes as f64 / 1e6;
    println!("{threads:<14}{growth:>10}{among_flushes:>16}{overflowing:>14}{freed:>12.1}");
}
