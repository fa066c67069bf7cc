//! Direct calls. A debug build makes none, so these matter most with `--release`.
//!
//! A flush anywhere withdraws every direct call, so each test has a process to itself.

#[path = "../common/mod.rs"]
#[allow(unused_imports, clippy::undocumented_unsafe_blocks)]
mod common;

mod model;
mod observable;
mod threads;

/// More sends than it takes for a method to be called directly.
const HOT: usize = 200;
