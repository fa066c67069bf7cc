//! The vocabulary that the other folders share.

pub mod c;
pub mod encoding;
