//! A plug-in with a subclass and a category.

use blades::Blade;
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

    fn edge(&self) -> &'static str {
        _ = _cmd;
        "edge"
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
        // A category that comes late has no place in vtables, where `Saw`'s own methods come next.
        for _ in 0..200 {
            assert_eq!((self.edge(), self.origin()), ("edge", "origin"));
            assert_eq!([blades::wide().length(), blades::wide().width()], [30, 2]);
        }
        format!("{}, {}", other.name(), other.price() + teeth_of(&other))
    }
}

#[inline(never)]
fn teeth_of(tool: &Tool) -> u32 {
    tool.send(Tool::TEETH, ())
}

#[category]
impl Inflation for Tool {
    fn origin(&self) -> &'static str {
        _cmd.name()
    }

    fn price(&self) -> u32 {
        100
    }
}

#[category]
impl Length for Blade {
    fn length(&self) -> u32 {
        _ = _cmd;
        30
    }
}
