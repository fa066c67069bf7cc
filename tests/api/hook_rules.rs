//! The rules of the guide that every hook keeps: swizzles, stubs, spies and observers.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use minobjc::{Class, ClassBuilder, Obj, Object, class, init, methods, selector};
use proptest::prelude::*;

use crate::common::{Log, runner, unique};

#[test]
fn when_all_guards_have_gone_the_class_is_as_if_they_had_never_been() {
    let sels = [selector!("a", fn() -> &'static str), selector!("b", fn() -> &'static str)];
    // The subclass inherits `a` and has `b`. A step hooks one of them, undoes a hook, replaces a
    // method, or exchanges the two.
    let run = |steps: &[(u8, usize)], order: &[usize]| {
        let mut base = ClassBuilder::new(&unique("Base"), Class::of::<Object>());
        base.method(sels[0], |_: &Object, ()| "inherited a");
        let mut below = ClassBuilder::new(&unique("Below"), base.build().unwrap());
        below.method(sels[1], |_: &Object, ()| "own b");
        let class = below.build().unwrap();
        let (object, mut hooks) = (class.new_instance().unwrap(), Vec::new());
        let mut expected = ["inherited a", "own b"];
        let check = |expected| assert_eq!(sels.map(|sel| object.send(sel, ())), expected);
        for &(kind, number) in steps {
            let (sel, methods) = (sels[number % 2], sels.map(|sel| class.method(sel).unwrap()));
            match kind {
                0..3 => hooks.push(class.swizzle(sel, |_: &Object, (), it| it.call(())).unwrap()),
                3 if !hooks.is_empty() => hooks.remove(number % hooks.len()).undo(),
                4 if number < 4 => {
                    class.replace_method(sel, |_: &Object, ()| "replaced").unwrap();
                    expected[number % 2] = "replaced";
                }
                5 | 6 if methods[0].class() == methods[1].class() => {
                    methods[0].exchange(methods[1]).unwrap();
                    expected.reverse();
                }
                _ => {}
            }
            check(expected);
        }
        for &number in order.iter().take(hooks.len()) {
            hooks.remove(number % hooks.len()).undo();
            check(expected);
        }
        assert_eq!(class.methods().len(), 1 + usize::from(expected[0] != "inherited a"));
    };
    run(&[(0, 0), (5, 0), (0, 1)], &[0, 0]);
    let steps = prop::collection::vec((0..7_u8, 0..12_usize), 0..10);
    let cases = (steps, prop::collection::vec(0..12_usize, 10));
    let case = |(steps, order): (Vec<_>, Vec<_>)| {
        run(&steps, &order);
        Ok(())
    };
    runner(300).run(&cases, case).unwrap();
}

#[test]
fn a_method_gets_the_same_selector_under_hooks_that_only_pass_it_on() {
    #[class]
    struct Pair;
    #[methods]
    impl Pair {
        fn left(&self) -> String {
            format!("left as {_cmd}")
        }

        fn right(&self) -> String {
            format!("right as {_cmd}")
        }
    }
    let (pair, class) = (Obj::new(init!(Pair)), Class::of::<Pair>());
    let _swizzle = class.swizzle(Pair::LEFT, |_: &Pair, (), it| it.call(())).unwrap().guard();
    let _spies = [Pair::LEFT, Pair::RIGHT].map(|sel| pair.spy(sel, |()| ()).unwrap());
    assert_eq!([pair.left(), pair.right()], ["left as left", "right as right"]);
    class.method(Pair::LEFT).unwrap().exchange(class.method(Pair::RIGHT).unwrap()).unwrap();
    assert_eq!([pair.left(), pair.right()], ["right as left", "left as right"]);
}

#[test]
fn no_hook_starts_once_its_guard_has_gone_even_in_the_same_send() {
    #[class]
    struct Bell {
        #[property]
        pitch: Mutex<u8>,
    }
    type Guard = Box<dyn Send>;
    type Action = Box<dyn Fn() + Send + Sync>;
    const KINDS: [fn(&Bell, Action) -> Guard; 4] = [
        |bell, act| {
            let hook = bell.class().swizzle(Bell::SET_PITCH, move |_: &Bell, args, original| {
                act();
                original.call(args)
            });
            Box::new(hook.unwrap().guard())
        },
        |bell, act| Box::new(bell.spy(Bell::SET_PITCH, move |_| act()).unwrap()),
        |bell, act| Box::new(bell.observe(Bell::PITCH, move |_, _| act()).unwrap()),
        |bell, act| {
            let hook = bell.stub(Bell::SET_PITCH, move |_: &Bell, args, original| {
                original.call(args);
                act()
            });
            Box::new(hook.unwrap())
        },
    ];
    // Whichever of two hooks acts first drops both guards. The last kind acts late, having started.
    for (older, newer) in
        KINDS.iter().flat_map(|older| KINDS[..3].iter().map(move |it| (older, it)))
    {
        let bell = Obj::new(init!(Bell { pitch: Mutex::new(0) }));
        let (guards, log) = (Arc::new(Mutex::new(Vec::new())), Arc::new(Log::new()));
        let action = || -> Action {
            let (guards, log) = (guards.clone(), log.clone());
            Box::new(move || {
                log.push("acted");
                let taken: Vec<Guard> = std::mem::take(&mut guards.lock().unwrap());
                drop(taken);
            })
        };
        let both = [older(&bell, action()), newer(&bell, action())];
        guards.lock().unwrap().extend(both);
        bell.set_pitch(7);
        let had_started =
            std::ptr::fn_addr_eq(*older, KINDS[3]) && std::ptr::fn_addr_eq(*newer, KINDS[0]);
        assert_eq!((log.take().len(), bell.pitch()), (1 + usize::from(had_started), 7));
        assert_eq!(Arc::strong_count(&log), 1);
    }
}

