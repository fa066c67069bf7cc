//! A plug-in that comes after another has defined the classes of `blades`, with a category.

use minobjc::{class, methods};
use shared::Tool;

#[class(extends = Tool)]
struct Plane;

#[methods]
impl Plane {
    fn teeth(&self) -> u32 {
        let blade = blades::wide();
        (0..200).map(|_| blade.width()).sum()
    }
}
