//! Gathers the blocks of every crate and library, each of which has a constructor for it.
//!
//! A list made by the linker would miss libraries, and is empty or absent on some targets. The
//! `inventory` crate cannot make its constructors run before others, as these must: one of
//! Objective-C's may use a class. The C interface finds them by their number, to run them earlier still.

use std::cell::Cell;
use std::ptr;
use std::sync::atomic::{AtomicPtr, Ordering};

use super::Block;

/// Registers a [`Block`] before `main`, or as its library is opened.
#[doc(hidden)]
#[macro_export]
macro_rules! __register {
    ($class:ty, $block:expr) => {
        const _: () = {
            static __MINOBJC_BLOCK: $crate::__private::Block = $block;
            // From a static library a linker takes only the object files that are referred to. rustc
            // puts a method in the one that has its type, so the class's refers to this block's.
            trait __MinobjcRegister {
                extern "C" fn __minobjc_register();
            }
            impl __MinobjcRegister for $class {
                extern "C" fn __minobjc_register() {
                    $crate::__private::register(&__MINOBJC_BLOCK);
                }
            }
            #[used]
            #[cfg_attr(windows, unsafe(link_section = ".CRT$XCT"))]
            #[cfg_attr(
                target_vendor = "apple",
                unsafe(link_section = "__DATA,__mod_init_func,mod_init_funcs")
            )]
            #[cfg_attr(
                not(any(windows, target_vendor = "apple")),
                unsafe(link_section = ".init_array.00063")
            )]
            static __MINOBJC_CONSTRUCTOR: extern "C" fn() =
                <$class as __MinobjcRegister>::__minobjc_register;
        };
    };
}

/// The newest block. It leads to all the others.
static NEWEST: AtomicPtr<Block> = AtomicPtr::new(ptr::null_mut());

thread_local! {
    /// Where this thread's blocks go in place of that, while it opens a plug-in.
    static INTERCEPTED: Cell<Option<*mut Block>> = const { Cell::new(None) };
}

/// Puts a block on the list. It allocates nothing and takes no lock.
pub(crate) fn push(block: &'static Block) {
    let push = |older| {
        block.older.store(older, Ordering::Relaxed);
        Some(ptr::from_ref(block).cast_mut())
    };
    match INTERCEPTED.get() {
        Some(older) => INTERCEPTED.set(push(older)),
        None => _ = NEWEST.fetch_update(Ordering::Release, Ordering::Relaxed, push),
    }
}

/// Runs `open`, and returns the blocks that it registers in place of listing them.
#[cfg(any(unix, windows))]
pub(crate) fn intercept<R>(open: impl FnOnce() -> R) -> (R, Vec<&'static Block>) {
    let outer = INTERCEPTED.replace(Some(ptr::null_mut()));
    (open(), INTERCEPTED.replace(outer).map(|newest| list(newest, 0)).unwrap_or_default())
}

/// The address of the newest block, which changes whenever one is listed.
#[inline]
pub(crate) fn newest() -> usize {
    NEWEST.load(Ordering::Relaxed).addr()
}

/// The newest block that a reader of the list has seen.
pub(crate) struct Cursor(pub usize);

impl Cursor {
    pub const START: Self = Self(0);

    /// The blocks listed since the last call, oldest first.
    pub fn advance(&mut self) -> Vec<&'static Block> {
        let newest = NEWEST.load(Ordering::Acquire);
        list(newest, std::mem::replace(&mut self.0, newest.addr()))
    }
}

fn list(newest: *mut Block, seen: usize) -> Vec<&'static Block> {
    // SAFETY: each pointer is null, or came from a `&'static Block`.
    let block =
        |pointer: *mut Block| unsafe { pointer.as_ref() }.filter(|_| pointer.addr() != seen);
    let older = |newer: &&Block| block(newer.older.load(Ordering::Relaxed));
    let mut blocks: Vec<_> = std::iter::successors(block(newest), older).collect();
    blocks.reverse();
    blocks
}
