//! Inspecting, making and changing classes.

pub mod class;
pub mod ivar;
pub mod method;
pub mod object;
pub mod property;
pub mod protocol;
