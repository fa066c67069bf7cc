//! Changing classes whose caches are warm.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering};

use minobjc::{
    Category, Class, ClassBuilder, ErrorKind, Obj, Object, Selector, Tagged, selector, signature,
};
use proptest::prelude::*;

use crate::common::{assert_has, panic_message, runner, unique};
use crate::initialize::class_with;

const CLASSES: usize = 7;
const SELECTORS: usize = 5;

/// A class, whether it is the metaclass that is meant, and a selector.
type Place = (usize, bool, usize);

#[derive(Clone, Debug)]
enum Change {
    Add(Place),
    Replace(Place),
    Exchange(Place, usize),
    Attach(usize, usize, usize),
    SwizzleAndUndo(Place),
    SetSuperclass(usize, usize),
    SetClass(usize, usize),
    Flush(usize),
    Prebuild(usize),
}

fn change() -> impl Strategy<Value = Change> {
    let (class, sel) = (|| 0..CLASSES, || 0..SELECTORS);
    let place = move || (class(), any::<bool>(), sel());
    prop_oneof![
        place().prop_map(Change::Add),
        place().prop_map(Change::Replace),
        (place(), sel()).prop_map(|(place, other)| Change::Exchange(place, other)),
        (class(), sel(), sel()).prop_map(|(class, a, b)| Change::Attach(class, a, b)),
        place().prop_map(Change::SwizzleAndUndo),
        (1..CLASSES, class()).prop_map(|(class, above)| Change::SetSuperclass(class, above)),
        (class(), class()).prop_map(|(object, class)| Change::SetClass(object, class)),
        class().prop_map(Change::Flush),
        class().prop_map(Change::Prebuild),
    ]
}

/// A real hierarchy, and a plain model of it.
struct World {
    classes: Vec<&'static Class>,
    objects: Vec<Obj<Object>>,
    selectors: Vec<Selector<signature!(fn() -> usize)>>,
    parent: Vec<Option<usize>>,
    class_of: Vec<usize>,
    methods: HashMap<Place, usize>,
}

impl World {
    fn new() -> Self {
        let parent: Vec<_> =
            (0..CLASSES).map(|index| index.checked_sub(1).map(|index| index / 2)).collect();
        let mut classes = Vec::new();
        for above in &parent {
            let superclass = above.map_or(Class::of::<Object>(), |above| classes[above]);
            classes.push(ClassBuilder::new(&unique("Changing"), superclass).build().unwrap());
        }
        let objects = classes.iter().map(|class| class.new_instance().unwrap()).collect();
        let selectors = (0..SELECTORS)
            .map(|index| Selector::new(&format!("changing{index}")).unwrap())
            .collect();
        Self {
            classes,
            objects,
            selectors,
            parent,
            class_of: (0..CLASSES).collect(),
            methods: HashMap::new(),
        }
    }

    fn lineage(&self, class: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(class), |&class| self.parent[class])
    }

    fn expected(&self, (class, meta, sel): Place) -> Option<usize> {
        self.lineage(class).find_map(|class| self.methods.get(&(class, meta, sel)).copied())
    }

    fn side(&self, (class, meta, _): Place) -> &'static Class {
        if meta { self.classes[class].metaclass() } else { self.classes[class] }
    }

    /// Sends everything to everyone, which also warms every cache, failures included.
    fn check(&self) {
        for index in 0..CLASSES {
            for (sel, &selector) in self.selectors.iter().enumerate() {
                for (receiver, place) in [
                    (&*self.objects[index], (self.class_of[index], false, sel)),
                    (self.classes[index], (index, true, sel)),
                ] {
                    assert_eq!(
                        receiver.try_send(selector, ()).ok(),
                        self.expected(place),
                        "{place:?}"
                    );
                    if let Some(expected) = self.expected(place) {
                        assert_eq!(receiver.send(selector, ()), expected, "{place:?}");
                    }
                }
            }
        }
    }

    /// A new method returns `value`.
    fn apply(&mut self, change: Change, value: usize) {
        match change {
            Change::Add(place) => {
                let added = self
                    .side(place)
                    .add_method(self.selectors[place.2], move |_: &Object, ()| value);
                assert_eq!(added.is_ok(), *self.methods.entry(place).or_insert(value) == value);
            }
            Change::Replace(place) => {
                self.side(place)
                    .replace_method(self.selectors[place.2], move |_: &Object, ()| value)
                    .unwrap();
                self.methods.insert(place, value);
            }
            Change::Exchange(a, other) => {
                let b = (a.0, a.1, other);
                if let (Some(&first), Some(&second)) = (self.methods.get(&a), self.methods.get(&b))
                {
                    let method =
                        |place: Place| self.side(place).method(self.selectors[place.2]).unwrap();
                    method(a).exchange(method(b)).unwrap();
                    self.methods.extend([(a, second), (b, first)]);
                }
            }
            Change::Attach(class, a, b) => {
                let mut category = Category::new();
                category
                    .method(self.selectors[a], move |_: &Object, ()| value)
                    .class_method(self.selectors[b], move |_, ()| value);
                self.classes[class].attach(category).unwrap();
                self.methods.extend([((class, false, a), value), ((class, true, b), value)]);
            }
            Change::SwizzleAndUndo(place) => {
                let hook = self
                    .side(place)
                    .swizzle(self.selectors[place.2], |_: &Object, (), original| {
                        original.call(()) + 1000
                    });
                assert_eq!(hook.is_ok(), self.expected(place).is_some());
                if let (Ok(hook), Some(old)) = (hook, self.expected(place)) {
                    let before = self.methods.clone();
                    self.methods.insert(place, old + 1000);
                    self.check();
                    hook.undo();
                    self.methods = before;
                }
            }
            Change::SetSuperclass(class, above) => {
                let is_cycle = self.lineage(above).any(|ancestor| ancestor == class);
                let result = self.classes[class].set_superclass(self.classes[above]);
                assert_eq!(
                    result.map_err(|error| error.kind()),
                    if is_cycle { Err(ErrorKind::SuperclassCycle) } else { Ok(()) }
                );
                if !is_cycle {
                    self.parent[class] = Some(above);
                }
            }
            Change::SetClass(object, class) => {
                assert_eq!(
                    self.objects[object].set_class(self.classes[class]),
                    Ok(self.classes[self.class_of[object]])
                );
                self.class_of[object] = class;
            }
            Change::Flush(class) => self.classes[class].flush_cache(),
            Change::Prebuild(class) => self.classes[class].prebuild_cache().unwrap(),
        }
    }
}

