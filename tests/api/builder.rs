//! Classes and categories built at run time.

use std::sync::Arc;

use minobjc::{
    Category, Class, ClassBuilder, ErrorKind, Object, Protocol, Selector, selector, signature,
};

use crate::common::{Log, assert_has, panic_message, unique};
use crate::defining::{Animal, Dog, Named, Pet, dog};
use crate::{Noisy, plain_object};

fn builder(superclass: &Class) -> ClassBuilder {
    ClassBuilder::new(&unique("Built"), superclass)
}

#[test]
fn a_built_class_does_what_a_macro_class_does() {
    let mut cat = ClassBuilder::new("Cat", Class::of::<Animal>());
    let (lives, purr) = (cat.property("lives", || 9_u8), String::from("purr"));
    cat.override_method(Animal::SOUND, move |this: &Animal, (), inherited| {
        format!("{} {purr} {}", inherited.call(()), lives.get(this).lock().unwrap())
    })
    .method(<dyn Pet>::GREET, |this: &Animal, (whom,)| format!("{} ignores {whom}", this.name()))
    .class_method(Animal::KINGDOM, |class, (suffix,)| format!("{suffix}{class}"))
    .protocol(Protocol::of::<dyn Pet>());
    let cat = cat.build().unwrap();

    let tom = cat.instantiate(Animal::new("Tom", 4).unwrap()).unwrap();
    tom.send(selector!("set_lives", fn(u8)), (8,));
    assert_eq!(
        (tom.sound(), tom.send(selector!("lives", fn() -> u8), ())),
        ("... purr 8".to_owned(), 8)
    );
    assert_eq!(tom.as_protocol::<dyn Pet>().unwrap().greet("you"), "Tom ignores you");
    assert_eq!(
        (cat.send(Animal::KINGDOM, ('~',)), cat.properties()[0].name()),
        ("~Cat".to_owned(), "lives")
    );
    assert_eq!(cat.new_instance().unwrap_err().kind(), ErrorKind::NoInitializer);
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot unwind")]
fn state_is_refused_where_it_does_not_exist() {
    let mut unbuilt = builder(Class::of::<Object>());
    let key = unbuilt.state("secret", || 5_u64);
    assert_has(
        panic_message(|| *key.get(&plain_object())),
        &["has no `secret`", "has not been built"],
    );
    let class = unbuilt.build().unwrap();
    assert_has(panic_message(|| *key.get(&dog("Rex"))), &["Dog has no `secret`", class.name()]);
    assert!(key.try_get(class).is_none());
    assert_eq!(key.get(&builder(class).build().unwrap().new_instance().unwrap()), &5);

    // The state of `Dog` would be left unwritten.
    let below_dog = builder(Class::of::<Dog>()).build().unwrap();
    assert_has(
        below_dog.instantiate(Animal::new("Eel", 0).unwrap()).unwrap_err(),
        &["the state of Dog needs an initialiser"],
    );
    assert_has(
        class.instantiate(Animal::new("Eel", 0).unwrap()).unwrap_err(),
        &["does not inherit from"],
    );
}

#[test]
fn a_refused_class_drops_its_closures_and_takes_no_name() {
    type Mistake = fn(&mut ClassBuilder);
    let mistakes: [(Mistake, &str); 7] = [
        (
            |b| _ = b.method(selector!("sound", fn()), |_: &Object, ()| {}),
            "has the signature `fn() -> String`, not `fn()`",
        ),
        (
            |b| _ = b.override_method(selector!("absent", fn()), |_: &Object, (), _| {}),
            "absent] overrides nothing",
        ),
        (|b| _ = b.method(Animal::SOUND, |dog: &Dog, ()| dog.sound()), "does not inherit from Dog"),
        (|b| _ = b.method(Object::INIT, |_: &Object, ()| {}), "init] is defined twice"),
        (
            |b| _ = b.protocol(Protocol::of::<dyn Pet>()),
            "cannot adopt Pet without the method `greet",
        ),
        (|b| _ = b.property("", || 0), "selector name cannot be empty"),
        (|b| _ = [b.state("x", || 0), b.state("x", || 1)], "two instance variables called x"),
    ];
    let log = Arc::new(Log::new());
    for (mistake, message) in mistakes {
        let (mut builder, noisy) =
            (ClassBuilder::new("Refused", Class::of::<Animal>()), Noisy("closure", log.clone()));
        builder.method(Object::INIT, move |_: &Object, ()| noisy.1.push("ran"));
        mistake(&mut builder);
        assert_has(builder.build().unwrap_err(), &[message]);
        assert_eq!((log.take(), Class::named("Refused")), (vec!["closure".to_owned()], None));
    }
    assert_eq!(
        ClassBuilder::new("Pup", Class::of::<Object>()).build().unwrap_err().kind(),
        ErrorKind::Duplicate
    );
}

#[test]
fn a_category_is_attached_whole_or_not_at_all() {
    let (class, extra) =
        (builder(Class::of::<Dog>()).build().unwrap(), selector!("extra", fn() -> u8));
    let object = class.new_instance().unwrap();
    let category = || {
        let mut category = Category::new();
        category.method(extra, |dog: &Dog, ()| *dog.legs()).protocol(Protocol::of::<dyn Named>());
        category
    };
    let mut clashing = category();
    clashing.class_method(selector!("kingdom:", fn()), |_, ()| {});
    assert_eq!(class.attach(clashing).unwrap_err().kind(), ErrorKind::WrongSignature);
    assert!(!object.responds_to(extra.into()) && class.protocols().is_empty());
    class.attach(category()).unwrap();
    assert_eq!((object.send(extra, ()), class.protocols().len()), (4, 1));
}

#[test]
fn trampolines_fill_several_blocks_and_are_never_writable_and_executable() {
    let mut many = builder(Class::of::<Object>());
    let selectors: Vec<_> = (0..5000)
        .map(|index| {
            Selector::<signature!(fn() -> usize)>::new(&format!("closure{index}")).unwrap()
        })
        .collect();
    for (index, &selector) in selectors.iter().enumerate() {
        many.method(selector, move |_: &Object, ()| index);
    }
    let object = many.build().unwrap().new_instance().unwrap();
    assert!(
        selectors.iter().enumerate().all(|(index, &selector)| object.send(selector, ()) == index)
    );
    if cfg!(target_os = "linux") {
        let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
        assert!(maps.contains(" r-xp ") && !maps.contains(" rwx"), "{maps}");
    }
}

#[test]
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn closures_need_no_executable_memory() {
    crate::common::isolated(&[], || {
        const PR_SET_MDWE: libc::c_int = 65;
        // SAFETY: it takes only numbers, and restricts only this process.
        if unsafe { libc::prctl(PR_SET_MDWE, 1_usize, 0_usize, 0_usize, 0_usize) } != 0 {
            crate::common::programs::skip(
                "PR_SET_MDWE is refused here, so trampolines are allowed",
            );
        }
        let [trail, other] =
            [selector!("trail", fn() -> String), selector!("other", fn() -> String)];
        let mut top = builder(Class::of::<Object>());
        for (selector, text) in [(trail, "top"), (other, "other")] {
            top.method(selector, move |_: &Object, ()| text.to_owned());
        }
        let top = top.build().unwrap();
        // One type of closure, at several levels of one hierarchy.
        let bottom = (1..=2).fold(top, |above, level| {
            let mut below = builder(above);
            below.override_method(trail, move |_: &Object, (), up| {
                format!("{level} {}", up.call(()))
            });
            below.build().unwrap()
        });
        let object = bottom.new_instance().unwrap();
        let hook = top.swizzle(trail, |_: &Object, (), it| it.call(()).to_uppercase()).unwrap();
        assert_eq!([(); 2].map(|()| object.send(trail, ())), ["2 1 TOP"; 2]);
        hook.undo();
        top.method(trail).unwrap().exchange(top.method(other).unwrap()).unwrap();
        assert_eq!([trail, other].map(|it| object.send(it, ())), ["2 1 other", "top"]);
    });
}
