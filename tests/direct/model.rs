//! Random changes between hot sends, checked against a model that has no caches.
//!
//! Each method that runs appends a number to the result, so the result is the whole route. Which
//! methods are called directly must depend only on the classes as they are, so a flush cannot change it.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, mpsc};
use std::thread;
use std::time::Duration;

use minobjc::{
    Class, ClassBuilder, Obj, Object, Selector, Swizzle, class, init, methods, signature,
};
use minobjc_runtime::{Id, Sel};
use proptest::prelude::*;
use proptest::strategy::ValueTree;

use crate::common::{isolated, raw, runner, unique};
use crate::{HOT, is_open, subclass_with_no_vtable};

fn then(route: usize, step: usize) -> usize {
    route.wrapping_mul(67).wrapping_add(step)
}

#[class]
struct Top;

#[methods]
impl Top {
    fn f(&self) -> usize {
        1
    }

    fn g(&self) -> usize {
        2
    }

    fn h() -> usize {
        3
    }

    /// Reading its selector keeps it from being called directly.
    #[overrides]
    fn hash_code(&self) -> u64 {
        _ = _cmd;
        then(self.f(), self.g()) as u64
    }
}

#[class(extends = Top)]
struct Middle;

#[class(extends = Middle)]
struct Bottom;

#[methods]
impl Bottom {
    #[overrides]
    fn g(&self) -> usize {
        then(super.g(), 4)
    }
}

/// It is not defined until a step uses it.
#[class(extends = Top)]
struct Late;

#[methods]
impl Late {
    #[overrides]
    fn f(&self) -> usize {
        then(super.f(), 5)
    }
}

const SELECTORS: [Selector<signature!(fn() -> usize)>; 2] = [Top::F, Top::G];

#[derive(Clone, Copy, PartialEq)]
enum Body {
    Gives(usize),
    /// Sends this selector to `super`, and appends this.
    Extends(usize, usize),
    /// Nothing but hooks, on this selector's inherited method or on a bridged one.
    Hooked {
        selector: usize,
        bridged: Option<usize>,
        goes_with_them: bool,
    },
}

#[derive(Clone)]
struct Method {
    body: Body,
    hooks: Vec<usize>,
}

struct Modelled {
    real: &'static Class,
    superclass: Option<usize>,
    typed: BTreeMap<usize, Method>,
    untyped: BTreeMap<usize, usize>,
}

#[derive(Default)]
struct World {
    classes: Vec<Modelled>,
    /// Each object, with the same as a `Bottom` if it began as one, and its class now.
    objects: Vec<(Obj<Top>, Option<Obj<Bottom>>, usize)>,
    hooks: Vec<(usize, usize, Swizzle)>,
    bridged: [bool; 2],
    class_method: usize,
}

impl World {
    fn add_class(&mut self, real: &'static Class, above: Option<usize>, own: &[(usize, Body)]) {
        self.describe(real, above, own);
        self.add_instance(real);
    }

    fn describe(&mut self, real: &'static Class, superclass: Option<usize>, own: &[(usize, Body)]) {
        let typed = own.iter().map(|&(sel, body)| (sel, Method { body, hooks: vec![] })).collect();
        self.classes.push(Modelled { real, superclass, typed, untyped: BTreeMap::new() });
    }

    fn add_instance(&mut self, real: &'static Class) {
        let object = real.new_instance().unwrap().downcast::<Top>().unwrap();
        self.objects.push((object.clone(), object.downcast().ok(), self.classes.len() - 1));
    }

    fn route(&self, class: usize, sel: usize) -> usize {
        let Modelled { superclass, typed, untyped, .. } = &self.classes[class];
        let above = |sel| self.route(superclass.unwrap(), sel);
        let Some(Method { body, hooks }) = typed.get(&sel) else {
            return untyped
                .get(&sel)
                .filter(|_| self.bridged[sel])
                .map_or_else(|| above(sel), |it| *it);
        };
        let inner = match *body {
            Body::Gives(number) => number,
            Body::Extends(sel, step) => then(above(sel), step),
            Body::Hooked { selector, bridged, .. } => bridged.unwrap_or_else(|| above(selector)),
        };
        hooks.iter().fold(inner, |route, &step| then(route, step))
    }

    fn check(&self) {
        for _ in 0..HOT {
            assert_eq!(Top::h(), self.class_method);
        }
        for (top, bottom, class) in &self.objects {
            let expected = [0, 1].map(|sel| self.route(*class, sel));
            let bottom = bottom.clone().or_else(|| top.clone().downcast().ok());
            for _ in 0..HOT {
                assert_eq!([top.f(), top.g()], expected, "an instance of {:?}", top.class());
                assert_eq!(top.hash_code(), then(expected[0], expected[1]) as u64);
                assert!(bottom.as_ref().is_none_or(|bottom| bottom.g() == expected[1]));
            }
        }
    }

