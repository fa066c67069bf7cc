//! Messages: their names and types, sending them, and forwarding those that have no method.

pub(crate) mod forward;
pub(crate) mod messenger;
pub(crate) mod selector;
pub(crate) mod send;
pub(crate) mod signature;
