//! Messages that are known only at run time: calls by name, and messages kept for later.

mod call;
pub(crate) mod kept;
mod perform;
