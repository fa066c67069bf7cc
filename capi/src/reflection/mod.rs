//! Inspecting, making and changing classes.

pub mod class;
mod duplicates;
pub mod images;
pub mod ivar;
pub mod layouts;
mod making;
pub mod method;
mod object;
pub mod property;
pub mod protocol;
pub mod selector;