#[test]
fn random_changes_to_a_warm_hierarchy_match_the_model() {
    let result = runner(40).run(&prop::collection::vec(change(), 1..40), |changes| {
        let mut world = World::new();
        world.check();
        for (value, change) in changes.into_iter().enumerate() {
            world.apply(change, value);
            world.check();
        }
        Ok(())
    });
    result.unwrap();
}

fn plain(superclass: &Class) -> &'static Class {
    ClassBuilder::new(&unique("Plain"), superclass).build().unwrap()
}

fn stateful() -> &'static Class {
    let mut builder = ClassBuilder::new(&unique("Stateful"), Class::of::<Object>());
    builder.state("word", || 0_usize);
    builder.build().unwrap()
}

#[test]
fn a_method_change_patches_the_table_in_place() {
    let (number, parent) = (selector!("number", fn() -> u8), plain(Class::of::<Object>()));
    parent.add_method(number, |_: &Object, ()| 1).unwrap();
    let object = plain(parent).new_instance().unwrap();
    let table = || unsafe { object.class().as_ptr().cast::<[usize; 4]>().read_volatile() };
    object.send(number, ());
    let before = table();

    parent.replace_method(number, |_: &Object, ()| 2).unwrap();
    assert_eq!(table(), before);
    assert_eq!((object.send(number, ()), table()), (2, before));
}

#[test]
fn a_change_to_the_root_reaches_metaclasses() {
    let (everywhere, class) =
        (selector!("added_to_the_root", fn() -> u8), plain(Class::of::<Object>()));
    assert!(class.try_send(everywhere, ()).is_err());
    Class::of::<Object>().add_method(everywhere, |_: &Object, ()| 3).unwrap();
    assert_eq!(class.send(everywhere, ()), 3);
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly has no threads")]
fn other_threads_see_a_change_once_it_has_returned() {
    let (version, published) = (selector!("version", fn() -> usize), AtomicUsize::new(0));
    let parent = plain(Class::of::<Object>());
    parent.add_method(version, |_: &Object, ()| 0).unwrap();
    let object = plain(parent).new_instance().unwrap();
    std::thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| {
                while let at_least @ ..3000 = published.load(Ordering::Acquire) {
                    assert!(object.send(version, ()) >= at_least);
                }
            });
        }
        for next in 1..=3000 {
            // The flush makes the senders miss, so that their fills race with the change.
            parent.flush_cache();
            parent.replace_method(version, move |_: &Object, ()| next).unwrap();
            published.store(next, Ordering::Release);
        }
    });
}

#[test]
fn a_new_superclass_is_initialised_and_its_dealloc_is_sent() {
    static EVENTS: AtomicUsize = AtomicUsize::new(0);
    let class = plain(Class::of::<Object>());
    let object = class.new_instance().unwrap();
    let above = class_with(Class::of::<Object>(), |_| _ = EVENTS.fetch_add(1, Ordering::Relaxed));
    above
        .add_method(Object::DEALLOC, |_: &Object, ()| _ = EVENTS.fetch_add(10, Ordering::Relaxed))
        .unwrap();
    class.set_superclass(above).unwrap();
    drop(object);
    assert_eq!(EVENTS.load(Ordering::Relaxed), 11);
}

