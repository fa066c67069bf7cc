//! Atomic loads that are one instruction in an unoptimised build too.
//!
//! There a standard one is two calls and a jump on its ordering, which is more than all the rest
//! of a send.

use std::sync::atomic::{AtomicPtr, AtomicU16, AtomicU32, AtomicUsize};

/// Loads the atomic `$word` into `$place`. It is a macro, since an unoptimised build stores the argument
/// and the result even of a function that it inlines.
///
/// # Safety
/// The word must be a reference to an atomic of the place's type. That must be as wide as a pointer, or
/// a `Counter`, unless it is given.
#[macro_export]
macro_rules! load_unchecked {
    ($place:expr, $word:expr, Acquire) => { $crate::load_unchecked!(@ $place, $word, Acquire, "mov {}, [{}]", "ldar {}, [{}]") };
    ($place:expr, $word:expr, Relaxed) => { $crate::load_unchecked!(@ $place, $word, Relaxed, "mov {}, [{}]", "ldr {}, [{}]") };
    ($place:expr, $word:expr, Acquire, u32) => { $crate::load_unchecked!(@ $place, $word, Acquire, "mov {:e}, [{}]", "ldar {:w}, [{}]") };
    ($place:expr, $word:expr, Relaxed, u16) => { $crate::load_unchecked!(@ $place, $word, Relaxed, "movzx {:e}, word ptr [{}]", "ldrh {:w}, [{}]") };
    (@ $place:expr, $word:expr, $order:ident, $x86:literal, $arm:literal) => {
        cfg_select! {
            all(debug_assertions, not(miri), target_pointer_width = "64", target_arch = "x86_64") => {
                std::arch::asm!($x86, lateout(reg) $place, in(reg) $word, options(nostack, preserves_flags))
            }
            all(debug_assertions, not(miri), target_pointer_width = "64", target_arch = "aarch64") => {
                std::arch::asm!($arm, lateout(reg) $place, in(reg) $word, options(nostack, preserves_flags))
            }
            _ => { $place = $word.load(std::sync::atomic::Ordering::$order) }
        }
    };
}

/// The same, for this crate.
macro_rules! load {
    ($($operands:tt)*) => {
        // SAFETY: each use in this crate gives such a word and place, and names a narrower word's
        // type. The assembly is the instruction that the standard load compiles to.
        #[allow(unused_unsafe)]
        unsafe { load_unchecked!($($operands)*) }
    };
}

macro_rules! loads {
    ($($(#[$doc:meta])* $name:ident $(<$T:ident>)? ($Atomic:ty) -> $Value:ty = $($how:ident),*;)*) => {$(
        $(#[$doc])*
        #[inline(always)]
        pub fn $name $(<$T>)? (word: &$Atomic) -> $Value {
            let value;
            load!(value, word, $($how),*);
            value
        }
    )*};
}

loads! {
    /// Loads a pointer, with acquire order.
    load_acquire<T>(AtomicPtr<T>) -> *mut T = Acquire;
    /// Loads a count, with acquire order.
    load_acquire_u32(AtomicU32) -> u32 = Acquire, u32;
    /// Loads a word, with relaxed order.
    load_relaxed(AtomicUsize) -> usize = Relaxed;
    /// Loads flags, with relaxed order.
    load_relaxed_u16(AtomicU16) -> u16 = Relaxed, u16;
}
