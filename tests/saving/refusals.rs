//! What cannot be saved or loaded.

use std::cell::{Cell, RefCell};

use minobjc::{
    Class, ClassBuilder, LocalObject, Obj, Tagged, Weak, class, init, methods, protocol,
};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize, Serializer};

use crate::common::assert_has;
use crate::{ALIVE, Branch, COUNTS, Node, branch, leaf};

const LEAF: &str = r#"{"Node":{"id":1,"link":null}}"#;

fn holder(link: &str, children: &str) -> String {
    format!(r#"{{"Branch":{{"super":{{"id":2,"link":{link}}},"children":[{children}]}}}}"#)
}

/// The error for a document of these parts, and how many objects were made and dropped on the way.
#[track_caller]
fn refusal<T: DeserializeOwned>(header: &str, objects: &[&str], root: u32) -> (String, usize) {
    let json = format!(r#"{{"minobjc1":[[{header}],[{}],{root}]}}"#, objects.join(","));
    COUNTS.take();
    let Err(error) = serde_json::from_str::<T>(&json) else { panic!("{json} was loaded") };
    let [inits, deallocs, drops] = COUNTS.get();
    assert_eq!((inits, deallocs, ALIVE.get()), (0, 0, 0));
    (error.to_string(), drops)
}

#[class(extends = Node)]
struct Unstored;

#[class(local)]
#[derive(Deserialize)]
struct Outline;

#[methods]
impl Outline {
    fn draw(&self);
}

#[protocol(local)]
trait Unadopted {}

#[test]
fn a_bad_document_names_its_fault_and_sends_no_message() {
    let node = refusal::<Obj<Node>>;
    for ((error, _), expected) in [
        (node("", &[r#"{"Star":{}}"#], 0), "is stored as \"Star\""),
        (node("", &[r#"{"Unstored":{}}"#], 0), "derives `Deserialize` is stored as \"Unstored\""),
        (node("", &[LEAF], 1), "object 1, which is not there"),
        (node("", &[&holder("null", "0")], 0), "in a Branch: a handle refers to object 0"),
        (node("", &[LEAF, &holder("7", "0")], 1), "object 7, which is not there"),
        (node(r#"[7,"Node"]"#, &[LEAF, &holder("7", "0")], 1), "object 7, which is not there"),
        (node(r#"[0,"Branch"]"#, &[LEAF], 0), "linked to as a Branch, but is a Node"),
        (node(r#"[0,"Node"],[0,"Node"]"#, &[LEAF], 0), "object 0 is out of order"),
        (node(r#"[1,"Outline"]"#, &[&holder("1", "")], 0), "expected a Node, found a Outline"),
        (node("", &[LEAF, r#"{"Branch":{"children":[0]}}"#], 1), "missing field `super`"),
        (node("", &["{}"], 0), "expected one class's name"),
        (refusal::<Obj<Outline>>("", &[r#"{"Outline":{}}"#], 0), "abstract -[Outline draw]"),
        (refusal::<Obj<dyn Unadopted>>("", &[LEAF], 0), "adopts Unadopted, found a Node"),
        (refusal::<Obj<minobjc::Object>>("", &[LEAF], 0), "expected a Object, found a Node"),
    ] {
        assert_has(error, &[expected]);
    }
    let later = serde_json::from_str::<Obj<Node>>(r#"{"minobjc2":[]}"#);
    assert_has(later.unwrap_err(), &["minobjc1", "minobjc2"]);
    assert_has(serde_json::from_str::<Weak<Node>>("3").unwrap_err(), &["outside any graph"]);
}

#[test]
fn a_class_that_was_not_asked_for_gets_no_instance() {
    let (error, made) = refusal::<Obj<Branch>>("", &[LEAF], 0);
    assert_has(error, &["expected a Branch, found a Node"]);
    assert_eq!(made, 0);
}

#[test]
fn two_classes_with_one_stored_name_are_both_named() {
    #[class]
    #[derive(Deserialize)]
    #[serde(rename = "Twin")]
    struct Castor;
    #[class]
    #[derive(Deserialize)]
    #[serde(rename = "Twin")]
    struct Pollux;
    assert_has(refusal::<Obj<Castor>>("", &[r#"{"Twin":{}}"#], 0).0, &["::Castor", "::Pollux"]);
}

#[test]
fn a_class_without_the_derive_is_not_saved_as_its_superclass() {
    let built = ClassBuilder::local("Sapling", Class::of::<Node>()).build().unwrap();
    for node in
        [Obj::new(init!(Node::new(1), Unstored)).upcast(), built.instantiate(Node::new(1)).unwrap()]
    {
        let name = node.class().name();
        assert_has(
            serde_json::to_string(&branch(0, [node])).unwrap_err(),
            &[name, "derive(Serialize)"],
        );
    }
    assert_has(serde_json::to_string(&Tagged::new(1)).unwrap_err(), &["TaggedI32"]);
    assert_has(serde_json::to_string(&Obj::retain(Class::of::<Node>())).unwrap_err(), &["Node"]);
    assert_eq!(ALIVE.get(), 0);
}

#[test]
fn a_cycle_of_strong_handles_is_refused_before_anything_is_written() {
    let inner = branch(1, []).downcast::<Branch>().unwrap();
    let outer = branch(0, [inner.clone().upcast()]);
    inner.children.borrow_mut().push(outer.clone());
    let mut written = Vec::new();
    assert_has(
        serde_json::to_writer(&mut written, &outer).unwrap_err(),
        &["cycle", "Branch", "Weak"],
    );
    assert!(written.is_empty());
    inner.children.take();
    assert!(serde_json::to_string(&outer).is_ok());
}

/// Calls its function each time that it is saved.
#[derive(Default)]
struct Meddler(Option<Box<dyn Fn()>>);

impl Serialize for Meddler {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.iter().for_each(|meddle| meddle());
        serializer.serialize_unit()
    }
}

#[class(extends = Node)]
#[derive(Serialize)]
struct Restless {
    held: RefCell<Vec<Obj<Node>>>,
    meddler: RefCell<Meddler>,
}

fn restless(meddle: fn(&Restless)) -> Obj<Restless> {
    let object = Obj::new(init!(
        Node::new(0),
        Restless { held: RefCell::default(), meddler: RefCell::default() }
    ));
    let weak = object.downgrade();
    object.meddler.replace(Meddler(Some(Box::new(move || meddle(&weak.upgrade().unwrap())))));
    object
}

#[test]
fn a_graph_that_changes_while_it_is_saved_is_refused() {
    let grows = restless(|it| it.held.borrow_mut().push(leaf(1)));
    assert_has(serde_json::to_string(&grows).unwrap_err(), &["a handle to a Node appeared"]);
    let loops = restless(|it| it.held.borrow_mut().push(Obj::retain(it).upcast()));
    assert_has(serde_json::to_string(&loops).unwrap_err(), &["a handle to a Restless appeared"]);
    loops.held.take();
    let links = restless(|it| _ = it.link.replace(Weak::to(it)));
    assert_has(serde_json::to_string(&links).unwrap_err(), &["a weak handle changed"]);
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "a panic aborts")]
fn a_panic_leaks_nothing_and_ends_its_graph() {
    fn explode() -> Cell<u8> {
        panic!("no default")
    }
    #[class(extends = Node)]
    #[derive(Deserialize)]
    struct Fragile {
        _held: Obj<Node>,
        #[serde(default = "explode")]
        _missing: Cell<u8>,
    }
    let fragile = r#"{"Fragile":{"super":{"id":1,"link":1},"_held":0}}"#;
    let load = || refusal::<Obj<LocalObject>>(r#"[1,"Fragile"]"#, &[LEAF, fragile], 1);
    assert_eq!(crate::common::panic_message(load), "no default");
    let save = || serde_json::to_string(&restless(|_| panic!("no way")));
    assert_eq!(crate::common::panic_message(save), "no way");
    assert_eq!(ALIVE.get(), 0);
    assert_eq!(crate::copies::<Obj<Node>>(&leaf(3))[0].id.0, 3);
}

#[test]
fn objects_that_nothing_holds_any_more_are_left_out() {
    // As when a field has been removed. The root's link leads to one of them.
    let objects = [LEAF, &holder("null", "0"), &holder("0", "")].join(",");
    let json = format!(r#"{{"minobjc1":[[[0,"Node"]],[{objects}],2]}}"#);
    COUNTS.take();
    let root: Obj<Node> = serde_json::from_str(&json).unwrap();
    assert!(!root.was_linked.get());
    assert_eq!((COUNTS.get(), ALIVE.get()), ([1, 0, 1], 1));
}

#[test]
fn an_object_that_a_save_outlives_can_save_as_it_is_dropped() {
    thread_local!(static SAVED: RefCell<String> = RefCell::default());
    #[class(extends = Node)]
    #[derive(Serialize)]
    struct Diarist;
    impl Drop for Diarist {
        fn drop(&mut self) {
            SAVED.set(serde_json::to_string(&leaf(1)).unwrap());
        }
    }
    /// Gives up its handle in the first pass.
    struct Once(Cell<Option<Obj<Diarist>>>);
    impl Serialize for Once {
        fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            self.0.take().serialize(serializer)
        }
    }
    let diarist = Obj::new(init!(Node::new(2), Diarist));
    serde_json::to_string(&minobjc::Graph(Once(Some(diarist).into()))).unwrap();
    assert_has(SAVED.take(), &["minobjc1", LEAF]);
}