#[test]
fn an_original_that_outlives_its_hook_goes_on_from_where_that_was() {
    #[class(local)]
    struct Source;
    #[methods]
    impl Source {
        fn later<'r>(&'r self) -> Box<dyn FnOnce() -> String + 'r> {
            Box::new(|| "method".to_owned())
        }
    }
    let source = Obj::new(init!(Source));
    let defer = |name: &'static str| {
        let stub = source.stub(Source::LATER, move |_: &Source, (), original| {
            Box::new(move || format!("{name} {}", original.call(())()))
        });
        stub.unwrap()
    };
    let (older, newer) = (defer("older"), defer("newer"));
    let [first, second] = [source.later(), source.later()];
    drop(newer);
    // It has the record that the other had.
    let _newest = defer("newest");
    assert_eq!(first(), "newer older method");
    drop(older);
    assert_eq!(second(), "newer method");
}

#[test]
fn the_changes_that_each_observer_hears_join_up() {
    #[class(local)]
    struct Slider {
        #[property]
        position: Cell<u8>,
    }
    // Each observer either only listens, or also clamps the value to its limit.
    for limits in (0..27).map(|it| [it % 3, it / 3 % 3, it / 9].map(|it| [u8::MAX, 7, 5][it])) {
        let slider = Obj::new(init!(Slider { position: Cell::new(0) }));
        let observers = limits.map(|limit| {
            let (weak, log) = (slider.downgrade(), Rc::new(RefCell::new(vec![0])));
            let heard = log.clone();
            let guard = slider.observe(Slider::POSITION, move |old, new| {
                assert_eq!(heard.borrow().last(), Some(old), "{limits:?}");
                heard.borrow_mut().push(*new);
                if *new > limit {
                    weak.upgrade().unwrap().set_position(limit);
                }
            });
            (guard.unwrap(), log)
        });
        slider.set_position(9);
        assert_eq!(slider.position(), limits.into_iter().fold(9, u8::min));
        for (_, log) in &observers {
            assert_eq!(log.borrow().last(), Some(&slider.position()), "{limits:?}");
        }
    }
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly has no threads")]
fn a_stub_is_neither_lost_nor_refused_while_another_thread_sets_the_class() {
    #[class]
    struct Before;
    #[class(extends = Before)]
    struct After;
    let (object, stop) = (Obj::new(init!(Before)), AtomicBool::new(false));
    let is_kept = || {
        let guard = object.stub(Object::HASH_CODE, |_: &Before, (), _| 0);
        guard.is_ok() && (0..20).all(|_| object.hash_code() == 0)
    };
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let classes = [Class::of::<After>(), Class::of::<Before>()].into_iter().cycle();
            let classes = classes.take_while(|_| !stop.load(Ordering::Relaxed));
            classes.for_each(|class| _ = object.set_class(class));
        });
        let lost = (0..if cfg!(debug_assertions) { 2000 } else { 50_000 }).find(|_| !is_kept());
        stop.store(true, Ordering::Relaxed);
        assert_eq!(lost, None);
    });
}

#[class]
struct Signal;

#[methods]
impl Signal {
    // A release build merges these two.
    fn red(&self) -> &'static str {
        _cmd.name()
    }

    fn green(&self) -> &'static str {
        _cmd.name()
    }

    #[sealed]
    fn height(&self) -> u8 {
        3
    }

    fn resolve_instance_method(class: &Class, wanted: minobjc::AnySelector) -> bool {
        wanted.name() == "amber"
            && class.add_method(selector!("amber", fn() -> u8), |_: &Object, ()| 7).is_ok()
    }
}

#[test]
fn methods_with_the_same_code_keep_their_selectors_under_hooks() {
    let (class, signal) = (Class::of::<Signal>(), Obj::new(init!(Signal)));
    let hook = || class.swizzle(Signal::RED, |_: &Signal, (), it| it.call(())).unwrap().guard();
    drop(hook());
    class.method(Signal::RED).unwrap().exchange(class.method(Signal::GREEN).unwrap()).unwrap();
    let _hook = hook();
    assert_eq!((signal.red(), signal.green()), ("red", "green"));
}

#[test]
fn a_hook_on_a_sealed_method_is_no_override() {
    let subclass = |name| ClassBuilder::new(&unique(name), Class::of::<Signal>()).build().unwrap();
    let (class, other) = (subclass("Hooked"), subclass("Other"));
    let object = class.new_instance().unwrap();
    let _spy = object.spy(Signal::HEIGHT, |()| ()).unwrap();
    let _hook = class.swizzle(Signal::HEIGHT, |_: &Signal, (), it| it.call(()) + 1).unwrap();
    class.set_superclass(other).unwrap();
    assert_eq!(object.send(Signal::HEIGHT, ()), 4);
}

#[test]
fn a_swizzle_asks_the_resolver() {
    let amber = selector!("amber", fn() -> u8);
    Class::of::<Signal>().swizzle(amber, |_: &Object, (), it| it.call(()) + 1).unwrap();
    assert_eq!(Obj::new(init!(Signal)).send(amber, ()), 8);
}
