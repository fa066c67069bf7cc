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
