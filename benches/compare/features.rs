//! Protocols, hooks on one object, and forwarding between local objects.

use std::cell::Cell;
use std::hint::black_box;
use std::sync::Barrier;

use minobjc::{AnySelector, AtomicValue, LocalObject, Obj, Object, class, init, methods, protocol};

use crate::Round;
use crate::sends::{SENDS, sum};

const COUNT: usize = SENDS / 8;

#[protocol]
trait Delegate {
    fn value(&self) -> usize;
}

#[class]
struct Dial {
    #[property]
    level: AtomicValue<usize>,
}

#[methods]
impl Dial {
    fn limit(&self) -> usize {
        1
    }
}

#[methods]
impl Delegate for Dial {
    fn value(&self) -> usize {
        1
    }
}

#[class(extends = Dial)]
struct Knob;

#[class(local)]
struct LocalDial {
    #[property]
    level: Cell<usize>,
}

#[methods]
impl LocalDial {
    fn limit(&self) -> usize {
        1
    }
}

#[class(local)]
struct LocalProxy {
    target: Obj<LocalObject>,
}

#[methods]
impl LocalProxy {
    fn forwarding_target(&self, _: AnySelector) -> Option<Obj<LocalObject>> {
        Some(self.target.clone())
    }
}

fn knob() -> Obj<Knob> {
    Obj::new(init!(init!(Dial { level: 0.into() }), Knob))
}

/// Times `work`, each call of which must return 1.
fn time<F: Fn(usize) -> usize>(round: &mut Round, name: &str, work: F, start: Option<&Barrier>) {
    #[allow(clippy::redundant_closure, reason = "`&work` would add a call that the baseline lacks")]
    let all = || sum(COUNT, |index| work(index));
    for _ in 0..3 {
        start.map(Barrier::wait);
        assert_eq!(round.time(&format!("{name}/safe"), COUNT, all), COUNT);
    }
}

/// Times it alone, and then on two threads that each prepare objects of their own.
fn time_shared<F: Fn(usize) -> usize>(
    round: &mut Round,
    name: &str,
    prepare: impl Fn() -> F + Sync,
) {
    time(round, name, prepare(), None);
    let (name, start) = (format!("{name}-2"), Barrier::new(2));
    std::thread::scope(|scope| {
        scope.spawn(|| time(&mut Round::default(), &name, prepare(), Some(&start)));
        time(round, &name, prepare(), Some(&start));
    });
}

pub fn run(round: &mut Round) {
    let hear = |old: &usize, new: &usize| _ = black_box((old, new));
    time_shared(round, "protocol", || {
        let object: Obj<Object> = knob().upcast();
        move |_| black_box(&object).as_protocol::<dyn Delegate>().map_or(0, Delegate::value)
    });
    time_shared(round, "observed", || {
        let knob = knob();
        let guard = knob.observe(Dial::LEVEL, hear).expect("it is a property");
        move |level| (black_box((&knob, &guard)).0.set_level(level), 1).1
    });
    time_shared(round, "spied", || {
        let knob = knob();
        let guard = knob.spy(Dial::LIMIT, |_| black_box(())).expect("it is a method");
        move |_| black_box((&knob, &guard)).0.limit()
    });

    let [dial, target] = [(); 2].map(|()| Obj::new(init!(LocalDial { level: 0.into() })));
    let _observer = dial.observe(LocalDial::LEVEL, hear).expect("it is a property");
    time(round, "local-observed", |level| (black_box(&dial).set_level(level), 1).1, None);
    let _spy = dial.spy(LocalDial::LIMIT, |_| black_box(())).expect("it is a method");
    time(round, "local-spied", |_| black_box(&dial).limit(), None);
    let proxy = Obj::new(init!(LocalProxy { target: target.upcast() }));
    time(round, "local-target", |_| proxy.send(LocalDial::LIMIT, ()), None);
}
