//! Values whose types are known only at run time.
//!
//! No method has code of its own for them. Each signature can build a call from any source of
//! arguments, and each type that a macro saw in a signature has a [`Codec`](codec::Codec).

pub(crate) mod codec;
pub(crate) mod convert;
pub(crate) mod value;
