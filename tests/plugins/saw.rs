//! A plug-in with a subclass and a category.

use minobjc::{Init, Obj, category, class, init, methods};
use shared::Tool;

#[class(extends = Tool)]
struct Saw;

#[methods]
impl Saw {
    #[init]
    fn new() -> Init<Self> {
        init!(Tool::new(), Self)
    }

    fn name(&self) -> String {
        format!("sharp {}", super.name())
    }

    fn teeth(&self) -> u32 {
        7
    }

    fn home(&self) -> usize {
        teeth_of as *const () as usize
    }

    fn inspect(&self, other: Obj<Tool>) -> String {
        format!("{}, {}", other.name(), other.price() + teeth_of(&other))
    }
}

#[inline(never)]
fn teeth_of(tool: &Tool) -> u32 {
    tool.teeth()
}

#[category]
impl Inflation for Tool {
    fn price(&self) -> u32 {
        100
    }
}
