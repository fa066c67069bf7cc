//! Files that users have stored. Every later release must open these: add files, and change none.

use std::cell::RefCell;

use minobjc::{Obj, Weak, class, init};
use serde::{Deserialize, Serialize};

const JSON: &str = include_str!("minobjc1.json");
const POSTCARD: &[u8] = include_bytes!("minobjc1.postcard");

#[class(local)]
#[derive(Serialize, Deserialize)]
struct Shape {
    name: String,
    parent: RefCell<Weak<Group>>,
}

/// It was called `Circle` when the files were written.
#[class(extends = Shape)]
#[derive(Serialize, Deserialize)]
#[serde(rename = "Circle")]
struct Disc {
    radius: f64,
}

#[class(extends = Shape)]
#[derive(Serialize, Deserialize)]
struct Group {
    children: Vec<Obj<Shape>>,
}

#[test]
fn the_stored_files_open() {
    let pages: [Obj<Group>; 2] =
        [serde_json::from_str(JSON).unwrap(), postcard::from_bytes(POSTCARD).unwrap()];
    for page in pages {
        let dot = page.children[0].downcast_ref::<Disc>().unwrap();
        assert_eq!((&*page.name, &*dot.name, dot.radius), ("page", "dot", 1.5));
        assert!(
            page.children[0] == page.children[1] && dot.parent.borrow().ptr_eq(&page.downgrade())
        );
    }
}

#[test]
fn saving_gives_the_stored_files() {
    let shape = |name: &str| init!(Shape { name: name.to_owned(), parent: RefCell::default() });
    let dot: Obj<Shape> = Obj::new(init!(shape("dot"), Disc { radius: 1.5 })).upcast();
    let page = Obj::new(init!(shape("page"), Group { children: vec![dot.clone(); 2] }));
    dot.parent.replace(page.downgrade());
    assert_eq!(serde_json::to_string(&page).unwrap(), JSON.trim_end());
    assert_eq!(postcard::to_allocvec(&page).unwrap(), POSTCARD);
}
