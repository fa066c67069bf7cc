//! ARC's handshake, by which a returned object does not stay in the pool.
//!
//! The callee ends by jumping to `objc_autoreleaseReturnValue`, which so learns where in the caller
//! it returns to. If the very next call there is to a function that claims the object, it comes out
//! of the pool again. A claim from anywhere else must fail: code that counts by hand may be relying
//! on the pool.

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
    /// On aarch64, the marker that clang puts before a claim.
    #[cfg_attr(target_arch = "x86_64", expect(dead_code))]
    Marker(usize),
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
            0xc0.. => Instruction::Harmless(3),
            operands if operands & 0xc7 == 0x45 => Instruction::Harmless(4),
            operands if operands & 0xc7 == 0x85 => Instruction::Harmless(7),
            _ => Instruction::Other,
        },
        _ => Instruction::Other,
    }
}

/// Whether the call that ends at `end` goes straight to a function that claims. Any other function
/// could jump to one, and so have the same return address.
///
/// # Safety
/// `end` must be the end of an instruction that [`decode`] took for a call.
#[cfg(target_arch = "x86_64")]
#[inline]
unsafe fn calls_claim(end: *const u8) -> bool {
    let claims = [objc_retainAutoreleasedReturnValue, objc_unsafeClaimAutoreleasedReturnValue];
    let is_claim = |code: *const u8| claims.iter().any(|&claim| claim as usize == code.addr());
    // SAFETY: this reads only what the processor does when it runs the call. An instruction that
    // ends in an offset counts it from that end.
    unsafe {
        let operand =
            |end: *const u8| end.offset(end.sub(4).cast::<i32>().read_unaligned() as isize);
        let through = |end| operand(end).cast::<*const u8>().read_volatile();
        let mut code = if *end.sub(5) == 0xe8 { operand(end) } else { through(end) };
        if is_claim(code) {
            return true;
        }
        // It may be the linker's stub: `jmp [rip + …]`, after `endbr64` and `bnd` or not.
        let skip = |code: &mut *const u8, bytes: &[u8]| {
            let has_them = bytes.iter().enumerate().all(|(index, &byte)| *code.add(index) == byte);
            has_them.then(|| *code = code.add(bytes.len())).is_some()
        };
        // A weak function that is missing has no code.
        !code.is_null() && {
            skip(&mut code, &[0xf3, 0x0f, 0x1e, 0xfa]);
            skip(&mut code, &[0xf2]);
            skip(&mut code, &[0xff, 0x25]) && is_claim(through(code.add(4)))
        }
    }
}

/// # Safety
/// None is needed: the marker has said so.
#[cfg(target_arch = "aarch64")]
unsafe fn calls_claim(_: *const u8) -> bool {
    true
}

#[cfg(target_arch = "aarch64")]
#[inline]
fn decode(at: impl Fn(usize) -> u8) -> Instruction {
    match u32::from_le_bytes([0, 1, 2, 3].map(at)) {
        // mov x29, x29
        0xaa1d_03fd => Instruction::Marker(4),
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
/// first, and it could be a claim.
#[inline]
fn next_call(mut code: *const u8) -> Option<*const u8> {
    const MAX_INSTRUCTIONS: usize = 6;
    let mut could_claim = cfg!(target_arch = "x86_64");
    for _ in 0..MAX_INSTRUCTIONS {
        // SAFETY: these are the bytes of an instruction that is about to run.
        let length = match decode(|index| unsafe { code.add(index).read() }) {
            Instruction::Harmless(length) => length,
            Instruction::Marker(length) => {
                could_claim = true;
                length
            }
            Instruction::Call(length) => return could_claim.then(|| code.wrapping_add(length)),
            Instruction::Other => return None,
        };
        code = code.wrapping_add(length);
    }
    None
}

pub extern "C-unwind" fn give(object: Option<Object>, caller: *const u8) -> Option<Object> {
    // The linker's stub may not lead anywhere until its first call, so the claim looks again. Till
    // then a guess is harmless, unless it leaves out a class's own `autorelease`.
    let may_guess = object?.has_default_core();
    // SAFETY: `next_call` found a call.
    let claim = next_call(caller).filter(|&end| may_guess || unsafe { calls_claim(end) });
    // A block on the stack could be gone before the pool is.
    let has_count = |object: &Object| object.is_counted() || of_heap_block(object).is_some();
    match object.filter(has_count).zip(claim) {
        Some((object, claimant)) if !is_dying(object) => pool::add(object, claimant.addr()),
        _ => return objc_autorelease(object),
    }
    object
}

extern "C-unwind" fn retain_and_give(object: Option<Object>, caller: *const u8) -> Option<Object> {
    give(objc_retain(object), caller)
}

/// Takes the object out of the pool, if it was put there for this very call.
#[inline]
fn claim(object: Object, caller: *const u8) -> bool {
    // SAFETY: only an address that `next_call` found is ever expected.
    pool::is_claimant(caller.addr()) && unsafe { calls_claim(caller) } && pool::take_newest(object)
}

extern "C-unwind" fn take(object: Option<Object>, caller: *const u8) -> Option<Object> {
    if claim(object?, caller) { object } else { objc_retain(object) }
}

extern "C-unwind" fn take_unretained(object: Option<Object>, caller: *const u8) -> Option<Object> {
    if claim(object?, caller) {
        objc_release(object);
    }
    object
}

with_return_address!(objc_autoreleaseReturnValue => give, "rsi", "x1");
with_return_address!(objc_retainAutoreleaseReturnValue => retain_and_give, "rsi", "x1");
with_return_address!(objc_retainAutoreleasedReturnValue => take, "rsi", "x1");
with_return_address!(objc_unsafeClaimAutoreleasedReturnValue => take_unretained, "rsi", "x1");
