//! Sending messages, and forwarding those that have no method. Start with `ladder.rs`.

pub(crate) mod forward;
mod intern;
pub(crate) mod ladder;
pub(crate) mod messenger;
pub(crate) mod values;
