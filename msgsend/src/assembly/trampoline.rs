//! Gives a closure an address of its own, so that it can be an IMP.
//!
//! A block of code is filled with copies of one template and then made executable, once. Each copy
//! reads two words from the same offset in a block of data just after it. Making a trampoline only
//! writes those words, so no page is ever both writable and executable.

use std::ops::Range;

use minobjc_runtime::{Error, Guarded, Imp, imp_at, os, refuse};

/// The bytes in one trampoline.
pub(crate) const SIZE: usize = 32;
/// The bytes in a block: a whole number of pages of any size.
pub(crate) const BLOCK: usize = 64 << 10;

unsafe extern "C" {
    safe static minobjc_trampoline: [u8; SIZE];
    #[cfg_attr(target_arch = "aarch64", link_name = "minobjc_trampoline")]
    safe static minobjc_trampoline_stret: [u8; SIZE];
}

/// For each kind: the unused addresses in its newest block, and the trampolines that were discarded.
static UNUSED: Guarded<[(Range<usize>, Vec<usize>); 2]> =
    Guarded::new([(0..0, Vec::new()), (0..0, Vec::new())]);

/// An IMP that calls `entry` with `data` in place of the selector. It lasts for good, unless it
/// is given to [`discard_trampoline`].
///
/// `returns_in_memory` is as [`crate::returns_in_memory`] says of the result.
pub fn trampoline(entry: Imp, data: *const (), returns_in_memory: bool) -> Result<Imp, Error> {
    let kind = usize::from(returns_in_memory);
    let template = [&minobjc_trampoline, &minobjc_trampoline_stret][kind];

    let code = UNUSED.with(|unused| {
        let (unused, discarded) = &mut unused[kind];
        if let Some(code) = discarded.pop() {
            return Ok(code);
        }
        if unused.start == unused.end {
            match os::map_code_and_data(BLOCK, |code| code.as_chunks_mut().0.fill(*template)) {
                Ok(block) => unused.start = block.as_ptr().expose_provenance(),
                Err(error) => refuse!(TooLarge, "cannot map code for a closure: {error}"),
            }
            unused.end = unused.start + BLOCK;
        }
        unused.start += SIZE;
        Ok(unused.start - SIZE)
    })?;
    let words = std::ptr::with_exposed_provenance_mut::<[*const (); 2]>(code + BLOCK);
    // SAFETY: these words are in the data block, and belong to this trampoline, which is unused.
    unsafe { words.write([data, entry as *const ()]) };
    Ok(imp_at(code).expect("mappings are not at zero"))
}

/// Lets a trampoline be used again.
///
/// # Safety
/// It must come from [`trampoline`], with the same `returns_in_memory`, and never be called again.
pub unsafe fn discard_trampoline(trampoline: Imp, returns_in_memory: bool) {
    UNUSED.with(|unused| unused[usize::from(returns_in_memory)].1.push(trampoline as usize));
}
