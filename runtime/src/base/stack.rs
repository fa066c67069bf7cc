//! Recursion whose depth a program's data decides, such as dropping a long chain of objects.

use std::cell::Cell;

use super::os;

/// Up to this many levels cost nothing: asking where a stack ends can take system calls.
pub const SHALLOW: usize = 32;

/// This many levels are taken to fit on a stack that cannot be measured.
pub const DEEP: usize = 256;

/// What each further level is sure to have, on a stack that can be.
const ROOM: usize = 64 << 10;

/// Whether level `depth` of a recursion fits on the stack that this thread is on.
pub fn has_room(depth: usize) -> bool {
    thread_local!(static BOUNDS: Cell<Option<(usize, usize)>> = const { Cell::new(None) });
    if depth < SHALLOW {
        return true;
    }
    let (low, high) = BOUNDS.get().or_else(os::stack_bounds).unwrap_or_default();
    BOUNDS.set(Some((low, high)));
    let here = (&raw const depth).addr();
    // A coroutine's stack lies outside that of its thread.
    if (low..high).contains(&here) { here - low >= ROOM } else { depth < DEEP }
}
