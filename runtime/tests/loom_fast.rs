//! Models of the memory order of gates and vtables beside the cache's, with their real words.

use loom::sync::Arc;
use loom::sync::atomic as sync;
use loom::sync::atomic::AtomicU64 as Counter;
use loom::thread;

#[macro_use]
mod common;
#[path = "../src/fast/word.rs"]
mod word;
#[path = "../src/kernel/cache/words.rs"]
#[allow(dead_code)]
mod words;
use word::Word;
use words::{Bucket, patch};

/// Each of two methods has a selector, which is also its own IMP.
const SELS: [usize; 2] = [6, 7];
const OPEN: *mut u8 = std::ptr::null_mut();
const CLOSED: *mut u8 = std::ptr::dangling_mut();

struct Memory {
    gates: [Word; 2],
    buckets: [Bucket; 2],
}

impl Memory {
    /// Gives the methods each other's code, or their own.
    fn store(&self, exchanged: bool) {
        let imp = |index: usize| SELS[index ^ usize::from(exchanged)];
        patch(
            [0, 1].map(|index| (&self.buckets[index], SELS[index], imp(index))).into_iter(),
            true,
        );
    }

    /// Whether a send runs the other method's code. `None` is a miss, which waits for the lock.
    fn is_exchanged(&self, index: usize) -> Option<bool> {
        if self.gates[index].read() == OPEN {
            return Some(false);
        }
        let (sel, imp) = self.buckets[index].load();
        (sel == SELS[index]).then_some(imp != sel)
    }
}

/// Everything that a thread can see when it sends both messages in turn while `write` runs.
fn explore(exchanged: bool, write: fn(&Memory)) -> Vec<[Option<bool>; 2]> {
    let seen = std::sync::Arc::new(std::sync::Mutex::new(Vec::new()));
    let shared = seen.clone();
    loom::model(move || {
        let gate = |_| Word(sync::AtomicPtr::new(if exchanged { CLOSED } else { OPEN }));
        let memory = Arc::new(Memory { gates: [0, 1].map(gate), buckets: Default::default() });
        memory.store(exchanged);
        let sender = memory.clone();
        let sender = thread::spawn(move || [0, 1].map(|index| sender.is_exchanged(index)));
        write(&memory);
        let results = sender.join().unwrap();
        shared.lock().unwrap().push(results);
    });
    seen.lock().unwrap().clone()
}

#[test]
fn whoever_sees_half_of_an_exchange_makes_no_direct_call_to_the_other_half() {
    let seen = explore(false, |memory| {
        memory.gates.iter().for_each(|gate| gate.write(CLOSED));
        memory.store(true);
    });
    assert!(seen.contains(&[Some(true); 2]) && !seen.contains(&[Some(true), Some(false)]));
}

#[test]
fn whoever_finds_a_gate_open_again_sees_all_of_the_change_before() {
    let seen = explore(true, |memory| {
        memory.store(false);
        memory.gates[0].write(OPEN);
    });
    assert!(seen.contains(&[Some(false); 2]) && !seen.contains(&[Some(false), Some(true)]));
}

#[test]
fn whoever_sees_half_of_an_exchange_finds_the_other_half_gone_from_the_vtable() {
    loom::model(|| {
        let entry = |sel| Word(sync::AtomicPtr::new(std::ptr::without_provenance_mut(sel)));
        let vtable = Arc::new(SELS.map(entry));
        let sender = vtable.clone();
        let sender = thread::spawn(move || sender.each_ref().map(|entry| entry.read().addr()));
        vtable.iter().for_each(|entry| entry.write(std::ptr::null_mut()));
        // Another sender refills the first entry.
        vtable[0].write(std::ptr::without_provenance_mut(SELS[1]));
        assert_ne!(sender.join().unwrap(), [SELS[1]; 2]);
    });
}

#[test]
fn whoever_finds_an_isa_that_lacks_a_slot_finds_no_offset() {
    const OFFSET: usize = 8_usize.wrapping_neg();
    let [has_slot, lacks_slot] = [16, 32];
    loom::model(move || {
        let word = |value| sync::AtomicPtr::<u8>::new(std::ptr::without_provenance_mut(value));
        let memory = Arc::new((word(has_slot), Word(word(OFFSET))));
        let changer = memory.clone();
        let changer = thread::spawn(move || {
            changer.1.write(std::ptr::null_mut());
            changer.0.store(std::ptr::without_provenance_mut(lacks_slot), sync::Ordering::Release);
        });
        let (isa, offset) = word::isa_then_offset(&memory.0, &memory.1);
        assert_ne!((isa.addr(), offset), (lacks_slot, OFFSET));
        changer.join().unwrap();
    });
}
