//! Handles beside `Arc`'s.

use std::hint::black_box;
use std::sync::Arc;

use minobjc::{Obj, class, init};

use crate::Round;

#[class]
struct Plain {
    _value: u64,
}

#[class]
struct Named {
    _name: String,
}

pub fn run(round: &mut Round) {
    const COUNT: usize = 1 << 19;
    #[inline(never)]
    fn repeat<R>(work: impl Fn() -> R) {
        (0..COUNT).for_each(|_| drop(black_box(work())));
    }
    let (object, arc) = (Obj::new(init!(Plain { _value: 1 })), Arc::new(1_u64));
    let (weak, weak_arc) = (object.downgrade(), Arc::downgrade(&arc));
    for _ in 0..3 {
        round.time("retain/safe", COUNT, || repeat(|| object.clone()));
        round.time("retain/arc", COUNT, || repeat(|| arc.clone()));
        round.time("create/safe", COUNT, || repeat(|| Obj::new(init!(Plain { _value: 1 }))));
        round.time("create/arc", COUNT, || repeat(|| Arc::new(1_u64)));
        round.time("drop/safe", COUNT, || {
            repeat(|| Obj::new(init!(Named { _name: String::new() })))
        });
        round.time("drop/arc", COUNT, || repeat(|| Arc::new(String::new())));
        round.time("weak/safe", COUNT, || repeat(|| weak.upgrade()));
        round.time("weak/arc", COUNT, || repeat(|| weak_arc.upgrade()));
    }
}
