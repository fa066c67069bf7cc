//! What operations take: allocations, memory that stays, and the runtime lock.

#[path = "common/mod.rs"]
#[allow(unused_imports, clippy::undocumented_unsafe_blocks)]
mod common;

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::hint::black_box;

use minobjc::{
    AnySelector, AssociationKey, AtomicValue, Class, ClassBuilder, LocalObject, Obj, Object,
    Protocol, class, init, methods, protocol, selector, signature,
};
use minobjc_runtime::times_locked;

use common::isolated;

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
    static BYTES: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: it is the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        BYTES.set(BYTES.get().wrapping_add(layout.size()));
        // SAFETY: as the caller promises.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        BYTES.set(BYTES.get().wrapping_sub(layout.size()));
        // SAFETY: as the caller promises.
        unsafe { System.dealloc(memory, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[protocol]
trait Delegate {
    fn value(&self) -> u8;
    fn extra(&self) -> u8 {
        2
    }
}

#[protocol]
trait Unadopted {
    fn never(&self);
}

macro_rules! dials {
    ($dial:ident, $proxy:ident, $root:ty, $cell:ty $(, $local:ident)?) => {
        #[class($($local)?)]
        struct $dial {
            #[property]
            level: $cell,
        }

        #[methods]
        impl $dial {
            fn add(&self, left: i64, right: i64) -> i64 {
                left + right
            }

            fn limit(&self) -> u8 {
                1
            }

            #[selector("valueOf:")]
            fn renamed(&self, value: i64) -> i64 {
                value
            }
        }

        #[class($($local)?)]
        struct $proxy {
            target: Obj<$root>,
        }

        #[methods]
        impl $proxy {
            fn forwarding_target(&self, _: AnySelector) -> Option<Obj<$root>> {
                Some(self.target.clone())
            }
        }
    };
}

dials!(Dial, Proxy, Object, AtomicValue<u8>);
dials!(LocalDial, LocalProxy, LocalObject, Cell<u8>, local);

#[methods]
impl Delegate for Dial {
    fn value(&self) -> u8 {
        1
    }
}

/// Checks that each operation holds, and once warm neither allocates nor takes the runtime lock.
fn assert_free(operations: &[(&str, &dyn Fn() -> bool)]) {
    let cost = |&(name, operation): &(&str, &dyn Fn() -> bool)| {
        let repeat = || assert!((0..1000).all(|_| black_box(operation())), "{name}");
        repeat();
        let before = (ALLOCATIONS.get(), times_locked());
        repeat();
        let (allocations, locks) = (ALLOCATIONS.get() - before.0, times_locked() - before.1);
        (allocations + locks != 0)
            .then(|| format!("{name}: {allocations} allocations, {locks} locks"))
    };
    assert_eq!(operations.iter().filter_map(cost).collect::<Vec<_>>(), [""; 0]);
}

macro_rules! assert_free {
    ($($operation:expr,)*) => { assert_free(&[$((stringify!($operation), &|| $operation)),*]) };
}

macro_rules! check_either_root {
    ($dial:ident, $proxy:ident) => {{
        static KEY: AssociationKey<u8> = AssociationKey::new();
        let [dial, hooked] = [(); 2].map(|()| Obj::new(init!($dial { level: 0.into() })));
        let proxy = Obj::new(init!($proxy { target: dial.clone().upcast() }));
        let (missing, two) = (selector!("missing", fn()).into(), [1.into(), 2.into()]);
        let _observer = hooked.observe($dial::LEVEL, |_, _| ()).unwrap();
        let _spies = [(); 2].map(|()| hooked.spy($dial::LIMIT, |_| ()).unwrap());
        let swizzle = dial.class().swizzle($dial::LIMIT, |_: &$dial, (), it| it.call(())).unwrap();
        dial.set_associated(&KEY, 1);
        assert_free!(
            dial.responds_to($dial::LIMIT.into()) && !dial.responds_to(missing),
            dial.is_kind_of(Class::of::<$dial>()) && !dial.is_kind_of(proxy.class()),
            dial.downcast_ref::<$dial>().is_some() && dial.clone().downcast::<$proxy>().is_err(),
            !dial.conforms_to(Protocol::of::<dyn Unadopted>()),
            Class::named(stringify!($dial)).is_some() && Class::named("Nothing").is_none(),
            dial.associated(&KEY).is_some() && proxy.associated(&KEY).is_none(),
            dial.call("add", &two).unwrap() == 3.into(),
            dial.call("renamed", &two[..1]).unwrap() == 1.into(),
            proxy.call("add", &two).unwrap() == 3.into(),
            dial.set_path("level", 2).is_ok() && dial.get_path("level").unwrap() == 2.into(),
            dial.perform::<signature!(fn() -> u8)>("limit", ()).unwrap() == 1,
            dial.perform::<signature!(fn(i64) -> i64)>("renamed", (1,)).unwrap() == 1,
            (hooked.set_level(3), hooked.level()).1 == 3,
            hooked.limit() + dial.limit() == 2,
            proxy.send($dial::LIMIT, ()) == 1,
        );
        swizzle.undo();
        dial
    }};
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot start a process")]
fn no_warm_question_hook_or_call_by_name_allocates_or_takes_the_runtime_lock() {
    isolated(&[], || {
        check_either_root!(LocalDial, LocalProxy);
        let dial = check_either_root!(Dial, Proxy);
        assert_free!(
            dial.as_protocol::<dyn Delegate>().is_some_and(|it| it.value() == 1),
            dial.as_protocol::<dyn Delegate>().is_some_and(|it| it.extra() == 2),
            dial.as_protocol::<dyn Unadopted>().is_none(),
            dial.conforms_to(Protocol::of::<dyn Delegate>()),
            dial.class().adopts(Protocol::of::<dyn Delegate>()),
        );

        // The counts are not idle.
        let before = (ALLOCATIONS.get(), times_locked());
        black_box(dial.class().methods());
        assert!(ALLOCATIONS.get() > before.0 && times_locked() > before.1);
    });
}

/// The executable memory that no file backs, which is where trampolines are.
fn trampoline_maps() -> usize {
    let maps = std::fs::read_to_string("/proc/self/maps").unwrap_or_default();
    maps.lines().filter(|line| line.contains(" r-xp 00000000 00:00 0")).count()
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot start a process")]
fn a_refused_change_and_an_objects_hook_leave_no_memory_behind() {
    isolated(&[], || {
        let (value, missing) = (selector!("value", fn() -> u32), selector!("missing", fn() -> u32));
        let mut builder = ClassBuilder::new("Thing", Class::of::<Object>());
        builder.method(value, |_: &Object, ()| 0);
        let class = builder.build().unwrap();
        let object = class.new_instance().unwrap();
        let steps: [(&str, &dyn Fn(u32) -> bool); 6] = [
            ("add_method", &|n| class.add_method(value, move |_: &Object, ()| n).is_err()),
            ("swizzle", &|n| class.swizzle(missing, move |_: &Object, (), _| n).is_err()),
            ("stub", &|n| object.stub(missing, move |_: &Object, (), _| n).is_err()),
            ("build", &|n| {
                let mut builder = ClassBuilder::new("Thing", class);
                builder.method(missing, move |_: &Object, ()| n);
                builder.build().is_err()
            }),
            ("attach", &|n| {
                let mut category = minobjc::Category::new();
                category.method(missing, move |_: &Object, ()| n);
                category.method(selector!("value", fn()), |_: &Object, ()| ());
                class.attach(category).is_err()
            }),
            ("dispose", &|_| {
                drop(class.new_instance().unwrap().spy(value, |()| ()).unwrap());
                class.dispose().is_err()
            }),
        ];
        for (name, step) in steps {
            assert!((0..100).all(step), "{name}");
            let before = (BYTES.get(), trampoline_maps());
            assert!((0..5000).all(step), "{name}");
            let kept = BYTES.get().wrapping_sub(before.0).cast_signed();
            assert!(kept < 5000 && trampoline_maps() == before.1, "{name} kept {kept} bytes");
        }
    });
}
