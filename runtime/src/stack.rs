//! Recursion whose depth a program's data decides, such as dropping a long chain of objects.

/// Up to this many levels cost nothing: asking where a stack ends can take system calls.
pub const SHALLOW: usize = 32;

/// What each further level is sure to have.
#[cfg(not(target_family = "wasm"))]
const ROOM: usize = 128 << 10;

/// Whether level `depth` of a recursion fits on the stack that this thread is on.
#[cfg(not(target_family = "wasm"))]
pub fn has_room(depth: usize) -> bool {
    depth < SHALLOW || stacker::remaining_stack().is_some_and(|bytes| bytes >= ROOM)
}

/// Runs `work` on a new stack, where there can be one.
#[cfg(not(target_family = "wasm"))]
pub fn on_new_stack<R>(work: impl FnOnce() -> R) -> Option<R> {
    Some(stacker::grow(16 * ROOM, work))
}

/// WebAssembly's own stack cannot be measured, so this guesses.
#[cfg(target_family = "wasm")]
pub fn has_room(depth: usize) -> bool {
    depth < 8 * SHALLOW
}

/// Nor can it be replaced.
#[cfg(target_family = "wasm")]
pub fn on_new_stack<R>(_work: impl FnOnce() -> R) -> Option<R> {
    None
}
