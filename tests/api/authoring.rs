//! Abstract, sealed and `async` methods, `super` for any method, and derives.

use std::cell::Cell;
use std::collections::HashSet;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use minobjc::{Class, ClassBuilder, ErrorKind, Init, Obj, Object, category, class, init, methods};

use crate::common::{assert_has, panic_message};

#[class]
struct Solid;

#[methods]
impl Solid {
    #[init]
    fn new() -> Init<Self> {
        init!(Self)
    }

    fn volume(&self) -> u32;

    #[sealed]
    fn weight(&self) -> u32 {
        2 * self.volume()
    }

    fn faces(&self, hidden: u32) -> u32 {
        6 - hidden
    }

    fn kind() -> &'static str {
        "solid"
    }

    async fn measure(&self, unit: &str) -> String {
        pause().await;
        format!("{} {unit}", self.volume())
    }
}

#[category]
impl Colour for Solid {
    fn colour(&self) -> &'static str {
        "grey"
    }
}

#[class(extends = Solid)]
struct Cube;

#[methods]
impl Cube {
    fn volume(&self) -> u32 {
        8
    }

    fn summary(&self) -> (u32, &'static str, bool) {
        (super.faces(1), super.colour(), super.description().starts_with("<Cube"))
    }

    fn parent_kind() -> &'static str {
        super.kind()
    }

    #[overrides]
    async fn measure(&self, unit: &str) -> String {
        format!("about {}", super.measure(unit).await)
    }
}

#[methods]
impl Cube {
    fn faces(&self, _: u32) -> u32 {
        0
    }

    fn kind() -> &'static str {
        "cube"
    }
}

fn cube() -> Obj<Cube> {
    Obj::new(init!(Solid::new(), Cube))
}

async fn pause() {
    let mut is_ready = false;
    let poll = |_: &mut Context<'_>| {
        if std::mem::replace(&mut is_ready, true) { Poll::Ready(()) } else { Poll::Pending }
    };
    std::future::poll_fn(poll).await;
}

fn block_on<T>(future: impl Future<Output = T>) -> T {
    let mut future = pin!(future);
    loop {
        if let Poll::Ready(value) = future.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            return value;
        }
    }
}

#[test]
fn an_object_that_lacks_an_abstract_method_cannot_be_made() {
    let error = Class::of::<Solid>().new_instance().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Abstract);
    assert_has(error, &["instance of Solid", "volume"]);
    assert_eq!(cube().weight(), 16);

    let built = ClassBuilder::new("Blob", Class::of::<Solid>()).build().unwrap();
    assert_has(built.new_instance().unwrap_err(), &["instance of Blob", "volume"]);
    built.add_method(Solid::VOLUME, |_: &Solid, ()| 1).unwrap();
    assert_eq!(built.new_instance().unwrap().send(Solid::WEIGHT, ()), 2);
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot unwind")]
fn making_an_abstract_object_directly_panics() {
    assert_has(panic_message(|| Obj::new(Solid::new())), &["instance of Solid", "volume"]);

    #[class(extends = Solid)]
    struct Hollow {
        _filling: Arc<()>,
    }
    let filling = Arc::new(());
    let hollow = init!(Solid::new(), Hollow { _filling: filling.clone() });
    assert_has(panic_message(|| Obj::new(hollow)), &["instance of Hollow", "volume"]);
    assert_eq!(Arc::strong_count(&filling), 1, "its state is dropped, once");
}

#[test]
fn a_sealed_method_cannot_be_overridden_at_run_time() {
    let mut builder = ClassBuilder::new("Heavy", Class::of::<Cube>());
    builder.method(Solid::WEIGHT, |_: &Solid, ()| 0);
    assert_has(builder.build().unwrap_err(), &["-[Heavy weight]", "-[Solid weight]", "sealed"]);
    let added = Class::of::<Cube>().add_method(Solid::WEIGHT, |_: &Solid, ()| 0);
    assert_eq!(added.unwrap_err().kind(), ErrorKind::Sealed);
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot unwind")]
fn a_sealed_method_cannot_be_overridden_by_a_class() {
    #[class(extends = Solid)]
    struct Feather;
    #[methods]
    impl Feather {
        fn weight(&self) -> u32 {
            0
        }
    }
    assert_has(panic_message(Class::of::<Feather>), &["-[Feather weight]", "sealed"]);
}

#[test]
fn super_reaches_any_inherited_method() {
    assert_eq!((cube().summary(), Cube::parent_kind()), ((5, "grey", true), "solid"));
}

#[test]
fn async_methods_are_overridden_and_their_futures_are_send() {
    fn sendable<T: Send>(it: T) -> T {
        it
    }
    let (solid, unit): (Obj<Solid>, _) = (cube().upcast(), String::from("litres"));
    assert_eq!(block_on(sendable(solid.measure(&unit))), "about 8 litres");
}

#[test]
fn a_local_classs_future_may_hold_local_state() {
    #[class(local)]
    struct Ticker {
        ticks: Cell<u8>,
    }
    #[methods]
    impl Ticker {
        async fn tick(&self) {
            pause().await;
            self.ticks.update(|ticks| ticks + 1);
        }
    }
    let ticker = Obj::new(init!(Ticker { ticks: Cell::new(0) }));
    block_on(ticker.tick());
    assert_eq!(ticker.ticks.get(), 1);
}

#[class]
#[derive(Debug, PartialEq, Eq, Hash)]
struct Spot {
    x: i8,
}

#[derive(Debug, PartialEq, Eq, Hash)]
/// Its derives are above the macro.
#[class(extends = Spot)]
struct Marker {
    label: &'static str,
}

#[test]
fn derives_cover_inherited_state_and_work_on_any_handle() {
    let spot = |x| Obj::new(init!(Spot { x })).upcast::<Object>();
    let marker = |x, label| Obj::new(init!(init!(Spot { x }), Marker { label })).upcast::<Object>();
    assert_eq!(format!("{:?}", marker(1, "a")), "Marker { x: 1, label: \"a\" }");
    assert_eq!(spot(2).to_string(), "Spot { x: 2 }");
    let all = || [spot(1), spot(2), marker(1, "a"), marker(2, "a"), marker(1, "b")];
    for (a, first) in all().into_iter().enumerate() {
        for (b, second) in all().into_iter().enumerate() {
            assert_eq!(first == second, a == b, "{first:?} and {second:?}");
        }
    }
    assert_eq!(all().into_iter().chain(all()).collect::<HashSet<_>>().len(), 5);
}
