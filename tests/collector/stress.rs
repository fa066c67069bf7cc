//! Many senders, a writer, thread churn and a profiler, with every result checked.
//!
//! `MINOBJC_STRESS_SECONDS` sets the length of each of the three runs, and
//! `MINOBJC_STRESS_UNPROTECTED` takes tables from the allocator, as a program does.

mod hooks;

use std::ffi::{c_int, c_void};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::*};
use std::thread;
use std::time::{Duration, Instant};

use minobjc::collector::stats;
use minobjc_runtime::{Class, Id, Sel};

use crate::common::{isolated, raw};
use crate::{collect_all, set_handler};
use hooks::{Guards, Hooked};

const PARENTS: usize = 10;
const CLASSES: usize = 100;
const SELECTORS: usize = 24;
/// Tables never shrink, so to keep some growing, this many classes are replaced during a run.
const REPLACEMENTS: u32 = 200;

/// A method returns this, or 32 more when swizzled. A class overrides every third selector.
fn answer(class: usize, sel: usize) -> usize {
    (if sel.is_multiple_of(3) { class } else { class % PARENTS } * 7 + sel) % 32
}

struct World {
    sels: Vec<Sel>,
    parents: Vec<&'static Class>,
    objects: Vec<AtomicUsize>,
}

impl World {
    fn new() -> Self {
        let sels: Vec<_> =
            (0..SELECTORS).map(|index| raw::sel(&format!("stress{index}"))).collect();
        let mut world =
            Self { sels, parents: Vec::new(), objects: (0..CLASSES).map(|_| 0.into()).collect() };
        world.parents = (0..PARENTS).map(|index| world.class(index, None, 1)).collect();
        (0..CLASSES).for_each(|index| world.replace(index));
        world
    }

    fn class(
        &self,
        index: usize,
        superclass: Option<&'static Class>,
        step: usize,
    ) -> &'static Class {
        let methods = (0..SELECTORS)
            .step_by(step)
            .map(|sel| (self.sels[sel], raw::returning(answer(index, sel))));
        raw::class(superclass, &methods.collect::<Vec<_>>())
    }

    fn replace(&self, index: usize) {
        let class = self.class(index, Some(self.parents[index % PARENTS]), 3);
        self.objects[index].store(raw::instance(class).address(), Release);
    }

    fn object(&self, index: usize) -> Id {
        Id::from_ref(unsafe { &*(self.objects[index].load(Acquire) as *const u8) })
    }

    fn send(&self, random: &mut u64, count: u64) {
        for _ in 0..count / 16 {
            let (class, sel) = (next(random) % CLASSES, next(random) % SELECTORS);
            let (object, selector, expected) =
                (self.object(class), self.sels[sel], answer(class, sel));
            for _ in 0..8 {
                assert_eq!(
                    (raw::send(object, selector) % 32, raw::send_from_site(object, selector) % 32),
                    (expected, expected)
                );
            }
        }
    }

    fn change(&self, random: &mut u64) {
        let (class, sel) = (next(random) % CLASSES, next(random) % SELECTORS);
        let (object, parent) = (self.object(class), self.parents[class % PARENTS]);
        match next(random) % 8 {
            0 => parent.flush_caches(),
            1..4 => unsafe { object.class() }.flush_caches(),
            _ => {
                let value = answer(class, sel) + 32 * (next(random) % 2);
                raw::put(
                    if sel.is_multiple_of(3) { unsafe { object.class() } } else { parent },
                    self.sels[sel],
                    raw::returning(value),
                );
                assert_eq!(raw::send(object, self.sels[sel]), value);
            }
        }
    }
}

fn next(state: &mut u64) -> usize {
    *state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
    (*state >> 33) as usize
}

/// Stays in the handler, off the processor, with whatever it interrupted underneath.
extern "C" fn profile(_: c_int, _: *mut libc::siginfo_t, _: *mut c_void) {
    static TURN: AtomicUsize = AtomicUsize::new(0);
    unsafe {
        let errno = *libc::__errno_location();
        if TURN.fetch_add(1, Relaxed).is_multiple_of(2) {
            libc::sched_yield()
        } else {
            libc::poll(std::ptr::null_mut(), 0, 5)
        };
        *libc::__errno_location() = errno;
    }
}

