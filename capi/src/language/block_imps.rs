//! Blocks as methods.
//!
//! A trampoline puts the block's slot in place of the selector. The code that it jumps to then
//! moves the receiver there, since a block takes itself first and no selector.

use std::arch::naked_asm;
use std::collections::BTreeMap;
use std::mem::offset_of;

use minobjc_runtime::{Guarded, Imp};

use super::blocks::{_Block_copy, _Block_release, Block, Literal};
use crate::base::c::or_warn;

macro_rules! entry {
    ($name:ident, $receiver:literal, $selector:literal) => {
        #[unsafe(naked)]
        unsafe extern "C-unwind" fn $name() {
            #[cfg(target_arch = "x86_64")]
            naked_asm!(
                ".cfi_startproc",
                "endbr64",
                concat!("mov r11, [", $selector, "]"),
                concat!("mov ", $selector, ", ", $receiver),
                concat!("mov ", $receiver, ", r11"),
                "jmp [r11 + {invoke}]",
                ".cfi_endproc",
                invoke = const offset_of!(Literal, invoke),
            );
            #[cfg(target_arch = "aarch64")]
            naked_asm!(
                ".cfi_startproc",
                "hint #34",
                "ldr x16, [x1]",
                "mov x1, x0",
                "mov x0, x16",
                "ldr x16, [x16, #{invoke}]",
                "br x16",
                ".cfi_endproc",
                invoke = const offset_of!(Literal, invoke),
            );
        }
    };
}

entry!(call_block, "rdi", "rsi");
entry!(call_block_stret, "rsi", "rdx");

/// What a trampoline points at. Neither is ever freed, but both are used again.
#[repr(C)]
struct Slot {
    block: Guarded<Option<Block>>,
    returns_in_memory: bool,
}

/// By the address of the trampoline.
static SLOTS: Guarded<BTreeMap<usize, &'static Slot>> = Guarded::new(BTreeMap::new());
/// Those with no block, for each way of returning.
static UNUSED: Guarded<[Vec<(Imp, &'static Slot)>; 2]> = Guarded::new([Vec::new(), Vec::new()]);

fn new_slot(returns_in_memory: bool) -> Option<(Imp, &'static Slot)> {
    const { assert!(size_of::<Guarded<Option<Block>>>() == size_of::<usize>()) };
    let slot = &*Box::leak(Box::new(Slot { block: Guarded::new(None), returns_in_memory }));
    let entry = if returns_in_memory { call_block_stret } else { call_block };
    let data = std::ptr::from_ref(slot).cast();
    let imp = or_warn(minobjc_msgsend::trampoline(entry, data, returns_in_memory))?;
    SLOTS.with(|slots| slots.insert(imp as usize, slot));
    Some((imp, slot))
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn imp_implementationWithBlock(block: Option<Block>) -> Option<Imp> {
    let returns_in_memory = cfg!(target_arch = "x86_64") && block?.returns_in_memory();
    let block = _Block_copy(block)?;
    let unused = UNUSED.with(|unused| unused[usize::from(returns_in_memory)].pop());
    let Some((imp, slot)) = unused.or_else(|| new_slot(returns_in_memory)) else {
        _Block_release(Some(block));
        return None;
    };
    slot.block.with(|held| *held = Some(block));
    Some(imp)
}

fn slot_of(imp: Option<Imp>) -> Option<&'static Slot> {
    SLOTS.with(|slots| slots.get(&(imp? as usize)).copied())
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn imp_getBlock(imp: Option<Imp>) -> Option<Block> {
    slot_of(imp)?.block.with(|held| *held)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn imp_removeBlock(imp: Option<Imp>) -> bool {
    let Some((imp, slot)) = imp.zip(slot_of(imp)) else { return false };
    let Some(block) = slot.block.with(Option::take) else { return false };
    UNUSED.with(|unused| unused[usize::from(slot.returns_in_memory)].push((imp, slot)));
    _Block_release(Some(block));
    true
}
