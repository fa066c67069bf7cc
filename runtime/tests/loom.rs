//! Models of the cache's memory ordering, checked over every interleaving and every reordering that
//! the orderings allow. Emulation cannot show a mistake here; this can.
//!
//! The writer and the portable reader are the real `words.rs`. That reader also mirrors the assembly
//! load for load. On x86_64 every load acquires. On aarch64 `ldar` does, and the one plain load, of the
//! buckets word, is ordered by the address dependency of those after it, which loom can only spell as
//! acquiring.

use loom::sync::Arc;
use loom::sync::atomic as sync;
use loom::sync::atomic::{AtomicU32, AtomicU64 as Counter, AtomicUsize, Ordering::*};
use loom::thread;

#[macro_use]
mod common;
#[path = "../src/kernel/cache/words.rs"]
#[allow(dead_code)]
mod words;
use words::{Bucket, Generation, MaskStorage, patch, wipe};

const SEL: usize = 7;

/// A table's address is 16 times its index here. The first stands for the shared empty one.
struct Memory {
    storage: MaskStorage,
    generation: Generation,
    buckets: AtomicUsize,
    mask: AtomicU32,
    tables: [Vec<Bucket>; 3],
    /// What each IMP needs, such as its closure or the work of `+initialize`. Zero until written.
    needs: [AtomicUsize; 3],
}

impl Memory {
    fn new(storage: MaskStorage) -> Arc<Self> {
        let table = |size| std::iter::repeat_with(Bucket::default).take(size).collect();
        let (generation, mask, needs) = Default::default();
        let buckets = storage.pack(0, 0).into();
        Arc::new(Self {
            storage,
            generation,
            buckets,
            mask,
            tables: [table(4), table(2), table(4)],
            needs,
        })
    }

    fn publish(&self, table: usize, mask: usize) {
        self.storage.publish((&self.buckets, &self.mask), 16 * table, mask);
    }

    fn prepare(&self, imp: usize) -> usize {
        self.needs[imp].store(1, Relaxed);
        imp
    }

    /// One probe. An overrun is an index out of bounds. The generation changes only where tables are
    /// reused, and the assembly does not look at it.
    fn send(&self, sel: usize) -> Option<usize> {
        let words = ((&self.buckets, &self.mask), &self.generation);
        let home = |table: usize, mask, _| &self.tables[table / 16][sel & mask];
        let imp = self.storage.probe(words, (sel, false), home)?;
        assert_eq!(self.needs[imp].load(Relaxed), 1, "jumped to IMP {imp} before it was ready");
        Some(imp)
    }
}

/// Runs `write` against a reader that sends each of `sels`, on each layout. Returns every list of results.
fn explore<const N: usize>(
    sels: [usize; N],
    before: fn(&Memory),
    write: fn(&Memory),
) -> Vec<[Option<usize>; N]> {
    let seen = std::sync::Arc::new(std::sync::Mutex::new(std::collections::BTreeSet::new()));
    for storage in [MaskStorage::Outlined, MaskStorage::High16, MaskStorage::Low4] {
        let seen = seen.clone();
        loom::model(move || {
            let memory = Memory::new(storage);
            before(&memory);
            let shared = memory.clone();
            let reader = thread::spawn(move || sels.map(|sel| shared.send(sel)));
            write(&memory);
            let results = reader.join().unwrap();
            seen.lock().unwrap().insert(results);
        });
    }
    seen.lock().unwrap().iter().copied().collect()
}

fn first_entry(memory: &Memory) {
    memory.publish(1, 1);
    memory.tables[1][1].fill(SEL, memory.prepare(1));
}

#[test]
fn a_bucket_is_seen_whole_or_not_at_all() {
    assert_eq!(
        explore([SEL; 2], |_| {}, first_entry),
        [[None, None], [None, Some(1)], [Some(1), Some(1)]]
    );
}

#[test]
fn growth_never_overruns_and_shows_the_entries_that_it_carries() {
    let seen = explore([SEL; 2], first_entry, |memory| {
        memory.tables[2][3].fill(SEL, memory.prepare(2));
        memory.publish(2, 3);
    });
    assert!(seen.contains(&[Some(1), Some(2)]) && !seen.contains(&[Some(2), Some(1)]));
}

#[test]
fn a_flush_and_the_table_after_it_keep_the_mask() {
    let seen = explore([SEL; 2], first_entry, |memory| {
        memory.publish(0, 1);
        memory.publish(2, 3);
    });
    assert_eq!(seen, [[None, None], [Some(1), None], [Some(1), Some(1)]]);
}

#[test]
fn a_patch_gives_the_old_method_or_the_new_and_never_goes_back() {
    let seen = explore([SEL; 2], first_entry, |memory| {
        patch([(&memory.tables[1][1], SEL, memory.prepare(2))].into_iter(), false)
    });
    assert_eq!(seen, [[Some(1), Some(1)], [Some(1), Some(2)], [Some(2), Some(2)]]);
}

#[test]
fn whoever_sees_one_half_of_an_exchange_never_sees_the_old_other_half() {
    const OTHER: usize = 6;
    let both = |memory: &Memory| {
        first_entry(memory);
        memory.tables[1][0].fill(OTHER, memory.prepare(2));
    };
    let seen = explore([SEL, OTHER], both, |Memory { tables, .. }| {
        patch([(&tables[1][1], SEL, 2), (&tables[1][0], OTHER, 1)].into_iter(), true);
    });
    assert!(seen.contains(&[Some(2), Some(1)]) && !seen.contains(&[Some(2), Some(2)]));
}

#[test]
fn a_reused_table_never_pairs_a_selector_with_anothers_imp() {
    let seen = explore([SEL], first_entry, |memory| {
        memory.publish(0, 1);
        wipe(&memory.generation, &memory.tables[1][1..]);
        memory.tables[1][1].fill(SEL + 2, memory.prepare(2));
        memory.publish(1, 1);
    });
    assert_eq!(seen, [[None], [Some(1)]]);
}

#[test]
fn a_table_reused_by_another_class_gives_the_first_nothing() {
    let seen = explore([SEL], first_entry, |memory| {
        memory.publish(0, 1);
        wipe(&memory.generation, &memory.tables[1][1..]);
        memory.tables[1][1].fill(SEL, memory.prepare(2));
    });
    assert_eq!(seen, [[None], [Some(1)]]);
}
