//! Sends to overridden methods, which a release build makes through vtables. Those to receivers
//! that lack a method's slot must not.

use minobjc::{Class, ClassBuilder, Obj, class, init, methods};
use minobjc_runtime::class::{Definition, Origin};
use minobjc_runtime::fast::vtable::HAS_VTABLES;
use minobjc_runtime::fast::{Gate, Reach};

use crate::common::{isolated, raw};
use crate::{VTABLES, assert_hot, instance, skips_the_cache, subclass_with_no_vtable};

#[class]
struct Top;

#[methods]
impl Top {
    fn number(&self) -> usize {
        1
    }

    fn name(&self) -> &'static str {
        _cmd.name()
    }
}

#[class(extends = Top)]
struct Left;

#[methods]
impl Left {
    fn number(&self) -> usize {
        2
    }

    fn side(&self) -> usize {
        unimplemented!()
    }
}

/// It has another method in the slot of `Left::side`.
#[class(extends = Top)]
struct Right;

#[methods]
impl Right {
    fn number(&self) -> usize {
        3
    }

    fn other(&self) -> usize {
        unimplemented!()
    }
}

/// A subclass of `above`, in which `side` is 10 and `other` is 20.
fn with_both(name: &str, above: &'static Class) -> &'static Class {
    let mut builder = ClassBuilder::new(name, above);
    builder.method(Left::SIDE, |_: &Top, ()| 10).method(Right::OTHER, |_: &Top, ()| 20);
    builder.build().unwrap()
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot start a process")]
fn a_hot_send_skips_the_cache_and_has_its_selector() {
    isolated(&[], || {
        let later = ClassBuilder::new("Later", Class::of::<Left>()).build().unwrap();
        for (class, number) in [(Class::of::<Top>(), 1), (Class::of::<Right>(), 3), (later, 2)] {
            let object = instance::<Top>(class);
            let send = || assert_eq!((object.number(), object.name()), (number, "name"));
            assert_eq!(skips_the_cache(&object, "number", send), VTABLES);
            assert_eq!(skips_the_cache(&object, "name", send), VTABLES);
        }
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot start a process")]
fn a_class_that_was_given_its_storage_has_no_vtable() {
    isolated(&[], || {
        let left = instance::<Top>(Class::of::<Left>());
        assert_hot(2, || left.number());
        let compiled = subclass_with_no_vtable(Class::of::<Left>());
        left.set_class(compiled).unwrap();
        assert_hot(2, || left.number());
        assert!(!skips_the_cache(&left, "number", || _ = left.number()));
        let below = instance::<Top>(ClassBuilder::new("Below", compiled).build().unwrap());
        assert_hot(2, || below.number());
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot start a process")]
fn an_object_that_has_changed_class_may_have_another_method_in_that_slot() {
    isolated(&[], || {
        let left = instance::<Left>(with_both("OfLeft", Class::of::<Left>()));
        let right = instance::<Right>(with_both("OfRight", Class::of::<Right>()));
        assert_hot(30, || left.side() + right.other());
        left.set_class(right.class()).unwrap();
        assert_hot(30, || right.other() + left.side());
        // The slots of a class that it has not left are still right.
        assert_eq!(skips_the_cache(&left, "number", || _ = Top::number(&left)), VTABLES);
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot start a process")]
fn a_class_keeps_its_slots_under_a_new_superclass() {
    isolated(&[], || {
        let class = with_both("Moved", Class::of::<Right>());
        let (moved, other) = (instance::<Right>(class), instance::<Left>(Class::of::<Left>()));
        let [left, right] = [Class::of::<Left>(), Class::of::<Right>()];
        class.set_superclass(left).unwrap();
        let as_left = moved.clone().upcast::<Top>().downcast::<Left>().ok().unwrap();
        assert_hot(30, || as_left.side() + moved.other());
        assert!(!skips_the_cache(&as_left, "side", || _ = as_left.side()));
        assert_eq!(skips_the_cache(&other, "number", || _ = Top::number(&other)), VTABLES);
        class.set_superclass(right).unwrap();
        assert_hot(30, || as_left.side() + moved.other());
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot start a process")]
fn a_class_that_moves_down_lacks_the_slots_between() {
    isolated(&[], || {
        // Before each class is the one defined last, whose words are not methods.
        let left = instance::<Left>(with_both("OfLeft", Class::of::<Left>()));
        let moved = with_both("Moved", Class::of::<Top>());
        assert_hot(10, || left.side());
        moved.set_superclass(Class::of::<Left>()).unwrap();
        let moved = instance::<Left>(moved);
        assert_hot(12, || moved.side() + moved.number());
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot start a process")]
fn a_drop_finds_nothing_in_the_vtable_that_it_sinks_to() {
    #[class(extends = Left)]
    struct Dropping;
    #[methods]
    impl Dropping {
        fn side(&self) -> usize {
            4
        }
    }
    impl Drop for Dropping {
        fn drop(&mut self) {
            assert_hot(4 + 2, || Left::side(self) + Top::number(self));
        }
    }
    isolated(&[], || {
        let object = instance::<Left>(with_both("Below", Class::of::<Dropping>()));
        assert_hot(10 + 2, || object.side() + Top::number(&object));
        drop(object);
        drop(Obj::new(init!(init!(init!(Top), Left), Dropping)));
    });
}

#[test]
fn a_class_may_have_more_methods_than_a_vtable_has_slots() {
    let mut above = raw::class(None, &[]);
    for (name, has_room) in [("Huge", true), ("Huger", false)] {
        let plain = Definition::new(name, Some(above), Origin::Built);
        let [first, last] = ["first", "last"].map(raw::sel);
        let slots = [vec![first; 100_000], vec![last]].concat();
        // SAFETY: it has no methods or state.
        above = unsafe { Definition { slots, ..plain }.define() }.unwrap();
        for (sel, has_slot) in [(first, has_room && HAS_VTABLES), (last, false)] {
            let gate: &Gate = Box::leak(Box::new(Gate::new()));
            gate.settle(Reach::Below(above), sel, None);
            assert_eq!((gate.key(), gate.has_slot()), (Some(sel), has_slot));
        }
    }
    raw::put(above, raw::sel("seven"), raw::returning(7));
    assert_eq!(raw::send(raw::instance(above), raw::sel("seven")), 7);
}

#[test]
#[cfg(debug_assertions)]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot catch a panic")]
fn a_debug_build_checks_the_bounds_of_a_vtable() {
    let (root, sel) = (raw::class(None, &[]), raw::sel("bounded"));
    let plain = Definition::new("Bounded", Some(root), Origin::Built);
    let gate: &Gate = Box::leak(Box::new(Gate::new()));
    // SAFETY: the class has no methods or state. The receiver is not one that the gate may be given,
    // which this build finds before it reads anything.
    unsafe {
        let class = Definition { slots: vec![sel], ..plain }.define().unwrap();
        // A flush in another test may come between the two.
        let read = || {
            gate.settle(Reach::Below(class), sel, None);
            gate.read_vtable(raw::instance(root))
        };
        if HAS_VTABLES {
            let message = crate::common::panic_message(|| (0..100).for_each(|_| _ = read()));
            assert!(message.contains("has no slot"), "{message}");
        }
    }
}
