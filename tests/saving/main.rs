//! Saving and loading, with the feature `serde`.
#![deny(unsafe_code)]

#[path = "../common/mod.rs"]
#[allow(unsafe_code)]
mod common;

mod graphs;
mod layout;
mod random;
mod refusals;

use std::cell::{Cell, RefCell};

use minobjc::{Init, Obj, Weak, class, init, methods};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

thread_local! {
    /// How many `Node`s have been sent `init`, have been sent `dealloc`, and have been dropped.
    static COUNTS: Cell<[usize; 3]> = const { Cell::new([0; 3]) };
    /// How many `Counted`s there are.
    static ALIVE: Cell<usize> = const { Cell::new(0) };
}

fn count(index: usize) {
    let mut counts = COUNTS.get();
    counts[index] += 1;
    COUNTS.set(counts);
}

/// A number that shows whether its field was leaked.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "u8")]
struct Counted(u8);

impl From<u8> for Counted {
    fn from(number: u8) -> Self {
        ALIVE.set(ALIVE.get() + 1);
        Self(number)
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        ALIVE.set(ALIVE.get() - 1);
    }
}

#[class(local)]
#[derive(Serialize, Deserialize)]
struct Node {
    id: Counted,
    link: RefCell<Weak<Node>>,
    /// Whether the link led anywhere when `init` was sent.
    #[serde(skip)]
    was_linked: Cell<bool>,
}

#[methods]
impl Node {
    #[init]
    fn new(id: u8) -> Init<Self> {
        init!(Self { id: id.into(), link: RefCell::default(), was_linked: false.into() })
    }

    #[overrides]
    fn init(&self) {
        self.was_linked.set(self.link.borrow().upgrade().is_some());
        count(0);
    }

    fn dealloc(&self) {
        count(1);
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        count(2);
    }
}

#[class(extends = Node)]
#[derive(Serialize, Deserialize)]
struct Branch {
    children: RefCell<Vec<Obj<Node>>>,
}

#[class(extends = Branch)]
#[derive(Serialize, Deserialize)]
#[repr(align(64))]
struct Bough {
    girth: u64,
}

fn leaf(id: u8) -> Obj<Node> {
    Obj::new(Node::new(id))
}

fn branch(id: u8, children: impl IntoIterator<Item = Obj<Node>>) -> Obj<Node> {
    Obj::new(init!(Node::new(id), Branch { children: Vec::from_iter(children).into() })).upcast()
}

fn children(node: &Obj<Node>) -> Vec<Obj<Node>> {
    node.downcast_ref::<Branch>().map(|it| it.children.borrow().clone()).unwrap_or_default()
}

/// What comes back from JSON, from JSON whose keys have been sorted, and from postcard.
fn copies<T: DeserializeOwned>(value: &impl Serialize) -> [T; 3] {
    [
        serde_json::from_str(&serde_json::to_string(value).unwrap()).unwrap(),
        serde_json::from_value(serde_json::to_value(value).unwrap()).unwrap(),
        postcard::from_bytes(&postcard::to_allocvec(value).unwrap()).unwrap(),
    ]
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "valgrind needs Linux")]
fn valgrind_finds_nothing_in_good_and_damaged_documents() {
    use common::programs::{emulator, has_tool, run, skip, valgrind};
    if emulator().is_some() {
        return skip("valgrind does not run under qemu");
    }
    if has_tool("valgrind") {
        let mut valgrind = valgrind();
        valgrind
            .arg("--errors-for-leak-kinds=definite,indirect")
            .arg(std::env::current_exe().unwrap());
        let output = run(valgrind.args(["--skip=valgrind", "--skip=any_depth"]));
        assert!(
            output.contains("random::a_damaged_document_is_an_error_or_a_graph ... ok"),
            "{output}"
        );
    }
}