fn resident_kib() -> usize {
    // qemu keeps memory for every thread that has exited, so there it is the program's heap that counts.
    if crate::common::programs::emulator().is_some() {
        let heap = unsafe { libc::mallinfo2() };
        return (heap.arena + heap.hblkhd) >> 10;
    }
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    status.split_once("VmRSS:").unwrap().1.split_whitespace().next().unwrap().parse().unwrap()
}

fn stress(senders: u64) {
    let seconds =
        std::env::var("MINOBJC_STRESS_SECONDS").map_or(2, |seconds| seconds.parse().unwrap());
    let length = Duration::from_secs(seconds);
    // A protected table takes a whole page, so the resident size means something only without.
    if std::env::var_os("MINOBJC_STRESS_UNPROTECTED").is_none() {
        minobjc_runtime::cache::protect_freed_tables();
    }
    set_handler(libc::SIGPROF, profile, libc::SA_RESTART);
    let period = libc::timeval { tv_sec: 0, tv_usec: 1000 };
    unsafe {
        libc::syscall(
            libc::SYS_setitimer,
            libc::ITIMER_PROF,
            &libc::itimerval { it_interval: period, it_value: period },
            0,
        )
    };

    let (world, stop, sends) = (&World::new(), &AtomicBool::new(false), &AtomicU64::new(0));
    let (mut most_waiting, mut resident) = (0, [0; 4]);
    let (hooked, mut guards) = (&Hooked::new(), Guards::default());
    thread::scope(|scope| {
        let send = move |random: &mut u64| {
            world.send(random, 4096);
            (0..256).for_each(|_| hooked.send(random));
            sends.fetch_add(4096, Relaxed);
        };
        for mut random in 0..senders {
            scope.spawn(move || {
                while !stop.load(Relaxed) {
                    send(&mut random);
                }
            });
        }
        scope.spawn(move || {
            for mut random in (senders..).take_while(|_| !stop.load(Relaxed)) {
                thread::scope(|churn| churn.spawn(|| send(&mut random)).join().unwrap());
            }
        });

        let writer = scope.spawn(|| {
            let (start, mut random, mut replaced) = (Instant::now(), 1, 0);
            while start.elapsed() < length {
                for _ in 0..16 {
                    world.change(&mut random);
                    hooked.change(&mut guards, &mut random);
                }
                if start.elapsed() > length / REPLACEMENTS * replaced {
                    world.replace(next(&mut random) % CLASSES);
                    hooked.change_for_good(&mut guards);
                    replaced += 1;
                    let quarter =
                        &mut resident[(4 * replaced / (REPLACEMENTS + 2)).min(3) as usize];
                    *quarter = resident_kib().max(*quarter);
                }
                most_waiting = most_waiting.max(stats().waiting_bytes);
                thread::sleep(Duration::from_micros(200));
            }
        });
        let written = writer.join();
        stop.store(true, Relaxed);
        written.unwrap();
    });

    let witness = guards.witness.clone();
    drop(guards);
    assert_eq!(std::sync::Arc::strong_count(&witness), 1, "a hook was never dropped");

    let during = stats();
    println!(
        "{senders} senders, {seconds} s: {} sends, at most {most_waiting} bytes waiting",
        sends.load(Relaxed)
    );
    println!("peak resident KiB in each quarter: {resident:?}\n{during:?}");
    assert!(most_waiting < 8 << 20);
    assert!(resident[3] < resident[0] + (4 << 10) || seconds < 60, "the process grew");
    // A short run on a busy machine can end before every thread has had a turn.
    assert!(during.freed_bytes > 0 || seconds < 10);
    assert!(collect_all().freed_bytes > 0);
}

#[test]
fn with_2_senders() {
    isolated(&[], || stress(2));
}

#[test]
fn with_8_senders() {
    isolated(&[], || stress(8));
}

#[test]
fn with_64_senders() {
    isolated(&[], || stress(64));
}
