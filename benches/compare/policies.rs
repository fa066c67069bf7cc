//! What each cache policy costs in misses and bytes. A process has one policy, so each gets its own.

use std::process::Command;

use minobjc::collector::stats;
use minobjc_msgsend::minobjc_cache_getImp;

use crate::sends::{instance_of_new_class, next, selectors};

const CHILD: &str = "--measure-policy";

pub fn is_child() -> bool {
    std::env::args().any(|argument| argument == CHILD)
}

pub fn report() {
    println!("\nper class, after random sends of 1 to 64 selectors");
    println!(
        "{:<10}{:>10}{:>14}{:>16}{:>16}",
        "policy", "misses", "bytes in use", "bytes retired", "probes per hit"
    );
    for policy in ["objc4", "legacy", "keep"] {
        let mut child = Command::new(std::env::current_exe().expect("it is running"));
        assert!(
            child
                .arg(CHILD)
                .env("MINOBJC_CACHE", policy)
                .status()
                .expect("it ran before")
                .success()
        );
    }
}

pub fn measure() {
    const CLASSES: usize = 1024;
    let (pool, mut random, mut misses) = (selectors("policy", 4096), 1, 0);
    let (mut probes, mut entries) = (0, 0);
    for width in (1..=64).cycle().take(CLASSES) {
        // A class's selectors come from a few runs, as inherited ones do.
        let starts = [(); 4].map(|()| next(&mut random) % 64 * 64 + next(&mut random) % 48);
        let mut own: Vec<_> = (0..width).map(|index| starts[index % 4] + index / 4).collect();
        own.sort_unstable();
        own.dedup();
        let own: Vec<_> = own.into_iter().map(|index| pool[index]).collect();
        let object = instance_of_new_class(&own);
        for _ in 0..40 * width {
            let (selector, sel) = own[next(&mut random) % own.len()];
            // SAFETY: the safe API's classes are the runtime's.
            misses += usize::from(
                minobjc_cache_getImp(unsafe { object.class().as_ptr().cast().as_ref() }, sel)
                    .is_none(),
            );
            object.send(selector, ());
        }
        let cache = object.class().cache();
        probes += cache.entries.iter().map(|entry| entry.distance + 1).sum::<usize>();
        entries += cache.occupied;
    }
    let (stats, each) = (stats(), |total: usize| total as f64 / CLASSES as f64);
    let (policy, retired) = (
        std::env::var("MINOBJC_CACHE").unwrap_or_default(),
        stats.waiting_bytes + stats.freed_bytes as usize,
    );
    println!(
        "{policy:<10}{:>10.1}{:>14.0}{:>16.0}{:>16.2}",
        each(misses),
        each(stats.live_bytes),
        each(retired),
        probes as f64 / entries as f64
    );
}
