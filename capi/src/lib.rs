//! The Objective-C runtime's C interface, and a loader for code compiled by clang.
//!
//! The interface is the headers in `include/objc`; `docs/objective-c.md` describes it. This crate
//! has no Rust interface: a Rust program that links Objective-C says `use minobjc_capi as _;`.
//!
//! The functions are safe Rust because only C can call them, and the types of their parameters
//! (`Text`, `Object`, references) carry what C promises by calling.
//!
//! The folders import each other one way: `base`, `memory`, `reflection`, `language`, and on top
//! `nsobject`, `setup` and `loader`.
#![allow(non_snake_case, non_upper_case_globals)]

mod base;
mod collector;
mod language;
mod loader;
mod memory;
mod nsobject;
mod reflection;
mod setup;
