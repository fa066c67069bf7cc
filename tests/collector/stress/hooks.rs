//! The part of the stress test that adds and drops hooks, and changes what conforms to a protocol.

use std::sync::Arc;

use minobjc::{
    AtomicValue, Class, ClassBuilder, HookGuard, Obj, Object, Protocol, SwizzleGuard, class, init,
    methods, protocol,
};

use super::next;
use crate::common::unique;

#[protocol]
trait Marked {
    fn mark(&self) -> u8 {
        0
    }
}

#[class]
pub struct Meter {
    #[property]
    level: AtomicValue<u8>,
}

#[methods]
impl Meter {
    /// Each hook adds one of the digits above 1.
    fn route(&self) -> u64 {
        1
    }
}

pub struct Hooked {
    meters: [Obj<Meter>; 4],
    /// It moves between a class that adopts `Marked` and one that does not.
    mover: Obj<Object>,
    classes: [&'static Class; 2],
}

/// What only the writer uses.
#[derive(Default)]
pub struct Guards {
    /// Each with its meter, and its digit or else zero.
    hooks: Vec<(usize, u64, HookGuard)>,
    swizzle: Option<SwizzleGuard>,
    /// Each hook holds this, and uses it.
    pub witness: Arc<u64>,
}

impl Hooked {
    pub fn new() -> Self {
        let builder = || ClassBuilder::new(&unique("Mover"), Class::of::<Object>());
        let mut adopter = builder();
        adopter
            .protocol(Protocol::of::<dyn Marked>())
            .method(<dyn Marked>::MARK, |_: &Object, ()| 0);
        let mut other = builder();
        other.method(<dyn Marked>::MARK, |_: &Object, ()| 0);
        let classes = [other, adopter].map(|it| it.build().unwrap());
        let meters = std::array::from_fn(|_| Obj::new(init!(Meter { level: 0.into() })));
        Self { meters, mover: classes[0].new_instance().unwrap(), classes }
    }

    pub fn send(&self, random: &mut u64) {
        let meter = &self.meters[next(random) % 4];
        meter.set_level(1);
        // Only a meter's own hooks run, with the method below them all.
        let (own, mut route) = (self.digit_of(meter), meter.route());
        while route != 1 {
            assert_eq!(route % 10, own);
            route /= 10;
        }
        assert!(self.mover.as_protocol::<dyn Marked>().is_none_or(|it| it.mark() == 0));
    }

    fn digit_of(&self, meter: &Meter) -> u64 {
        2 + self.meters.iter().position(|it| it.as_ptr() == meter.as_ptr()).unwrap() as u64
    }

    pub fn change(&self, guards: &mut Guards, random: &mut u64) {
        let index = next(random) % 4;
        let (meter, witness) = (&self.meters[index], guards.witness.clone());
        let digit = self.digit_of(meter);
        match next(random) % 4 {
            _ if guards.hooks.len() > 6 => drop(guards.hooks.remove(next(random) % 7)),
            0 => {
                let observer = meter.observe(Meter::LEVEL, move |_, _| assert_eq!(*witness, 0));
                guards.hooks.push((index, 0, observer.unwrap()));
            }
            1 => {
                let adopts = next(random) % 2;
                self.mover.set_class(self.classes[adopts]).unwrap();
                assert_eq!(self.mover.as_protocol::<dyn Marked>().is_some(), adopts == 1);
            }
            _ => {
                let stub = meter.stub(Meter::ROUTE, move |_: &Meter, (), original| {
                    original.call(()) * 10 + digit + *witness
                });
                guards.hooks.push((index, digit, stub.unwrap()));
            }
        }
        let digits = guards.hooks.iter().filter(|it| it.0 == index && it.1 != 0).map(|it| it.1);
        assert_eq!(meter.route(), digits.fold(1, |route, digit| route * 10 + digit));
    }

    /// The changes that keep some memory for good: a new swizzle, and a class that comes to conform.
    pub fn change_for_good(&self, guards: &mut Guards) {
        let witness = guards.witness.clone();
        let swizzle = Class::of::<Meter>()
            .swizzle(Meter::ROUTE, move |_: &Meter, (), original| original.call(()) + *witness);
        guards.swizzle = Some(swizzle.unwrap().guard());

        let class = ClassBuilder::new(&unique("Late"), self.classes[0]).build().unwrap();
        self.mover.set_class(class).unwrap();
        assert!(self.mover.as_protocol::<dyn Marked>().is_none());
        let mut category = minobjc::Category::new();
        category.protocol(Protocol::of::<dyn Marked>());
        class.attach(category).unwrap();
        assert!(self.mover.as_protocol::<dyn Marked>().is_some());
    }
}
