//! Whole programs: the examples, code that must not compile, and sessions in debuggers.

#[path = "../common/mod.rs"]
#[allow(clippy::undocumented_unsafe_blocks)]
mod common;

mod debuggers;
mod examples;
mod refused;
