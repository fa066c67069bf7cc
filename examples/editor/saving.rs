//! Saving and loading one tree of 100,000 shapes, with classes and with `typetag`'s trait objects.
//! `cargo bench` runs this.
#![allow(unexpected_cfgs, reason = "typetag names a system that this compiler does not know")]

use std::hint::black_box;
use std::time::Instant;

use minobjc::{Obj, class, init, methods};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

const ROUNDS: usize = 21;

/// Each group has ten children, so there are ten to this power shapes that are not groups.
const DEPTH: u32 = 5;

mod traits {
    use super::{Deserialize, Serialize};

    #[typetag::serde]
    pub trait Shape {
        fn weight(&self) -> f64;
    }

    #[derive(Serialize, Deserialize)]
    pub struct Common {
        pub name: String,
        pub x: f64,
        pub y: f64,
    }

    macro_rules! shapes {
        ($($Shape:ident { $($field:ident: $Type:ty),* } |$it:ident| $weight:expr;)*) => {$(
            #[derive(Serialize, Deserialize)]
            pub struct $Shape { pub shape: Common, $(pub $field: $Type),* }

            #[typetag::serde]
            impl Shape for $Shape {
                fn weight(&self) -> f64 {
                    let $it = self;
                    self.shape.x + $weight
                }
            }
        )*};
    }

    shapes! {
        Circle { radius: f64 } |it| it.radius;
        Rectangle { width: f64, height: f64 } |it| it.width * it.height;
        Group { children: Vec<Box<dyn Shape>> } |it| it.children.iter().map(|it| it.weight()).sum::<f64>();
    }
}

#[class]
#[derive(Serialize, Deserialize)]
struct Shape {
    name: String,
    x: f64,
    y: f64,
}

#[methods]
impl Shape {
    fn weight(&self) -> f64;
}

macro_rules! classes {
    ($($Shape:ident { $($field:ident: $Type:ty),* } |$it:ident| $weight:expr;)*) => {$(
        #[class(extends = Shape)]
        #[derive(Serialize, Deserialize)]
        struct $Shape { $($field: $Type),* }

        #[methods]
        impl $Shape {
            fn weight(&self) -> f64 {
                let $it = self;
                self.x + $weight
            }
        }
    )*};
}

classes! {
    Circle { radius: f64 } |it| it.radius;
    Rectangle { width: f64, height: f64 } |it| it.width * it.height;
    Group { children: Vec<Obj<Shape>> } |it| it.children.iter().map(|it| it.weight()).sum::<f64>();
}

/// The name and the place of a shape, and a size.
fn figures(number: u32) -> (String, f64, f64, f64) {
    let at = f64::from(number % 1000);
    (format!("shape {number}"), at * 1.5, at * 0.25, at + 0.5)
}

fn with_traits(depth: u32, number: u32) -> Box<dyn traits::Shape> {
    let (name, x, y, size) = figures(number);
    let shape = traits::Common { name, x, y };
    let children = (0..10).map(|index| with_traits(depth - 1, number * 10 + index));
    match (depth, number % 2) {
        (0, 0) => Box::new(traits::Circle { shape, radius: size }),
        (0, _) => Box::new(traits::Rectangle { shape, width: size, height: 2.0 }),
        _ => Box::new(traits::Group { shape, children: children.collect() }),
    }
}

fn with_classes(depth: u32, number: u32) -> Obj<Shape> {
    let (name, x, y, size) = figures(number);
    let shape = init!(Shape { name, x, y });
    let children = (0..10).map(|index| with_classes(depth - 1, number * 10 + index));
    match (depth, number % 2) {
        (0, 0) => Obj::new(init!(shape, Circle { radius: size })).upcast(),
        (0, _) => Obj::new(init!(shape, Rectangle { width: size, height: 2.0 })).upcast(),
        _ => Obj::new(init!(shape, Group { children: children.collect() })).upcast(),
    }
}

/// The seconds that saving and loading `tree` take, at best.
fn time<T: Serialize + DeserializeOwned>(
    tree: &T,
    is_json: bool,
    weigh: fn(&T) -> f64,
) -> [f64; 2] {
    let once = |_| {
        let start = Instant::now();
        let bytes = match is_json {
            true => serde_json::to_vec(black_box(tree)).expect("it can be saved"),
            false => postcard::to_allocvec(black_box(tree)).expect("it can be saved"),
        };
        let saved = start.elapsed();
        let copy: T = match is_json {
            true => serde_json::from_slice(black_box(&bytes)).expect("it was saved"),
            false => postcard::from_bytes(black_box(&bytes)).expect("it was saved"),
        };
        let loaded = start.elapsed() - saved;
        assert_eq!(weigh(&copy), weigh(tree));
        [saved, loaded].map(|it| it.as_secs_f64())
    };
    (0..3).map(once).fold([f64::MAX; 2], |best, it| [best[0].min(it[0]), best[1].min(it[1])])
}

fn main() {
    let (boxes, objects) = (with_traits(DEPTH, 0), with_classes(DEPTH, 0));
    assert_eq!(boxes.weight(), objects.weight());
    for (format, is_json) in [("JSON", true), ("postcard", false)] {
        let round = |_| {
            [time(&objects, is_json, |it| it.weight()), time(&boxes, is_json, |it| it.weight())]
        };
        let mut rounds: Vec<_> = (0..ROUNDS).map(round).collect();
        for (title, [save, load]) in
            [("save", [1.0, 0.0]), ("load", [0.0, 1.0]), ("save and load", [1.0; 2])]
        {
            let part = |times: [f64; 2]| times[0] * save + times[1] * load;
            let ratio = |[ours, theirs]: &[[f64; 2]; 2]| part(*ours) / part(*theirs);
            rounds.sort_by(|a, b| ratio(a).total_cmp(&ratio(b)));
            let (title, median) =
                (format!("{title} 100,000 shapes, as {format}"), &rounds[ROUNDS / 2]);
            println!(
                "{title:<44}{:>10.2}   times typetag, {:.1} ms",
                ratio(median),
                part(median[1]) * 1e3
            );
        }
    }
}
