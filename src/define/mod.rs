//! Turns what the macros wrote into classes, each on its first use. The root classes are here too.

pub(crate) mod about;
pub(crate) mod accessors;
pub(crate) mod class;
mod delegation;
pub(crate) mod derived;
pub(crate) mod index;
pub(crate) mod inherited;
mod instances;
pub(crate) mod members;
mod names;
pub(crate) mod protocols;
pub(crate) mod reflect;
pub(crate) mod root;
pub(crate) mod tagged;