    fn check_across_a_flush(&self) {
        let direct = || SELECTORS.map(is_open);
        self.check();
        let (before, object) = (direct(), &self.objects[0].0);
        Class::of::<Top>().flush_cache();
        object.f();
        assert!(object.class().cache().entries.iter().any(|entry| entry.selector == "f"));
        self.check();
        assert_eq!(before, direct());
    }

    /// Adds a class whose `+initialize` gives an instance to another thread, and then adds a method.
    fn add_slow_class(&mut self, above: usize, sel: usize, number: usize) {
        let (sender, receiver) = mpsc::channel();
        let sender = Mutex::new(Some(sender));
        let mut builder = ClassBuilder::new(&unique("Slow"), self.classes[above].real);
        builder.class_method(Object::INITIALIZE, move |class, ()| {
            let Some(sender) = sender.lock().unwrap().take() else { return };
            let object = class.new_instance().unwrap().downcast::<Top>().unwrap();
            sender.send(thread::spawn(move || [Top::f, Top::g][sel](&object))).unwrap();
            thread::sleep(Duration::from_millis(2));
            class.replace_method(SELECTORS[sel], move |_: &Object, ()| number).unwrap();
        });
        self.add_class(builder.build().unwrap(), Some(above), &[(sel, Body::Gives(number))]);
        assert_eq!(receiver.recv().unwrap().join().unwrap(), number);
    }

    /// Puts a new class just above `class`. Its `+initialize`, which the next send must run, adds a method.
    fn insert_class(&mut self, class: usize, sel: usize, number: usize) {
        let above = self.classes[class].superclass.unwrap();
        let mut builder = ClassBuilder::new(&unique("Inserted"), self.classes[above].real);
        let is_first = AtomicBool::new(true);
        builder.class_method(Object::INITIALIZE, move |class, ()| {
            if is_first.swap(false, Ordering::Relaxed) {
                class.replace_method(SELECTORS[sel], move |_: &Object, ()| number).unwrap();
            }
        });
        let real = builder.build().unwrap();
        self.classes[class].real.set_superclass(real).unwrap();
        self.classes[class].superclass = Some(self.classes.len());
        self.describe(real, Some(above), &[(sel, Body::Gives(number))]);
        self.check();
        self.add_instance(real);
    }

    /// Moves `class` under a new class and back, twice. The second time, the move is the only news.
    fn move_to_and_fro(&mut self, class: usize, sel: usize, number: usize) {
        let (home, away) = (self.classes[class].superclass.unwrap(), self.classes.len());
        let mut builder = ClassBuilder::new(&unique("Away"), self.classes[home].real);
        builder.method(SELECTORS[sel], move |_: &Object, ()| number);
        self.add_class(builder.build().unwrap(), Some(home), &[(sel, Body::Gives(number))]);
        for above in [away, home, away, home] {
            self.classes[class].real.set_superclass(self.classes[above].real).unwrap();
            self.classes[class].superclass = Some(above);
            self.check();
        }
    }

    /// Gives a class a `+initialize` after it has had its own. A new subclass must still run it.
    fn initialize_below(&mut self, above: usize, sel: usize, number: usize) {
        let subclass = |name, above| ClassBuilder::new(&unique(name), above).build().unwrap();
        let early = subclass("Early", self.classes[above].real);
        self.add_class(early, Some(above), &[]);
        let initialize = move |class: &Class, ()| {
            if class.name().starts_with("Later") && class.superclass() == Some(early) {
                class.replace_method(SELECTORS[sel], move |_: &Object, ()| number).unwrap();
            }
        };
        early.metaclass().replace_method(Object::INITIALIZE, initialize).unwrap();
        let own = [(sel, Body::Gives(number))];
        self.add_class(subclass("Later", early), Some(self.classes.len() - 1), &own);
    }

