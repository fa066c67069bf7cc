//! What compiled code calls for each feature of the language.

pub mod accessors;
pub mod messages;
pub mod unwind;
