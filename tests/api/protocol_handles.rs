//! `Obj<dyn Protocol>` and `Weak<dyn Protocol>`.

use std::cell::RefCell;

use minobjc::{
    Category, Class, Obj, Object, Protocol, Tagged, Weak, class, init, methods, protocol,
};

use crate::common::{assert_has, panic_message};

#[protocol(local)]
trait Source {
    fn rows(&self) -> u8;

    fn title(&self) -> &str {
        "untitled"
    }
}

#[class(local)]
struct Table {
    #[property]
    source: RefCell<Weak<dyn Source>>,
}

#[class(local)]
struct Controller;

#[methods]
impl Controller {
    fn attach(&self, table: &Table) {
        table.set_source(Weak::to(self));
    }
}

#[methods]
impl Source for Controller {
    fn rows(&self) -> u8 {
        3
    }
}

#[class(extends = Controller)]
struct Pager;

#[methods]
impl Pager {
    fn rows(&self) -> u8 {
        10
    }

    fn title(&self) -> &str {
        "pages"
    }
}

#[test]
fn a_weak_delegate_answers_until_it_is_dropped() {
    let table = Obj::new(init!(Table { source: RefCell::default() }));
    let pager = Obj::new(init!(init!(Controller), Pager));
    pager.attach(&table);
    assert_eq!(table.source().upgrade().map(|it| (it.rows(), it.title().len())), Some((10, 5)));
    drop(pager);
    assert!(table.source().upgrade().is_none());
}

#[test]
fn a_handle_is_made_from_any_adopter_and_cast_back() {
    let (controller, pager) =
        (Obj::new(init!(Controller)), Obj::new(init!(init!(Controller), Pager)));
    let sources: [Obj<dyn Source>; 2] = [Obj::retain(&*controller), pager.downcast().unwrap()];
    assert_eq!(
        sources.each_ref().map(|it| (it.rows(), it.title())),
        [(3, "untitled"), (10, "pages")]
    );
    assert!(sources[0] == controller && format!("{:?}", sources[1]).starts_with("<Pager"));
    assert_eq!(sources.map(|it| it.downcast::<Pager>().is_ok()), [false, true]);
    let table = Obj::new(init!(Table { source: RefCell::default() }));
    assert!(table.downcast::<dyn Source>().is_err());
}

#[protocol]
trait Weighable {
    fn size(&self) -> u32;
}

#[class]
struct Scale;

#[methods]
impl Scale {
    fn weigh(&self, thing: Obj<dyn Weighable>) -> u32 {
        thing.size()
    }
}

#[methods]
impl Weighable for Scale {
    fn size(&self) -> u32 {
        4
    }
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot unwind")]
fn a_warm_send_notices_that_its_object_has_stopped_adopting_the_protocol() {
    #[class]
    struct Feather;

    let scale = Obj::new(init!(Scale));
    let thing: Obj<dyn Weighable> = Obj::retain(&*scale);
    (0..200).for_each(|_| assert_eq!(thing.size(), 4));
    scale.set_class(Class::of::<Feather>()).unwrap();
    assert_has(panic_message(|| thing.size()), &["-[Feather size]"]);
    scale.set_class(Class::of::<Scale>()).unwrap();
    assert_eq!(thing.size(), 4);
}

#[test]
fn a_remembered_refusal_ends_when_the_class_adopts_the_protocol() {
    #[class]
    struct Pebble;

    let objects = [(); 2].map(|()| Obj::new(init!(Pebble)));
    // This one has a hidden class, and so another cache.
    let _spy = objects[1].spy(Object::HASH_CODE, |_| ()).unwrap();
    let size = |object: &Obj<Pebble>| object.as_protocol::<dyn Weighable>().map(Weighable::size);
    objects[0].description();
    (0..3).for_each(|_| assert_eq!(objects.each_ref().map(size), [None; 2]));

    let mut category = Category::new();
    category.protocol(Protocol::of::<dyn Weighable>());
    category.method(<dyn Weighable>::SIZE, |_: &Object, ()| 7);
    Class::of::<Pebble>().attach(category).unwrap();
    (0..3).for_each(|_| assert_eq!(objects.each_ref().map(size), [Some(7); 2]));
}

#[test]
fn a_shared_one_crosses_threads_and_calls_by_name() {
    fn is_shareable(_: &(impl Send + Sync)) {}
    let scale = Obj::new(init!(Scale));
    let thing: Obj<dyn Weighable> = Obj::retain(&*scale);
    is_shareable(&(thing.clone(), thing.downgrade()));
    assert_eq!(scale.call("weigh", &[thing.clone().into()]).unwrap(), 4.into());
    assert_has(scale.call("weigh", &[Tagged::new(1).into()]).unwrap_err(), &["dyn Weighable"]);
    assert!(thing.downcast::<Object>().is_ok());
}
