//! Sends beside virtual calls.

use std::arch::asm;
use std::hint::black_box;
use std::mem::transmute;
use std::sync::atomic::{AtomicUsize, Ordering};

use minobjc::{
    AnySelector, Class, ClassBuilder, Error, Invocation, Obj, Object, Selector, class, init,
    methods, signature,
};
use minobjc_runtime::{Imp, Sel};

use crate::Round;

pub const SENDS: usize = 1 << 21;
/// The length of a random sequence: more than a branch predictor can learn.
const RANDOM: usize = 1 << 16;

type Number = Selector<signature!(fn() -> usize)>;

macro_rules! hierarchy {
    ($methods:tt $($Class:ident $base:literal)*) => {
        hierarchy!(@class Base [] 0 $methods);
        $(hierarchy!(@class $Class [extends = Base] $base $methods);)*

        fn eight() -> [Obj<Base>; 8] {
            [$(Obj::new(init!(init!(Base {}), $Class {})).upcast()),*]
        }
    };
    (@class $Class:ident [$($option:tt)*] $base:literal [$($method:ident $number:literal)*]) => {
        #[class($($option)*)]
        struct $Class;
        #[methods]
        impl $Class {
            $(fn $method(&self) -> usize { $base + $number })*
        }
    };
}

// Each method is overridden, so none is called directly.
hierarchy!([a 1 b 2 c 3 d 4 e 5 f 6 g 7 h 8] C0 8 C1 16 C2 24 C3 32 C4 40 C5 48 C6 56 C7 64);

const EIGHT: [Number; 8] = [Base::A, Base::B, Base::C, Base::D, Base::E, Base::F, Base::G, Base::H];

trait Virtual: Sync {
    fn a(&self) -> usize;
}

/// It answers as `C0` does.
impl Virtual for u8 {
    fn a(&self) -> usize {
        9
    }
}

/// A `&dyn Trait` made by hand, whose table holds an object's own IMPs. With several targets, how
/// well a call is predicted depends on their addresses, so both sides must call the same functions.
struct Dyn<const N: usize>(usize, Box<[extern "C-unwind" fn(usize) -> usize; N]>);

impl<const N: usize> Dyn<N> {
    fn new(object: &Object, sels: [Sel; N]) -> Self {
        // SAFETY: the safe API's classes are the runtime's, and these methods ignore their selector.
        let imp = |sel| unsafe {
            let class: &minobjc_runtime::Class = object.class().as_ptr().cast().as_ref();
            transmute::<Imp, extern "C-unwind" fn(usize) -> usize>(class.imp_for(sel))
        };
        Self(object.as_ptr().addr().get(), Box::new(sels.map(imp)))
    }

    #[inline(always)]
    fn call(&self, slot: usize) -> usize {
        self.1[slot](self.0)
    }
}

/// The same table reached through the object, as C++ does it and as a send must.
type Thin<const N: usize> = Box<Dyn<N>>;

/// Nothing overrides its getter.
#[class]
struct Lone {
    value: usize,
}

#[methods]
impl Lone {
    fn value(&self) -> usize {
        self.value
    }

    fn move_by(&self, x: i32, y: i32) -> i32 {
        x + y
    }
}

impl Virtual for usize {
    fn a(&self) -> usize {
        *self
    }
}

#[class(extends = Base)]
struct Deferring;

#[methods]
impl Deferring {
    fn a(&self) -> usize {
        super.a()
    }
}

/// One of its instances has left the hierarchy, so its sends cannot use vtables.
#[class]
struct Left;

#[methods]
impl Left {
    fn a(&self) -> usize {
        9
    }
}

#[class]
struct Proxy {
    target: Obj<Object>,
    by_invocation: bool,
}

#[methods]
impl Proxy {
    fn forwarding_target(&self, _: AnySelector) -> Option<Obj<Object>> {
        (!self.by_invocation).then(|| self.target.clone())
    }

    fn forward_invocation(&self, invocation: &mut Invocation<'_>) -> Result<(), Error> {
        invocation.invoke(&self.target)
    }
}

pub fn next(state: &mut u64) -> usize {
    *state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
    (*state >> 33) as usize
}

fn raw(selector: Number) -> Sel {
    // SAFETY: an `AnySelector` is a transparent `Sel`.
    unsafe { transmute::<AnySelector, Sel>(selector.into()) }
}

pub fn selectors(prefix: &str, count: usize) -> Vec<(Number, Sel)> {
    let new = |index| Number::new(&format!("{prefix}{index}")).expect("the name is valid");
    (0..count).map(new).map(|selector| (selector, raw(selector))).collect()
}

