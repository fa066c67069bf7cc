//! Observers, stubs and spies, which affect one object.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::{Arc, Mutex};

use minobjc::{Class, Obj, Tagged, class, init, methods, selector};

use crate::Noisy;
use crate::common::{Log, assert_has};

#[class]
struct Gauge {
    #[property]
    level: Mutex<u32>,
}

#[methods]
impl Gauge {
    fn report(&self, unit: &str) -> String {
        format!("{} {unit}", self.level())
    }
}

fn gauge() -> Obj<Gauge> {
    Obj::new(init!(Gauge { level: Mutex::new(1) }))
}

#[test]
fn an_observer_sees_one_objects_old_and_new_values_until_its_guard_goes() {
    let (watched, other, log) = (gauge(), gauge(), Arc::new(Log::new()));
    (0..100).for_each(|_| watched.set_level(1));
    let witness = Noisy("gone", log.clone());
    let observer = move |old: &u32, new: &u32| Noisy::log(&witness, format!("{old} to {new}"));
    let guard = watched.observe(Gauge::LEVEL, observer).unwrap();
    watched.set_level(2);
    other.set_level(9);
    watched.set_path("level", 3).unwrap();
    assert_eq!(watched.class(), Class::of::<Gauge>());
    assert!(Class::of::<Gauge>().subclasses().is_empty());
    drop(guard);
    watched.set_level(4);
    assert_eq!(log.take(), ["1 to 2", "2 to 3", "gone"]);
}

impl Noisy {
    fn log(&self, entry: String) {
        self.1.push(entry);
    }
}

#[test]
fn stubs_nest_and_come_out_in_any_order() {
    let (it, other) = (gauge(), gauge());
    let add = |amount| {
        it.stub(Gauge::LEVEL, move |_: &Gauge, (), original| original.call(()) * 10 + amount)
            .unwrap()
    };
    let [first, second, third] = [2, 3, 4].map(add);
    assert_eq!((it.report("l"), other.level()), ("1234 l".into(), 1));
    drop(second);
    assert_eq!(it.level(), 124);
    drop(first);
    assert_eq!(it.level(), 14);
    drop(third);
    assert_eq!(it.level(), 1);
}

#[test]
fn a_spy_sees_borrowed_arguments_and_changes_nothing() {
    let (it, log) = (gauge(), Arc::new(Log::new()));
    let seen = log.clone();
    let _guard = it.spy(Gauge::REPORT, move |(unit,)| seen.push(unit)).unwrap();
    assert_eq!(it.report(&String::from("bar")), "1 bar");
    assert_eq!(log.take(), ["bar"]);
}

#[test]
fn a_guard_does_not_keep_its_object_alive() {
    let it = gauge();
    let (weak, guard) = (Obj::downgrade(&it), it.spy(Gauge::LEVEL, |()| ()).unwrap());
    drop(it);
    assert!(weak.upgrade().is_none());
    assert_eq!(gauge().level(), 1);
    drop(guard);
}

#[test]
fn a_message_that_the_runtime_sends_reaches_a_hook() {
    let (it, other, log) = (gauge(), gauge(), Arc::new(Log::new()));
    let seen = log.clone();
    let _guard = it.spy(minobjc::Object::DEALLOC, move |()| seen.push("dealloc")).unwrap();
    drop((it, other));
    assert_eq!(log.take(), ["dealloc"]);
}

#[test]
fn what_cannot_be_hooked_is_refused() {
    let it = gauge();
    assert_has(it.spy(selector!("fly", fn()), |()| ()).unwrap_err(), &["Gauge", "fly"]);
    let description = minobjc::Object::DESCRIPTION;
    assert_has(it.observe(description, |_, _| ()).unwrap_err(), &["set_description"]);
    assert!(Tagged::new(1).spy(description, |()| ()).is_err());
    assert!(Class::of::<Gauge>().spy(description, |()| ()).is_err());
    let plain = crate::plain_object();
    assert_has(plain.stub(description, |_: &Gauge, (), _| String::new()).unwrap_err(), &["Gauge"]);
}

#[test]
fn a_local_objects_hook_may_hold_anything_and_drop_its_own_guard() {
    #[class(local)]
    struct Dial {
        #[property]
        angle: Cell<i16>,
    }
    let dial = Obj::new(init!(Dial { angle: Cell::new(0) }));
    let (guard, total) = (Rc::new(RefCell::new(None)), Rc::new(Cell::new(0)));
    let (own, sum) = (guard.clone(), total.clone());
    let once = move |_: &i16, new: &i16| {
        own.take();
        sum.set(sum.get() + new);
    };
    guard.replace(Some(dial.observe(Dial::ANGLE, once).unwrap()));
    dial.set_angle(5);
    dial.set_angle(6);
    assert_eq!((total.get(), Rc::strong_count(&total)), (5, 1));
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly has no threads")]
fn mocks_on_different_threads_do_not_meet() {
    std::thread::scope(|scope| {
        for number in 2..5 {
            scope.spawn(move || {
                for _ in 0..200 {
                    let it = gauge();
                    let guard = it.stub(Gauge::LEVEL, move |_: &Gauge, (), _| number).unwrap();
                    assert_eq!((it.level(), gauge().level()), (number, 1));
                    drop(guard);
                    assert_eq!(it.level(), 1);
                }
            });
        }
    });
}

#[test]
fn a_swizzle_can_be_tied_to_a_guard() {
    #[class]
    struct Mock;
    let it = Obj::new(init!(Mock));
    let swizzle = it.class().swizzle(minobjc::Object::HASH_CODE, |_: &Mock, (), _| 0).unwrap();
    let guard = swizzle.guard();
    assert_eq!(it.hash_code(), 0);
    drop(guard);
    assert_ne!(it.hash_code(), 0);
}

#[test]
fn each_function_may_have_a_class_of_the_same_name() {
    #[class]
    struct Mock;
    #[methods]
    impl Mock {
        fn answer(&self) -> u8 {
            1
        }
    }
    fn other() -> (u8, &'static Class) {
        #[class]
        struct Mock;
        #[methods]
        impl Mock {
            fn answer(&self) -> u8 {
                2
            }
        }
        (Obj::new(init!(Mock)).answer(), Class::of::<Mock>())
    }
    assert_eq!((Obj::new(init!(Mock)).answer(), other().0), (1, 2));
    assert_ne!(Class::of::<Mock>(), other().1);
}
