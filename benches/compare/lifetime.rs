//! Handles beside `Arc`'s and `Rc`'s.

use std::hint::black_box;
use std::rc::Rc;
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

#[class(local)]
struct LocalPlain {
    _value: u64,
}

#[class(local)]
struct LocalNamed {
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
    let (local, rc) = (Obj::new(init!(LocalPlain { _value: 1 })), Rc::new(1_u64));
    for _ in 0..3 {
        round.time("local-retain/safe", COUNT, || repeat(|| local.clone()));
        round.time("local-retain/rc", COUNT, || repeat(|| rc.clone()));
        round.time("local-create/safe", COUNT, || {
            repeat(|| Obj::new(init!(LocalPlain { _value: 1 })))
        });
        round.time("local-create/rc", COUNT, || repeat(|| Rc::new(1_u64)));
        round.time("local-drop/safe", COUNT, || {
            repeat(|| Obj::new(init!(LocalNamed { _name: String::new() })))
        });
        round.time("local-drop/rc", COUNT, || repeat(|| Rc::new(String::new())));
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