/// A direct call, as C makes to each runtime. rustc would call through a pointer.
#[inline(always)]
#[cfg(not(minobjc_portable))]
fn msg_send(receiver: &Object, sel: Sel) -> usize {
    use minobjc_msgsend::minobjc_msgSend;
    let (receiver, sel) = (std::ptr::from_ref(receiver), sel.address());
    let result;
    // SAFETY: every selector sent this way is a `Number`, whose methods do not unwind.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        asm!("call {}", sym minobjc_msgSend, in("rdi") receiver, in("rsi") sel, lateout("rax") result, clobber_abi("C"));
        #[cfg(target_arch = "aarch64")]
        asm!("bl {}", sym minobjc_msgSend, in("x0") receiver, in("x1") sel, lateout("x0") result, clobber_abi("C"));
    }
    result
}

/// The portable messenger is only ever part of a safe send.
#[cfg(minobjc_portable)]
fn msg_send(receiver: &Object, sel: Sel) -> usize {
    // SAFETY: an `AnySelector` is a transparent `Sel`.
    let selector: Option<Number> = unsafe { transmute::<Sel, AnySelector>(sel) }.downcast();
    receiver.send(selector.expect("it is a `Number`"), ())
}

/// Hides a value from the optimiser without sending it through memory, as `black_box` would.
#[inline(always)]
fn opaque(mut value: usize) -> usize {
    // SAFETY: it does nothing.
    unsafe { asm!("/* {} */", inout(reg) value, options(nomem, nostack, preserves_flags)) };
    value
}

#[inline(never)]
pub fn sum(count: usize, each: impl Fn(usize) -> usize) -> usize {
    // Every loop starts a cache line, as those in C do, or its place would decide a ratio.
    // SAFETY: it is padding.
    unsafe { asm!(".p2align 6", options(nomem, nostack, preserves_flags)) };
    (0..count).map(|index| each(opaque(index))).sum()
}

/// An instance of a new class that has a method for each selector.
pub fn instance_of_new_class(selectors: &[(Number, Sel)]) -> Obj<Object> {
    fn add<const HIGH: usize, const LOW: usize>(class: &mut ClassBuilder, selector: Number) {
        class.method(selector, |_: &Object, ()| 8 * HIGH + LOW);
    }
    macro_rules! rows {
        ($($high:literal)*) => { [$(rows!($high: 0 1 2 3 4 5 6 7)),*] };
        ($high:literal: $($low:literal)*) => { [$(add::<$high, $low> as fn(&mut _, _)),*] };
    }
    static NEXT: AtomicUsize = AtomicUsize::new(0);
    let adders = rows!(0 1 2 3 4 5 6 7).concat();
    let index = NEXT.fetch_add(1, Ordering::Relaxed);
    let mut class = ClassBuilder::new(&format!("Class{index}"), Class::of::<Object>());
    for (slot, selector) in selectors.iter().enumerate() {
        adders[(8 * index + slot) % 64](&mut class, selector.0);
    }
    class.build().and_then(Class::new_instance).expect("the class is valid")
}

/// Many classes, and a random sequence of sends to them.
struct Wide {
    objects: Vec<Obj<Object>>,
    virtuals: Vec<Dyn<32>>,
    thin: Vec<Thin<32>>,
    selectors: [(Number, Sel); 32],
    order: Box<[(u16, u8); RANDOM]>,
}

impl Wide {
    fn new(selectors: Vec<(Number, Sel)>) -> Self {
        let selectors: [_; 32] = selectors.try_into().expect("there are 32");
        let (mut objects, mut thin, mut random) = (Vec::new(), Vec::new(), 1);
        // Made in turn, so that both kinds of object are as far apart as each other.
        for _ in 0..1000 {
            objects.push(instance_of_new_class(&selectors));
            thin.push(Box::new(Dyn::new(
                &objects[objects.len() - 1],
                selectors.map(|selector| selector.1),
            )));
        }
        for object in &objects {
            selectors
                .iter()
                .cycle()
                .take(6 * 32)
                .for_each(|selector| _ = object.send(selector.0, ()));
        }
        let order: Vec<_> = (0..RANDOM)
            .map(|_| ((next(&mut random) % 1000) as u16, (next(&mut random) % 32) as u8))
            .collect();
        let virtuals = objects
            .iter()
            .map(|object| Dyn::new(object, selectors.map(|selector| selector.1)))
            .collect();
        Self {
            objects,
            virtuals,
            thin,
            selectors,
            order: order.try_into().expect("it has this length"),
        }
    }

