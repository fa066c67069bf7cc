//! A library with a runtime of its own.

use minobjc::{Class, class};

#[class]
struct Tool;

#[unsafe(no_mangle)]
pub extern "C" fn tool_class() -> &'static Class {
    Class::of::<Tool>()
}
