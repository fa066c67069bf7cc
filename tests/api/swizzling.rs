//! Hooks, and exchanging methods.

use std::sync::Arc;

use minobjc::{
    Class, ClassBuilder, ErrorKind, Obj, Object, Selector, Swizzle, selector, signature,
};

use crate::Noisy;
use crate::common::{Log, assert_has, unique};
use crate::defining::{Animal, Dog};
use crate::sending::Large;

const TRAIL: Selector<signature!(fn() -> String)> = selector!("trail", fn() -> String);

/// A parent with the method, a child that inherits it, and an instance of each.
fn family() -> ([&'static Class; 2], [Obj<Object>; 2]) {
    let mut builder = ClassBuilder::new(&unique("Hooked"), Class::of::<Object>());
    builder.method(TRAIL, |_: &Object, ()| "method".to_owned());
    let parent = builder.build().unwrap();
    let classes = [parent, ClassBuilder::new(&unique("Hooked"), parent).build().unwrap()];
    (classes, classes.map(|class| class.new_instance().unwrap()))
}

fn hook(class: &Class, name: &'static str) -> Swizzle {
    class
        .swizzle(TRAIL, move |_: &Object, (), original| format!("{name} {}", original.call(())))
        .unwrap()
}

fn trails(objects: &[Obj<Object>; 2]) -> [String; 2] {
    objects.each_ref().map(|object| object.send(TRAIL, ()))
}

#[test]
fn hooks_on_a_parent_and_a_child_each_run_once_in_either_order() {
    for order in [[0, 1], [1, 0]] {
        let (classes, objects) = family();
        let [first, second] = order.map(|index| {
            trails(&objects);
            hook(classes[index], ["parent", "child"][index])
        });
        assert_eq!(trails(&objects), ["parent method", "child parent method"]);
        first.undo();
        assert_eq!(trails(&objects), [["method", "child method"], ["parent method"; 2]][order[0]]);
        second.undo();
        assert_eq!(trails(&objects), ["method"; 2]);
        assert!(classes[1].methods().is_empty());
    }
}

#[test]
fn stacked_hooks_can_be_undone_in_any_order() {
    let (classes, objects) = family();
    let [a, b, c] = ["a", "b", "c"].map(|name| hook(classes[1], name));
    for (hook, left) in [(b, "c a method"), (c, "a method"), (a, "method")] {
        hook.undo();
        assert_eq!(trails(&objects), ["method", left]);
    }
}

#[test]
fn undoing_drops_the_hook_but_not_while_it_runs() {
    let ((classes, objects), log) = (family(), Arc::new(Log::new()));
    let (noisy, slot) =
        (Noisy("dropped", log.clone()), Arc::new(std::sync::Mutex::new(None::<Swizzle>)));
    let own = slot.clone();
    let hook = classes[0].swizzle(TRAIL, move |_: &Object, (), original| {
        own.lock().unwrap().take().unwrap().undo();
        noisy.1.push("still here");
        original.call(())
    });
    *slot.lock().unwrap() = Some(hook.unwrap());
    assert_eq!(trails(&objects), ["method"; 2]);
    assert_eq!(log.take(), ["still here", "dropped"]);
}

#[test]
fn a_class_method_with_a_large_result_can_be_hooked() {
    let (make, step) = (selector!("make", fn(u64) -> Large), 2);
    let ([parent, child], _) = family();
    parent
        .metaclass()
        .add_method(make, move |_: &Class, (value,)| Large([value + step; 40]))
        .unwrap();
    child
        .metaclass()
        .swizzle(make, |_: &Class, (value,), original| original.call((value * 10,)))
        .unwrap();
    assert_eq!([parent, child].map(|class| class.send(make, (1,)).0[39]), [3, 12]);
}

#[test]
fn a_hook_must_match_the_method_and_its_class() {
    let ([parent, _], objects) = family();
    let mistyped =
        parent.swizzle(selector!("trail", fn() -> u8), |_: &Object, (), _| 0).unwrap_err();
    assert_has(mistyped, &["trail] has the signature `fn() -> String`, not `fn() -> u8`"]);
    assert_has(
        parent.swizzle(selector!("absent", fn()), |_: &Object, (), _| {}).unwrap_err(),
        &["absent]: there is no such method"],
    );
    let misplaced = parent.swizzle(TRAIL, |dog: &Dog, (), _| dog.sound()).unwrap_err();
    assert_has(misplaced, &["trail] cannot take a `&", "Dog`", "does not inherit from Dog"]);
    assert_eq!(trails(&objects), ["method"; 2]);
}

#[test]
fn a_method_cannot_move_to_another_class_or_signature() {
    let ([parent, _], objects) = family();
    let [trail, sound] =
        [parent.method(TRAIL).unwrap(), Class::of::<Dog>().method(Animal::SOUND).unwrap()];
    assert_has(
        trail.exchange(sound).unwrap_err(),
        &["trail]", "-[Dog sound]", "different classes"],
    );
    assert_eq!(
        sound.exchange(Class::of::<Dog>().method(Object::INIT).unwrap()).unwrap_err().kind(),
        ErrorKind::WrongSignature
    );

    let refused = [
        parent.replace_method(TRAIL, |dog: &Dog, ()| dog.sound()),
        parent.add_method(Animal::SOUND, |dog: &Dog, ()| dog.sound()),
        Class::of::<Animal>().replace_method(Animal::SOUND, |dog: &Dog, ()| dog.sound()),
        Class::of::<Dog>().metaclass().add_method(Animal::SOUND, |dog: &Dog, ()| dog.sound()),
        parent.add_method(Animal::SOUND, |class: &Class, ()| class.to_string()),
    ];
    assert_eq!(refused.map(|result| result.unwrap_err().kind()), [ErrorKind::IncompatibleClass; 5]);
    assert_eq!(trails(&objects), ["method"; 2]);
}

#[test]
fn undone_hooks_leave_nothing_in_the_way_whatever_the_order() {
    use proptest::prelude::*;
    let orders = Just(vec![0, 1, 2, 3]).prop_shuffle();
    let check = |(order, class): (Vec<usize>, usize)| {
        let (classes, objects) = family();
        let imp = || {
            let class = minobjc_runtime::foreign::class_named(classes[1].name()).unwrap();
            let sel = minobjc_runtime::Sel::intern("trail").unwrap();
            sel.same_name().find_map(|sel| class.method(sel)).unwrap().imp() as usize
        };
        let (before, mut left) = (imp(), vec!["d", "c", "b", "a", "method"]);
        let mut hooks = ["a", "b", "c", "d"].map(|name| Some((name, hook(classes[class], name))));
        for index in order {
            let (name, hook) = hooks[index].take().unwrap();
            hook.undo();
            left.retain(|&other| other != name);
            prop_assert_eq!(&trails(&objects)[1], &left.join(" "));
        }
        prop_assert_eq!((imp(), classes[1].methods().len()), (before, 0));
        Ok(())
    };
    crate::common::runner(32).run(&(orders, 0..2_usize), check).unwrap();
}

#[test]
fn hooks_that_always_overlap_do_not_pile_up() {
    let (classes, objects) = family();
    let last = (0..30_000).fold(hook(classes[0], "old"), |older, _| {
        let newer = hook(classes[0], "new");
        older.undo();
        newer
    });
    assert_eq!(trails(&objects), ["new method"; 2]);
    last.undo();
}

#[test]
fn a_hook_is_undone_where_an_exchange_has_put_it() {
    let (([parent, child], [object, _]), other) = (family(), selector!("other", fn() -> String));
    parent.add_method(other, |_: &Object, ()| "other".to_owned()).unwrap();
    let (own, inherited) = (hook(parent, "hooked"), hook(child, "gone"));
    parent.method(TRAIL).unwrap().exchange(parent.method(other).unwrap()).unwrap();
    assert_eq!([TRAIL, other].map(|it| object.send(it, ())), ["other", "hooked method"]);
    own.undo();
    assert_eq!([TRAIL, other].map(|it| object.send(it, ())), ["other", "method"]);

    child.add_method(other, |_: &Object, ()| String::new()).unwrap();
    let [stale, live] = [TRAIL, other].map(|it| child.method(it).unwrap());
    inherited.undo();
    assert_has(
        live.exchange(stale).unwrap_err(),
        &["trail] was added by a swizzle that has been undone"],
    );
}

#[test]
fn a_disposed_class_refuses_every_change() {
    let ([parent, gone], objects) = family();
    let other = selector!("other", fn() -> String);
    let nothing = |_: &Object, ()| String::new();
    for side in [gone, gone.metaclass()] {
        [TRAIL, other].into_iter().for_each(|it| side.add_method(it, nothing).unwrap());
    }
    let undone_later = hook(gone, "hooked");
    drop(objects);
    gone.dispose().unwrap();
    undone_later.undo();
    for side in [gone, gone.metaclass()] {
        let refusals = [
            side.method(TRAIL).unwrap().exchange(side.method(other).unwrap()).err(),
            side.add_method(selector!("new", fn() -> String), nothing).err(),
            side.replace_method(TRAIL, nothing).err(),
            side.swizzle(TRAIL, |_: &Object, (), it| it.call(())).err(),
            side.attach(minobjc::Category::new()).err(),
            side.set_superclass(parent).err(),
            side.prebuild_cache().err(),
            side.dispose().err(),
            ClassBuilder::new(&unique("Under"), side).build().err(),
        ];
        assert_eq!(refusals.map(|error| error.map(|it| it.kind())), [Some(ErrorKind::Disposed); 9]);
    }
    let moved = parent.new_instance().unwrap().set_class(gone);
    assert_eq!(moved.unwrap_err().kind(), ErrorKind::Disposed);
}
