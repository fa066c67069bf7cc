//! The `dylib` that holds the runtime and the host's classes.

use minobjc::{Init, class, init, methods};

#[class]
pub struct Tool;

#[methods]
impl Tool {
    #[init]
    pub fn new() -> Init<Self> {
        init!(Self)
    }

    pub fn name(&self) -> String {
        "tool".into()
    }

    pub fn price(&self) -> u32 {
        1
    }

    pub fn teeth(&self) -> u32 {
        0
    }

    /// The address of a function that is in the class's library.
    pub fn home(&self) -> usize {
        0
    }
}
