//! Models of the cache's memory ordering, checked over every interleaving and every reordering that
//! the orderings allow. Emulation cannot show a mistake here; this can.
//!
//! The writer is the real `words.rs`. The readers mirror the assembly load for load. On x86_64
//! every load acquires. On aarch64 `ldar` does, and the one plain load, of the buckets word, is
//! ordered by the address dependency of those after it, which loom can only spell as acquiring.

use loom::sync::Arc;
use loom::sync::atomic as sync;
use loom::sync::atomic::{AtomicU32, AtomicUsize, Ordering::*};
use loom::thread;

#[path = "../src/cache/words.rs"]
#[allow(dead_code)]
mod words;
use words::{Bucket, MASK_SHIFT, patch, publish};

const SEL: usize = 7;

/// A table's address is its index here. The first stands for the shared empty one.
struct Memory {
    packed: bool,
    buckets: AtomicUsize,
    mask: AtomicU32,
    tables: [Vec<Bucket>; 3],
    /// What each IMP needs, such as its closure or the work of `+initialize`. Zero until written.
    needs: [AtomicUsize; 3],
}

impl Memory {
    fn new(packed: bool) -> Arc<Self> {
        let table = |size| std::iter::repeat_with(Bucket::default).take(size).collect();
        let (buckets, mask, needs) = Default::default();
        Arc::new(Self { packed, buckets, mask, tables: [table(4), table(2), table(4)], needs })
    }

    fn publish(&self, table: usize, mask: u32) {
        publish((&self.buckets, &self.mask), table, mask, self.packed);
    }

    fn prepare(&self, imp: usize) -> usize {
        self.needs[imp].store(1, Relaxed);
        imp
    }

    /// One probe. An overrun is an index out of bounds.
    fn send(&self, sel: usize) -> Option<usize> {
        let (mask, table) = if self.packed {
            let word = self.buckets.load(Acquire);
            (word >> MASK_SHIFT, word % (1 << MASK_SHIFT))
        } else {
            (self.mask.load(Acquire) as usize, self.buckets.load(Acquire))
        };
        let bucket = &self.tables[table][sel & mask];
        let imp = (bucket.sel.load(Acquire) == sel).then(|| bucket.imp.load(Acquire))?;
        assert_eq!(self.needs[imp].load(Relaxed), 1, "jumped to IMP {imp} before it was ready");
        Some(imp)
    }
}

/// Runs `write` against a reader that sends each of `sels`, on both layouts. Returns every pair of results.
fn explore(sels: [usize; 2], before: fn(&Memory), write: fn(&Memory)) -> Vec<[Option<usize>; 2]> {
    let seen = std::sync::Arc::new(std::sync::Mutex::new(std::collections::BTreeSet::new()));
    for packed in [false, true] {
        let seen = seen.clone();
        loom::model(move || {
            let memory = Memory::new(packed);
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
