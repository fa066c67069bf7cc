//! Random graphs, and damaged copies of their documents.

use minobjc::{Obj, Weak, init};
use proptest::prelude::*;

use crate::common::runner;
use crate::{ALIVE, Bough, Branch, COUNTS, Node, branch, children, copies, leaf};

/// For each node: its class, the earlier nodes that it holds, and the node that it links to.
type Plan = Vec<(u8, Vec<usize>, usize)>;

fn plans() -> impl Strategy<Value = Plan> {
    prop::collection::vec((0..4_u8, prop::collection::vec(0..99_usize, 0..4), 0..99_usize), 1..12)
}

/// All the nodes. The last is the root, which need not reach the others.
fn build(plan: &Plan) -> Vec<Obj<Node>> {
    let mut nodes: Vec<Obj<Node>> = Vec::new();
    for (id, (class, held, _)) in (0..).zip(plan) {
        let held = held.iter().filter_map(|it| nodes.get(it % nodes.len().max(1)).cloned());
        let node = match class {
            0 => leaf(id),
            1 | 2 => branch(id, held),
            _ => {
                let above = init!(Node::new(id), Branch { children: Vec::from_iter(held).into() });
                Obj::new(init!(above, Bough { girth: 300 })).upcast()
            }
        };
        nodes.push(node);
    }
    for (node, (.., target)) in nodes.iter().zip(plan) {
        node.link
            .replace(nodes.get(target % (nodes.len() + 1)).map_or(Weak::new(), Obj::downgrade));
    }
    nodes
}

/// Each node that `root` reaches, in the order found: its class, its id, and where it leads.
fn describe(root: &Obj<Node>) -> Vec<(&'static str, u8, Vec<Option<usize>>)> {
    let (mut found, mut next) = (vec![root.clone()], 0);
    while let Some(node) = found.get(next) {
        for child in children(node) {
            if !found.contains(&child) {
                found.push(child);
            }
        }
        next += 1;
    }
    let place = |node: Option<Obj<Node>>| found.iter().position(|it| Some(it) == node.as_ref());
    let describe = |node: &Obj<Node>| {
        let leads = children(node).into_iter().map(Some).chain([node.link.borrow().upgrade()]);
        (node.class().name(), node.id.0, leads.map(place).collect())
    };
    found.iter().map(describe).collect()
}

#[test]
fn a_graph_comes_back_the_same() {
    let test = |plan| {
        let nodes = build(&plan);
        let root = nodes.last().unwrap();
        for copy in copies(root) {
            prop_assert_eq!(describe(&copy), describe(root));
        }
        Ok(())
    };
    runner(100).run(&plans(), test).unwrap();
    assert_eq!(ALIVE.get(), 0);
}

#[test]
fn a_damaged_document_is_an_error_or_a_graph() {
    let outcomes = std::cell::Cell::new([0; 2]);
    let damages = prop::collection::vec((0..5_u8, 0..9999_usize, any::<u8>()), 20);
    let test = |(plan, damages): (Plan, Vec<(u8, usize, u8)>)| {
        let root = build(&plan).pop().unwrap();
        let documents = [serde_json::to_vec(&root).unwrap(), postcard::to_allocvec(&root).unwrap()];
        drop(root);
        for ((kind, place, byte), is_json) in
            damages.into_iter().zip([true, false].into_iter().cycle())
        {
            let mut bytes = documents[usize::from(!is_json)].clone();
            // Most of what is interesting to damage is a small number.
            let is_number = |it: u8| if is_json { it.is_ascii_digit() } else { it < 12 };
            let numbers: Vec<_> = (0..bytes.len()).filter(|&it| is_number(bytes[it])).collect();
            let anywhere = place % bytes.len();
            match kind {
                0 => bytes.truncate(anywhere),
                1 => bytes[anywhere] = byte,
                2 => _ = bytes.remove(anywhere),
                _ => {
                    bytes[numbers[place % numbers.len()]] =
                        byte % 10 + if is_json { b'0' } else { 0 }
                }
            }
            COUNTS.take();
            let loaded: Option<Obj<Node>> = if is_json {
                serde_json::from_slice(&bytes).ok()
            } else {
                postcard::from_bytes(&bytes).ok()
            };
            if let Some(loaded) = &loaded {
                prop_assert_eq!(describe(loaded).len(), COUNTS.get()[0]);
            }
            let mut seen = outcomes.get();
            seen[usize::from(loaded.is_some())] += 1;
            outcomes.set(seen);
            drop(loaded);
            prop_assert_eq!((ALIVE.get(), COUNTS.get()[0]), (0, COUNTS.get()[1]));
        }
        Ok(())
    };
    runner(100).run(&(plans(), damages), test).unwrap();
    assert!(outcomes.get().iter().all(|&count| count > 100), "{outcomes:?}");
}
