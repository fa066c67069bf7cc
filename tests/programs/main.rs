//! Whole programs: the examples, code that must not compile, and sessions in debuggers.
//!
//! These run cargo, so for another platform they run on Linux: see `examples::program`.
#![cfg(all(target_os = "linux", not(minobjc_portable)))]

#[path = "../common/mod.rs"]
#[allow(clippy::undocumented_unsafe_blocks)]
mod common;

mod debuggers;
mod examples;
mod refused;