    fn apply(&mut self, number: usize, (kind, [a, b, sel]): (u8, [usize; 3])) {
        let (class, other, sel) = (a % self.classes.len(), b % self.classes.len(), sel % 2);
        let (real, selector) = (self.classes[class].real, SELECTORS[sel]);
        let gives = move |_: &Object, ()| number;
        let replaced = Method { body: Body::Gives(number), hooks: vec![] };
        match kind {
            0 => {
                let mut builder = ClassBuilder::new(&unique("Built"), real);
                builder.override_method(selector, move |_: &Top, (), up| then(up.call(()), number));
                let own = [(sel, Body::Extends(sel, number))];
                self.add_class(builder.build().unwrap(), Some(class), &own);
            }
            1 => {
                let built = ClassBuilder::new(&unique("Built"), real).build().unwrap();
                self.add_class(built, Some(class), &[]);
            }
            2 if self.classes.iter().all(|class| class.real.name() != "Late") => {
                self.add_class(Class::of::<Late>(), Some(0), &[(0, Body::Extends(0, 5))]);
            }
            3 => {
                real.replace_method(selector, gives).unwrap();
                self.classes[class].typed.insert(sel, replaced);
            }
            4 => {
                let mut category = minobjc::Category::new();
                category.method(selector, gives);
                real.attach(category).unwrap();
                self.classes[class].typed.insert(sel, replaced);
            }
            5 | 6 => {
                let hook = real.swizzle(selector, move |_: &Top, (), it| then(it.call(()), number));
                self.hooks.push((class, number, hook.unwrap()));
                let Modelled { typed, untyped, .. } = &mut self.classes[class];
                let bridged = untyped.get(&sel).copied().filter(|_| self.bridged[sel]);
                let body = Body::Hooked { selector: sel, bridged, goes_with_them: true };
                typed.entry(sel).or_insert(Method { body, hooks: vec![] }).hooks.push(number);
            }
            7 | 8 if !self.hooks.is_empty() => {
                let (class, number, hook) = self.hooks.remove(a % self.hooks.len());
                hook.undo();
                self.classes[class].typed.retain(|&sel, Method { body, hooks }| {
                    let was_last = *hooks == [number];
                    hooks.retain(|&hook| hook != number);
                    let Body::Hooked { selector, goes_with_them, .. } = body else { return true };
                    !(was_last && std::mem::take(goes_with_them) && *selector == sel)
                });
            }
            9 if self.classes[class].typed.len() == 2 => {
                let [f, g] = SELECTORS.map(|selector| real.method(selector).unwrap());
                f.exchange(g).unwrap();
                let typed = &mut self.classes[class].typed;
                *typed = typed.iter().map(|(sel, method)| (1 - sel, method.clone())).collect();
            }
            10 if class != 0 && real.set_superclass(self.classes[other].real).is_ok() => {
                self.classes[class].superclass = Some(other);
            }
            11 => {
                let (object, _, class) = &mut self.objects[class];
                object.set_class(self.classes[other].real).unwrap();
                *class = other;
            }
            12 => {
                // SAFETY: the untyped methods below return a `usize` too.
                unsafe { selector.bridge() }.unwrap();
                self.bridged[sel] = true;
            }
            13 | 14 => {
                // SAFETY: the safe API's classes are the runtime's.
                let raw_class = unsafe { Id::from_ref(real).cast().as_ref() };
                raw::put(raw_class, Sel::intern(selector.name()).unwrap(), raw::returning(number));
                self.classes[class].untyped.insert(sel, number);
            }
            15 => {
                let metaclass = Class::of::<Top>().metaclass();
                metaclass.replace_method(Top::H, move |_: &Class, ()| number).unwrap();
                self.class_method = number;
            }
            16 => self.add_slow_class(class, sel, number),
            17 => self.add_class(subclass_with_no_vtable(real), Some(class), &[]),
            18 if class != 0 => self.insert_class(class, sel, number),
            19 if class != 0 => self.move_to_and_fro(class, sel, number),
            20 => self.initialize_below(class, sel, number),
            _ => {}
        }
    }
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot start a process")]
fn every_change_reaches_sends_that_have_become_direct() {
    let steps = prop::collection::vec((0..21_u8, [0..99_usize, 0..99, 0..2]), 10);
    let mut runner = runner(1);
    // A class cannot be put back as it was, so each case has a process.
    for case in 0..if cfg!(debug_assertions) { 10 } else { 150 } {
        let steps = steps.new_tree(&mut runner).unwrap().current();
        isolated(&[("CASE", &case.to_string())], || {
            let mut world = World { class_method: 3, ..World::default() };
            world.add_class(Class::of::<Top>(), None, &[(0, Body::Gives(1)), (1, Body::Gives(2))]);
            world.add_class(Class::of::<Middle>(), Some(0), &[]);
            if case % 4 != 0 {
                world.add_class(Class::of::<Bottom>(), Some(1), &[(1, Body::Extends(1, 4))]);
            }
            if case % 4 > 1 {
                let below = ClassBuilder::new("BelowBottom", Class::of::<Bottom>());
                world.add_class(below.build().unwrap(), Some(2), &[]);
            }
            world.check();
            for (number, step) in (6..).zip(steps) {
                println!("{step:?}");
                world.apply(number, step);
                world.check_across_a_flush();
            }
        });
    }
}

#[test]
fn a_drop_reaches_its_own_class_whether_or_not_the_send_is_direct() {
    #[class]
    struct Parent;
    #[methods]
    impl Parent {
        fn who(&self) -> u8 {
            1
        }
    }
    impl Drop for Parent {
        fn drop(&mut self) {
            assert!((0..HOT).all(|_| self.who() == 1));
        }
    }
    #[class(extends = Parent)]
    struct Child {
        number: Box<u8>,
    }
    #[methods]
    impl Child {
        fn who(&self) -> u8 {
            *self.number
        }
    }
    drop(Obj::new(init!(Parent {})));
    let child = Obj::new(init!(init!(Parent {}), Child { number: Box::new(2) }));
    assert!((0..HOT).all(|_| child.who() == 2 && Parent::who(&child) == 2));
}
