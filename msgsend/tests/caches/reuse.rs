//! With no collector, retired tables are reused.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use minobjc_runtime::collector::{collect, stats};

use crate::{answering, raw, selectors};

/// A debug build under an emulator would take minutes over a million.
const TURNS: usize = if cfg!(debug_assertions) { 100_000 } else { 1_000_000 };

#[test]
fn flushes_and_changes_of_superclass_leave_memory_flat() {
    let sels = selectors(2);
    let root = raw::class(None, &[]);
    let parents = [0, 1].map(|number| {
        raw::class(Some(root), &[(sels[0], raw::returning(number)), (sels[1], raw::returning(9))])
    });
    let class = raw::class(Some(parents[0]), &[]);
    let object = raw::instance(class);
    // Other tests take and leave tables meanwhile, so this counts the tables that it is given.
    let mut tables = std::collections::BTreeSet::new();
    for turn in 0..TURNS {
        if turn % 16 < 2 {
            class.set_superclass(parents[turn % 2]).unwrap();
        } else {
            class.flush_caches();
        }
        assert_eq!(raw::send(object, sels[0]), usize::from(turn % 16 != 0));
        tables.insert(raw::buckets(class));
    }
    assert!(tables.len() < 100, "{} tables", tables.len());
    assert!(stats().waiting_bytes < 1 << 20, "{:?}", stats());
}

#[test]
fn the_collector_says_that_it_does_nothing() {
    let sels = selectors(200);
    let class = answering(&sels, 0);
    sels.iter().for_each(|&sel| _ = raw::send(raw::instance(class), sel));
    class.flush_caches();
    let stats = collect();
    assert!(stats.waiting_bytes > 0);
    assert_eq!((stats.freed_bytes, stats.collections), (0, 0));
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly has no threads")]
fn a_sender_never_gets_a_method_from_a_tables_next_life() {
    // They all want the same bucket, in classes that pass the same tables around.
    let sels: Vec<_> = raw::colliding(0, 3).take(2).collect();
    let classes = [0, 2].map(|first| answering(&sels, first));
    let stop = AtomicBool::new(false);
    thread::scope(|scope| {
        let probe = || {
            while !stop.load(Ordering::Relaxed) {
                if let Some(imp) = minobjc_msgsend::first_probe(classes[0], sels[0]) {
                    assert_eq!(imp as usize, raw::returning(0) as usize);
                }
            }
        };
        scope.spawn(probe);
        scope.spawn(probe);
        let objects = classes.map(raw::instance);
        for turn in 0..TURNS {
            let (class, sel) = (turn % 2, turn / 2 % 2);
            raw::send(objects[class], sels[sel]);
            classes[class].flush_caches();
        }
        stop.store(true, Ordering::Relaxed);
    });
}
