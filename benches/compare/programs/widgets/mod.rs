//! A widget tree: Responder, View, Control, Button, Checkbox. Each frame lays it out, sends it
//! events that bubble up through weak links, and paints it.
#![allow(clippy::manual_is_multiple_of, reason = "in a debug build that is a call")]

pub mod dynamic;
pub mod objc;
mod random;

use random::{Rng, mix};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Size(pub i32, pub i32);

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Rect {
    pub x: i32,
    pub y: i32,
    pub size: Size,
}

impl Rect {
    pub fn contains(&self, x: i32, y: i32) -> bool {
        (self.x..self.x + self.size.0).contains(&x) && (self.y..self.y + self.size.1).contains(&y)
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Event {
    Hover,
    Click,
    Scroll(i32),
    Key(char),
}

impl Event {
    pub fn random(rng: &Rng) -> Self {
        match rng.below(8) {
            0..=2 => Self::Hover,
            3..=5 => Self::Click,
            6 => Self::Scroll(rng.below(5) - 2),
            _ => Self::Key(if rng.below(2) == 0 { ' ' } else { 'q' }),
        }
    }
}

#[derive(Default)]
pub struct Canvas(pub u64);

impl Canvas {
    pub fn fill(&mut self, rect: Rect, color: u32) {
        self.0 = mix(
            self.0,
            (rect.x + rect.y * 7 + rect.size.0 * 31 + rect.size.1) as u64 ^ color as u64,
        );
    }

    pub fn text(&mut self, rect: Rect, text: &str) {
        self.fill(rect, text.bytes().map(u32::from).sum());
    }
}

pub const EVENTS: usize = 100;
