//! Gathers the blocks of every crate and library, each of which has a constructor for it.
//!
//! A list made by the linker would miss libraries, and is empty or absent on some targets. The
//! `inventory` crate cannot make its constructors run before others, as these must: one of
//! Objective-C's may use a class.

use std::cell::Cell;
use std::ptr;
use std::sync::atomic::{AtomicPtr, Ordering};

use minobjc_runtime::class::DEFINER;

use super::Block;
use crate::class::registry;

/// Registers a [`Block`] before `main`, or as its library is opened.
#[doc(hidden)]
#[macro_export]
macro_rules! __register {
    ($block:expr) => {
        const _: () = {
            static __MINOBJC_BLOCK: $crate::__private::Block = $block;
            extern "C" fn __minobjc_register() {
                $crate::__private::register(&__MINOBJC_BLOCK);
            }
            #[used]
            #[cfg_attr(windows, unsafe(link_section = ".CRT$XCT"))]
            #[cfg_attr(
                target_vendor = "apple",
                unsafe(link_section = "__DATA,__mod_init_func,mod_init_funcs")
            )]
            #[cfg_attr(
                not(any(windows, target_vendor = "apple")),
                unsafe(link_section = ".init_array.00099")
            )]
            static __MINOBJC_CONSTRUCTOR: extern "C" fn() = __minobjc_register;
        };
    };
}

/// The newest block that has not been taken. It leads to the others.
static REGISTERED: AtomicPtr<Block> = AtomicPtr::new(ptr::null_mut());

thread_local! {
    /// Where this thread's blocks go in place of that, while it opens a plug-in.
    static INTERCEPTED: Cell<Option<*mut Block>> = const { Cell::new(None) };
}

/// Notes a block for later. It allocates nothing and takes no lock.
pub fn register(block: &'static Block) {
    DEFINER.get_or_init(|| &(registry::define_named as _));
    // WebAssembly can run constructors more than once.
    if block.is_registered.swap(true, Ordering::Relaxed) {
        return;
    }
    let push = |older| {
        block.older.store(older, Ordering::Relaxed);
        Some(ptr::from_ref(block).cast_mut())
    };
    match INTERCEPTED.get() {
        Some(older) => INTERCEPTED.set(push(older)),
        None => _ = REGISTERED.fetch_update(Ordering::Release, Ordering::Relaxed, push),
    }
}

/// The blocks registered since the last call, oldest first.
pub(crate) fn take_registered() -> Vec<&'static Block> {
    list(REGISTERED.swap(ptr::null_mut(), Ordering::Acquire))
}

/// Runs `open`, and returns the blocks that it registers in place of noting them.
#[cfg(target_os = "linux")]
pub(crate) fn intercept_registration<R>(open: impl FnOnce() -> R) -> (R, Vec<&'static Block>) {
    let outer = INTERCEPTED.replace(Some(ptr::null_mut()));
    (open(), INTERCEPTED.replace(outer).map(list).unwrap_or_default())
}

fn list(newest: *mut Block) -> Vec<&'static Block> {
    // SAFETY: each pointer is null, or came from a `&'static Block`.
    let block = |pointer: *mut Block| unsafe { pointer.as_ref() };
    let older = |newer: &&Block| block(newer.older.load(Ordering::Relaxed));
    let mut blocks: Vec<_> = std::iter::successors(block(newest), older).collect();
    blocks.reverse();
    blocks
}
