//! The state, which lasts from one build of the rules to the next. An edit here needs a restart.

use std::cell::Cell;

use minobjc::{class, methods};

pub const WIDTH: i32 = 40;

#[class(local)]
#[derive(Default)]
pub struct Ball {
    #[property]
    pub place: Cell<i32>,
    #[property]
    pub is_returning: Cell<bool>,
    #[property]
    pub bounces: Cell<u32>,
}

/// Until the plug-in replaces these, the ball lies still.
#[methods]
impl Ball {
    pub fn step(&self) {}

    pub fn look(&self) -> char {
        '?'
    }
}
