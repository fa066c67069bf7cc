//! What compiled code calls for each feature of the language.

mod accessors;
mod block_imps;
pub mod blocks;
pub mod exceptions;
pub mod messages;
mod nil;
pub mod shortcuts;
pub mod strings;
