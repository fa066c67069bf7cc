//! The messengers, the cache and the slow path.
#![allow(clippy::undocumented_unsafe_blocks, reason = "calling raw code is what these tests do")]

#[path = "../common/mod.rs"]
mod common;

mod changes;
mod classes;
mod events;
mod initialize;
mod probe;

// What the assembly must keep intact on its way to a method.
#[cfg(not(minobjc_portable))]
mod registers;
#[cfg(not(minobjc_portable))]
mod structs;
#[cfg(not(minobjc_portable))]
mod targets;
