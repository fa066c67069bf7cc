//! ARC's handshake, by which a returned object does not stay in the pool.
//!
//! The callee ends by jumping to `objc_autoreleaseReturnValue`, which so learns where in the caller
//! it returns to. If the very next call there claims the object, it comes out of the pool again. A
//! claim from anywhere else must fail: code that counts by hand may be relying on the pool.

use super::arc::{objc_release, objc_retain};
use super::block_count::of_heap_block;
use super::counts::is_dying;
use super::pool::{self, objc_autorelease};
use crate::base::linkage::with_return_address;
use crate::base::object::Object;

/// What an instruction does, as far as the handshake cares.
enum Instruction {
    /// It moves a value, or jumps to the next instruction. Without optimisation a few come before a
    /// claim, if the call has a landing pad.
    Harmless(usize),
    /// What comes before a claim: on x86_64 the result is made the argument, and on aarch64
    /// there is a marker.
    Announcement(usize),
    Call(usize),
    Other,
}

/// Decodes the instruction whose bytes are `at(0)` on, reading no more than it must.
#[cfg(target_arch = "x86_64")]
#[inline]
fn decode(at: impl Fn(usize) -> u8) -> Instruction {
    match at(0) {
        // A call: direct, through memory, or the latter as the linker relaxes it.
        0xe8 => Instruction::Call(5),
        0xff if at(1) == 0x15 => Instruction::Call(6),
        0x67 if at(1) == 0xe8 => Instruction::Call(6),
        0xeb if at(1) == 0 => Instruction::Harmless(2),
        0xe9 if (1..5).all(|index| at(index) == 0) => Instruction::Harmless(5),
        // mov, to or from a register or a place in the frame.
        0x48 if matches!(at(1), 0x89 | 0x8b) => match at(2) {
            0xc7 if at(1) == 0x89 => Instruction::Announcement(3),
            0xc0.. => Instruction::Harmless(3),
            operands if operands & 0xc7 == 0x45 => Instruction::Harmless(4),
            operands if operands & 0xc7 == 0x85 => Instruction::Harmless(7),
            _ => Instruction::Other,
        },
        _ => Instruction::Other,
    }
}

#[cfg(target_arch = "aarch64")]
#[inline]
fn decode(at: impl Fn(usize) -> u8) -> Instruction {
    match u32::from_le_bytes([0, 1, 2, 3].map(at)) {
        // mov x29, x29
        0xaa1d_03fd => Instruction::Announcement(4),
        // b to the next instruction
        0x1400_0001 => Instruction::Harmless(4),
        // mov; ldr or str; ldur or stur
        word if word & 0xffe0_ffe0 == 0xaa00_03e0
            || word & 0xff80_0000 == 0xf900_0000
            || word & 0xffa0_0c00 == 0xf800_0000 =>
        {
            Instruction::Harmless(4)
        }
        // bl
        word if word >> 26 == 0x25 => Instruction::Call(4),
        _ => Instruction::Other,
    }
}

/// Where the next call after the return address `code` would return to, if nothing else happens
/// first, and whether that call was announced as a claim.
#[inline]
fn next_call(mut code: *const u8) -> Option<(usize, bool)> {
    const MAX_INSTRUCTIONS: usize = 6;
    let mut is_announced = false;
    for _ in 0..MAX_INSTRUCTIONS {
        // SAFETY: these are the bytes of an instruction that is about to run.
        let length = match decode(|index| unsafe { code.add(index).read() }) {
            Instruction::Harmless(length) => length,
            Instruction::Announcement(length) => {
                is_announced = true;
                length
            }
            Instruction::Call(length) => return Some((code.addr() + length, is_announced)),
            Instruction::Other => return None,
        };
        code = code.wrapping_add(length);
    }
    None
}

pub extern "C-unwind" fn give(object: Option<Object>, caller: *const u8) -> Option<Object> {
    // On x86_64 a claim after a landing pad is not announced. Guessing at one is harmless, unless it
    // leaves out a class's own `autorelease`.
    let may_guess = cfg!(target_arch = "x86_64") && object?.has_default_core();
    let claim = next_call(caller).filter(|&(_, is_announced)| is_announced || may_guess);
    // A block on the stack could be gone before the pool is.
    let has_count = |object: &Object| object.is_counted() || of_heap_block(object).is_some();
    match object.filter(has_count).zip(claim) {
        Some((object, (claimant, _))) if !is_dying(object) => pool::add(object, claimant),
        _ => return objc_autorelease(object),
    }
    object
}

extern "C-unwind" fn retain_and_give(object: Option<Object>, caller: *const u8) -> Option<Object> {
    give(objc_retain(object), caller)
}

extern "C-unwind" fn take(object: Option<Object>, caller: usize) -> Option<Object> {
    if pool::claim(object?, caller) { object } else { objc_retain(object) }
}

extern "C-unwind" fn take_unretained(object: Option<Object>, caller: usize) -> Option<Object> {
    if pool::claim(object?, caller) {
        objc_release(object);
    }
    object
}

with_return_address!(objc_autoreleaseReturnValue => give, "rsi", "x1");
with_return_address!(objc_retainAutoreleaseReturnValue => retain_and_give, "rsi", "x1");
with_return_address!(objc_retainAutoreleasedReturnValue => take, "rsi", "x1");
with_return_address!(objc_unsafeClaimAutoreleasedReturnValue => take_unretained, "rsi", "x1");
