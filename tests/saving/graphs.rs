//! What comes back.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::{Mutex, RwLock};

use minobjc::{AtomicValue, Graph, LocalObject, Obj, Object, Weak, class, init, methods, protocol};
use serde::{Deserialize, Serialize};

use crate::{Bough, Branch, COUNTS, Node, branch, children, copies, leaf};

#[test]
fn an_object_comes_back_as_its_own_class_with_what_it_inherits() {
    let above = init!(Node::new(1), Branch { children: vec![leaf(2)].into() });
    let bough: Obj<Node> = Obj::new(init!(above, Bough { girth: 3 })).upcast();
    // A reference is saved as its handle is, and never as its superclass.
    for copy in copies::<Obj<LocalObject>>(&bough).into_iter().chain(copies(&*bough)) {
        let copy = copy.downcast::<Bough>().unwrap();
        assert_eq!((copy.id.0, copy.children.borrow()[0].id.0, copy.girth), (1, 2, 3));
        assert!(copy.as_ptr().addr().get().is_multiple_of(64));
    }
}

#[test]
fn links_lead_up_down_across_and_nowhere() {
    let (outsider, nodes) = (leaf(9), [0, 1, 2, 3, 4].map(leaf));
    let root = branch(5, nodes.iter().chain(&nodes[..1]).cloned());
    for (from, to) in nodes.iter().zip([&root, &nodes[2], &nodes[2], &nodes[0], &outsider]) {
        from.link.replace(to.downgrade());
    }
    root.link.replace(nodes[4].downgrade());
    for root in copies::<Obj<Node>>(&root) {
        let nodes = children(&root);
        assert!(Obj::ptr_eq(&nodes[0], &nodes[5]));
        let targets = nodes[..5].iter().chain([&root]).map(|it| it.link.borrow().upgrade());
        let expected =
            [Some(&root), Some(&nodes[2]), Some(&nodes[2]), Some(&nodes[0]), None, Some(&nodes[4])];
        assert_eq!(Vec::from_iter(targets), expected.map(Option::<&_>::cloned));
        assert!(nodes[0].was_linked.get(), "`init` must wait for the parent");
    }
}

#[test]
fn each_loaded_object_is_sent_init_and_dealloc_once() {
    let shared = leaf(1);
    let root = branch(0, [shared.clone(), shared]);
    COUNTS.take();
    drop(copies::<Obj<Node>>(&root));
    assert_eq!(COUNTS.get(), [6; 3]);
}

#[test]
fn the_wrapper_makes_one_graph_of_several_handles() {
    #[derive(Serialize, Deserialize)]
    struct Window {
        selected: Weak<Node>,
        tabs: BTreeMap<String, Obj<Node>>,
    }
    let node = leaf(1);
    let tabs = ["a", "b"].map(|name| (name.to_owned(), node.clone())).into();
    let window = Window { selected: node.downgrade(), tabs };
    for Graph(Window { selected, tabs }) in copies(&Graph(&window)) {
        assert!(tabs["a"] == tabs["b"] && selected.ptr_eq(&tabs["a"].downgrade()));
    }
    for Window { selected, tabs } in copies(&window) {
        assert!(tabs["a"] != tabs["b"] && selected.upgrade().is_none());
    }
}

#[test]
fn a_graph_may_have_any_depth() {
    let chain = (0..30_000).fold(leaf(0), |below, _| branch(1, [below]));
    for copy in copies::<Obj<Node>>(&chain) {
        assert_eq!(std::iter::successors(Some(copy), |it| children(it).pop()).count(), 30_001);
    }
}

#[protocol]
trait Listener {
    fn volume(&self) -> u8;
}

#[class]
#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
struct Speaker {
    set_volume: AtomicValue<u8>,
    #[serde(rename = "title", alias = "caption")]
    name: RwLock<String>,
    listeners: Mutex<Vec<Obj<dyn Listener>>>,
    delegate: Mutex<Weak<dyn Listener>>,
    #[serde(skip)]
    cache: Option<fn()>,
    #[cfg(any())]
    absent: Missing,
}

#[methods]
impl Listener for Speaker {
    fn volume(&self) -> u8 {
        self.set_volume.get()
    }
}

#[test]
fn a_shared_class_keeps_its_locks_protocol_handles_and_attributes() {
    let [outer, inner] = [(); 2].map(|()| Obj::<Speaker>::default());
    inner.set_volume.set(7);
    *inner.delegate.lock().unwrap() = Weak::to(&*outer as _);
    outer.listeners.lock().unwrap().push(inner.downcast().unwrap());
    // Hooks are not saved.
    let _stub = outer.stub(<dyn Listener>::VOLUME, |_: &Object, (), _| 99).unwrap();
    for copy in copies::<Obj<dyn Listener>>(&outer) {
        let inner =
            copy.clone().downcast::<Speaker>().unwrap().listeners.lock().unwrap()[0].clone();
        assert_eq!((copy.volume(), inner.volume()), (0, 7));
        assert!(
            inner.downcast::<Speaker>().unwrap().delegate.lock().unwrap().ptr_eq(&copy.downgrade())
        );
    }
    assert!(serde_json::to_string(&outer).unwrap().contains(r#"{"setVolume":7,"title":"","#));

    let sparse = r#"{"minobjc1":[[],[{"Speaker":{"caption":"hi"}}],0]}"#;
    let speaker: Obj<Speaker> = serde_json::from_str(sparse).unwrap();
    assert!(*speaker.name.read().unwrap() == "hi" && speaker.cache.is_none());
}

#[test]
fn initialize_may_load_a_document_in_the_midst_of_another() {
    thread_local!(static TEMPLATE: RefCell<Option<Obj<Node>>> = const { RefCell::new(None) });
    #[class(local)]
    #[derive(Deserialize)]
    struct Themed;
    #[methods]
    impl Themed {
        fn initialize() {
            TEMPLATE.set(copies(&leaf(4)).into_iter().next());
        }
    }
    serde_json::from_str::<Obj<Themed>>(r#"{"minobjc1":[[],[{"Themed":{}}],0]}"#).unwrap();
    assert_eq!(TEMPLATE.take().unwrap().id.0, 4);
}
