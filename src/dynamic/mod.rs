//! Messages whose types are known only at run time: calls by name, and messages kept for later.
//!
//! No method has code of its own for this. Each signature can build a call from any source of
//! arguments, and each type that a macro saw in a signature has a [`Codec`](codec::Codec).

pub(crate) mod call;
pub(crate) mod codec;
pub(crate) mod convert;
pub(crate) mod kept;
pub(crate) mod value;