#[test]
fn incompatible_layouts_are_refused() {
    let (root, one, other) = (Class::of::<Object>(), stateful(), stateful());
    let (below, tagged) = (plain(one), Class::of::<Tagged<i32>>());
    let object = below.new_instance().unwrap();
    for class in [other, root, root.metaclass(), tagged] {
        assert_has(
            below.set_superclass(class).unwrap_err(),
            &[class.name(), below.name(), "laid out for", one.name()],
        );
        assert_has(
            object.set_class(class).unwrap_err(),
            &[below.name(), class.name(), "layouts differ"],
        );
    }
    assert_eq!((below.superclass(), object.class()), (Some(one), below));

    let refused = [
        plain(root).set_superclass(tagged),
        plain(root).set_superclass(root.metaclass()),
        tagged.set_superclass(plain(root)),
        one.metaclass().set_superclass(other.metaclass()),
        one.set_class(other.metaclass()).map(drop),
        Tagged::new(1).set_class(root).map(drop),
        root.new_instance().unwrap().set_class(tagged).map(drop),
        ClassBuilder::new("BelowTagged", tagged).build().map(drop),
        ClassBuilder::new("BelowMetaclass", root.metaclass()).build().map(drop),
    ];
    assert_eq!(
        refused.map(|result| result.map_err(|error| error.kind())),
        [Err(ErrorKind::IncompatibleClass); 9]
    );
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot unwind")]
fn only_an_unused_class_can_be_disposed_of() {
    let parent = plain(Class::of::<Object>());
    let (child, sibling) = (plain(parent), plain(Class::of::<Object>()));
    let object = sibling.new_instance().unwrap();
    assert_has(parent.dispose().unwrap_err(), &[parent.name(), child.name(), "inherits from it"]);
    assert_has(sibling.dispose().unwrap_err(), &["1 of its instances"]);
    assert_has(
        Class::of::<Tagged<i32>>().dispose().unwrap_err(),
        &["only a class built at run time"],
    );

    object.set_class(child).unwrap();
    sibling.dispose().unwrap();
    assert_eq!(child.dispose().unwrap_err().kind(), ErrorKind::InUse);
    let refused = [
        object.set_class(sibling).map(drop),
        sibling.new_instance().map(drop),
        sibling.dispose(),
        child.set_superclass(sibling),
        sibling.add_method(Object::INIT, |_: &Object, ()| {}),
        ClassBuilder::new("Orphan", sibling).build().map(drop),
    ];
    assert_eq!(
        refused.map(|result| result.map_err(|error| error.kind())),
        [Err(ErrorKind::Disposed); 6]
    );

    child.hash_code();
    drop(object);
    child.dispose().unwrap();
    parent.dispose().unwrap();
    assert_has(
        panic_message(|| child.hash_code()),
        &[child.name(), "hash", "has been disposed of"],
    );
    assert_eq!(Class::named(parent.name()), None);
    assert_ne!(ClassBuilder::new(parent.name(), Class::of::<Object>()).build().unwrap(), parent);
}

#[test]
fn a_resolver_added_later_is_asked_about_a_cached_failure() {
    let (late, parent) = (selector!("resolved_late", fn() -> u8), plain(Class::of::<Object>()));
    let object = plain(parent).new_instance().unwrap();
    for (receiver, resolver) in [
        (&*object, Object::RESOLVE_INSTANCE_METHOD),
        (object.class(), Object::RESOLVE_CLASS_METHOD),
    ] {
        assert!(!receiver.responds_to(late.into()));
        let class = receiver.class();
        parent
            .metaclass()
            .add_method(resolver, move |_: &Class, _| {
                class.add_method(late, |_: &Object, ()| 1).is_ok()
            })
            .unwrap();
        assert_eq!(receiver.send(late, ()), 1);
    }
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly has no threads")]
fn no_sender_sees_half_of_an_exchange_or_of_a_category() {
    let (first, second) =
        (selector!("first_half", fn() -> bool), selector!("second_half", fn() -> bool));
    for round in 0..40 {
        let parent = plain(Class::of::<Object>());
        parent.add_method(first, |_: &Object, ()| false).unwrap();
        parent.add_method(second, |_: &Object, ()| true).unwrap();
        let objects: Vec<_> = (0..200).map(|_| plain(parent).new_instance().unwrap()).collect();
        objects.iter().for_each(|object| object.class().prebuild_cache().unwrap());
        let (watched, ready) = (&objects[199], std::sync::Barrier::new(2));
        std::thread::scope(|scope| {
            scope.spawn(|| {
                ready.wait();
                while !watched.send(first, ()) {}
                assert!(!watched.send(second, ()));
            });
            ready.wait();
            std::thread::sleep(std::time::Duration::from_millis(1));
            if round % 2 == 0 {
                parent.method(first).unwrap().exchange(parent.method(second).unwrap()).unwrap();
            } else {
                let mut category = Category::new();
                category
                    .method(first, |_: &Object, ()| true)
                    .method(second, |_: &Object, ()| false);
                parent.attach(category).unwrap();
            }
        });
        assert!(watched.class().cache().occupied > 2, "the cache was emptied");
    }
}
