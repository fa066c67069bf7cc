//! The document of a vector editor: groups and shapes, with links to their parents. It is copied,
//! saved, loaded and compared by derives alone.
//!
//! `cargo run -p editor --example editor`
#![forbid(unsafe_code)]

use std::cell::{Cell, RefCell};
use std::error::Error;

use minobjc::{Init, Obj, Weak, class, init, methods};
use serde::{Deserialize, Serialize};

/// Where a shape is in the document, which is no part of what it looks like.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Parent(RefCell<Weak<Group>>);

impl PartialEq for Parent {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

#[class(local)]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Shape {
    #[property]
    name: RefCell<String>,
    parent: Parent,
}

#[methods]
impl Shape {
    #[init]
    fn new(name: &str) -> Init<Self> {
        init!(Self { name: name.to_owned().into(), parent: Parent::default() })
    }

    fn area(&self) -> f64;

    fn path(&self) -> String {
        let above = self.parent.0.borrow().upgrade().map(|group| group.path());
        format!("{}/{}", above.unwrap_or_default(), self.name())
    }
}

#[class(extends = Shape)]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Circle {
    #[property]
    radius: Cell<f64>,
}

#[methods]
impl Circle {
    #[overrides]
    fn area(&self) -> f64 {
        std::f64::consts::PI * self.radius().powi(2)
    }
}

#[class(extends = Shape)]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Rectangle {
    size: [f64; 2],
}

#[methods]
impl Rectangle {
    #[overrides]
    fn area(&self) -> f64 {
        self.size[0] * self.size[1]
    }
}

#[class(extends = Shape)]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Group {
    children: RefCell<Vec<Obj<Shape>>>,
}

#[methods]
impl Group {
    #[init]
    fn new(name: &str) -> Init<Self> {
        init!(Shape::new(name), Self { children: RefCell::default() })
    }

    fn add(&self, child: Obj<Shape>) {
        child.parent.0.replace(Weak::to(self));
        self.children.borrow_mut().push(child);
    }

    #[overrides]
    fn area(&self) -> f64 {
        self.children.borrow().iter().map(|child| child.area()).sum()
    }
}

/// A duplicate holds the same objects as its original, so a group's is given duplicates of those.
fn copy(shape: &Obj<Shape>) -> Result<Obj<Shape>, minobjc::Error> {
    let duplicate = Obj::duplicate(shape)?;
    if let Some(group) = duplicate.downcast_ref::<Group>() {
        for child in group.children.take() {
            group.add(copy(&child)?);
        }
    }
    Ok(duplicate)
}

fn leaves(shape: &Obj<Shape>) -> Vec<Obj<Shape>> {
    match shape.downcast_ref::<Group>() {
        Some(group) => group.children.borrow().iter().flat_map(leaves).collect(),
        None => vec![shape.clone()],
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let car = Obj::new(Group::new("car"));
    car.add(Obj::new(init!(Shape::new("body"), Rectangle { size: [4.0, 1.5] })).upcast());
    car.add(Obj::new(init!(Shape::new("wheel"), Circle { radius: 0.5.into() })).upcast());
    let car: Obj<Shape> = car.upcast();

    let van = copy(&car)?;
    println!("the copy equals the original: {}", van == car);
    van.set_name("van".to_owned());
    println!("once it is renamed: {}", van == car);

    let page = Obj::new(Group::new("page"));
    page.add(car);
    page.add(van);
    let json = serde_json::to_string(&page)?;
    println!("{json}");

    let loaded: Obj<Shape> = serde_json::from_str(&json)?;
    println!("a {} was loaded, and equals the page: {}", loaded.class(), loaded == page);
    for leaf in leaves(&loaded) {
        println!("{} is a {} of area {:.2}", leaf.path(), leaf.class(), leaf.area());
    }

    let damaged = serde_json::from_str::<Obj<Shape>>(&json.replace("Circle", "Star"));
    println!("refused: {}", damaged.unwrap_err());
    Ok(())
}