    #[inline(always)]
    fn sum<T>(&self, objects: &[T], each: impl Fn(&T, usize) -> usize) -> usize {
        let order = &*self.order;
        sum(SENDS, move |index| {
            let (object, slot) = order[index % RANDOM];
            each(&objects[usize::from(object)], usize::from(slot) % 32)
        })
    }
}

pub struct Workloads {
    objects: [Obj<Base>; 8],
    virtuals: [Dyn<8>; 8],
    thin: [Thin<8>; 8],
    order: Box<[u8; RANDOM]>,
    wide: Wide,
    scattered: Wide,
    /// Other ways for a message to be answered.
    indirect: Vec<(&'static str, Obj<Object>)>,
    proxies: [(&'static str, Obj<Object>); 2],
}

impl Workloads {
    pub fn new() -> Self {
        let (objects, mut random) = (eight(), 1);
        let virtuals = objects.each_ref().map(|object| Dyn::new(object, EIGHT.map(raw)));
        let order: Vec<_> = (0..RANDOM).map(|_| next(&mut random) as u8).collect();
        let pool = selectors("scattered", 32 * 500);
        let scattered =
            Wide::new(pool.chunks(500).map(|run| run[next(&mut random) % 500]).collect());

        let subclass =
            |name| ClassBuilder::new(name, Class::of::<Base>()).build().expect("the name is free");
        let [closure, swizzled, owning] = ["Closure", "Swizzled", "Owning"].map(subclass);
        let (captured, owned) = (black_box(1), Box::new(black_box(0)));
        closure.add_method(Base::A, move |_: &Base, ()| captured).expect("it is new");
        swizzled
            .swizzle(Base::A, |_: &Base, (), original| original.call(()))
            .expect("it is inherited");
        owning
            .swizzle(Base::A, move |_: &Base, (), original| original.call(()) + *owned)
            .expect("it is inherited");
        let instance = |class: &Class| class.new_instance().expect("it has no state");
        let proxy = |by_invocation| {
            Obj::new(init!(Proxy { target: objects[0].clone().upcast(), by_invocation })).upcast()
        };
        let indirect = vec![
            ("super/safe", instance(Class::of::<Deferring>())),
            ("closure/safe", instance(closure)),
            ("swizzled/safe", instance(swizzled)),
            ("owning/safe", instance(owning)),
        ];
        let proxies = [("target/safe", proxy(false)), ("invocation/safe", proxy(true))];
        let (order, wide) =
            (order.try_into().expect("it has this length"), Wide::new(selectors("wide", 32)));
        let thin = objects.each_ref().map(|object| Box::new(Dyn::new(object, EIGHT.map(raw))));
        Self { objects, virtuals, thin, order, wide, scattered, indirect, proxies }
    }

    pub fn run(&self, round: &mut Round) {
        (0..3).for_each(|_| self.run_warm(round));
        for (name, object) in self.indirect.iter().cycle().take(3 * self.indirect.len()) {
            round.time(name, SENDS / 16, || sum(SENDS / 16, |_| object.send(Base::A, ())));
        }

        // Whether a selector collides with those of forwarding is chance. Of three, one does not.
        for selector in [Base::A, Base::B, Base::C] {
            for (name, proxy) in &self.proxies {
                proxy.class().flush_cache();
                round.time(name, SENDS / 16, || sum(SENDS / 16, |_| proxy.send(selector, ())));
            }
        }

        let [left, moved] = [(); 2].map(|()| Obj::new(init!(Left)));
        moved.set_class(Class::of::<Object>()).expect("neither has state");
        for _ in 0..3 {
            round.time("no-slot/safe", SENDS, || sum(SENDS, |_| left.a()));
        }

        let lone = Obj::new(init!(Lone { value: 0 }));
        let by_name = |index: usize| {
            let result = lone.call(black_box("move_by"), &[(index as i32).into(), 4.into()]);
            result.ok().and_then(|value| value.get()).expect("it is a number")
        };
        for _ in 0..3 {
            round.time("name/safe", SENDS / 16, || sum(SENDS / 16, by_name));
        }

        // After a flush each selector misses once, and the table that it needs is allocated anew.
        let Wide { objects, selectors, .. } = &self.wide;
        objects.iter().for_each(|object| object.class().flush_cache());
        round.time("miss/safe", 32_000, || {
            sum(32_000, |index| objects[index / 32].send(selectors[index % 32].0, ()))
        });

        let (object, dynamic) = (&*self.objects[0], black_box(&0_u8 as &dyn Virtual));
        round.time("threads/safe", 4 * SENDS, || {
            on_two_threads(move || sum(4 * SENDS, move |_| object.a()))
        });
        round.time("threads/dyn", 4 * SENDS, || {
            on_two_threads(move || sum(4 * SENDS, move |_| dynamic.a()))
        });
    }

    fn run_warm(&self, round: &mut Round) {
        let mut compare = |name: &str, ways: &[&dyn Fn() -> usize]| {
            let sums = ["safe", "msgSend", "dyn", "thin"]
                .iter()
                .zip(ways)
                .map(|(way, work)| round.time(&format!("{name}/{way}"), SENDS, work));
            let sums: Vec<_> = sums.collect();
            assert!(sums.iter().all(|&sum| sum == sums[0]), "{name}: {sums:?}");
        };
        let (objects, virtuals, order) = (&self.objects, black_box(&self.virtuals), &*self.order);
        let thin = black_box(&self.thin);
        let (sels, traits) = (&EIGHT.map(raw), black_box(&[&0_u8 as &dyn Virtual; 8]));

        // Each way fetches its receiver anew, so that no part of a lookup is hoisted out of the loop.
        let first = |index: usize| index / (2 * SENDS) % 8;
        compare(
            "one",
            &[
                &|| sum(SENDS, move |index| objects[first(index)].a()),
                &|| sum(SENDS, move |index| msg_send(&objects[first(index)], sels[0])),
                &|| sum(SENDS, move |index| traits[first(index)].a()),
            ],
        );
        let lones = [(); 8].map(|()| Obj::new(init!(Lone { value: 9 })));
        let (lones, getters) = (&lones, black_box(&[&9_usize as &dyn Virtual; 8]));
        compare(
            "getter",
            &[
                &|| sum(SENDS, move |index| lones[first(index)].value()),
                &|| sum(SENDS, move |index| msg_send(&lones[first(index)], raw(Lone::VALUE))),
                &|| sum(SENDS, move |index| getters[first(index)].a()),
            ],
        );
        macro_rules! each_of_eight {
            (|$slot:ident| $call:expr) => { each_of_eight!($slot $call; 0 1 2 3 4 5 6 7) };
            ($slot:ident $call:expr; $($number:literal)*) => { 0 $(+ { let $slot = $number; $call })* };
        }
        let safely = |o: &Base| o.a() + o.b() + o.c() + o.d() + o.e() + o.f() + o.g() + o.h();
        compare(
            "run",
            &[
                &|| sum(SENDS / 8, move |index| safely(&objects[index % 8])),
                &|| {
                    sum(SENDS / 8, move |index| {
                        each_of_eight!(|slot| msg_send(&objects[index % 8], sels[slot]))
                    })
                },
                &|| {
                    sum(SENDS / 8, move |index| {
                        each_of_eight!(|slot| virtuals[index % 8].call(slot))
                    })
                },
                &|| sum(SENDS / 8, move |index| each_of_eight!(|slot| thin[index % 8].call(slot))),
            ],
        );
        let random = move |index: usize| usize::from(order[index % RANDOM]) % 8;
        compare(
            "mixed",
            &[
                &|| sum(SENDS, move |index| objects[random(index)].a()),
                &|| sum(SENDS, move |index| msg_send(&objects[random(index)], sels[0])),
                &|| sum(SENDS, move |index| virtuals[random(index)].call(0)),
                &|| sum(SENDS, move |index| thin[random(index)].call(0)),
            ],
        );
        let safely = |wide: &Wide| {
            wide.sum(&wide.objects, |object, slot| object.send(wide.selectors[slot].0, ()))
        };
        let Wide { objects, virtuals, thin, selectors, .. } = &self.wide;
        compare(
            "wide",
            &[
                &|| safely(&self.wide),
                &|| self.wide.sum(objects, |object, slot| msg_send(object, selectors[slot].1)),
                &|| self.wide.sum(virtuals, |object, slot| object.call(slot)),
                &|| self.wide.sum(thin, |object, slot| object.call(slot)),
            ],
        );
        round.time("scattered/safe", SENDS, || safely(&self.scattered));
    }
}

fn on_two_threads(work: impl Fn() -> usize + Sync) {
    std::thread::scope(|scope| {
        scope.spawn(&work);
        work();
    });
}
