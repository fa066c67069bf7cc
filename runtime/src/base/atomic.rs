//! Atomic loads that are one instruction in an unoptimised build too.
//!
//! There a standard one is two calls and a jump on its ordering, which is more than all the rest
//! of a send.

use std::sync::atomic::{AtomicPtr, AtomicU16, AtomicU32, AtomicUsize};

/// Loads the atomic `$word` into `$place`. It is a macro, since an unoptimised build stores the argument
/// and the result even of a function that it inlines. The word must be as wide as a pointer, or a
/// `Counter`, unless its type is given.
#[macro_export]
macro_rules! load {
    ($place:expr, $word:expr, Acquire) => { $crate::load!(@ $place, $word, Acquire, "mov {}, [{}]", "ldar {}, [{}]") };
    ($place:expr, $word:expr, Relaxed) => { $crate::load!(@ $place, $word, Relaxed, "mov {}, [{}]", "ldr {}, [{}]") };
    ($place:expr, $word:expr, Acquire, u32) => { $crate::load!(@ $place, $word, Acquire, "mov {:e}, [{}]", "ldar {:w}, [{}]") };
    ($place:expr, $word:expr, Relaxed, u16) => { $crate::load!(@ $place, $word, Relaxed, "movzx {:e}, word ptr [{}]", "ldrh {:w}, [{}]") };
    (@ $place:expr, $word:expr, $order:ident, $x86:literal, $arm:literal) => {
        cfg_select! {
            all(debug_assertions, not(miri), target_pointer_width = "64", any(target_arch = "x86_64", target_arch = "aarch64")) => {
                // SAFETY: this is the instruction that the standard load compiles to.
                #[allow(unused_unsafe, clippy::macro_metavars_in_unsafe)]
                unsafe {
                    #[cfg(target_arch = "x86_64")]
                    std::arch::asm!($x86, lateout(reg) $place, in(reg) $word, options(nostack, preserves_flags));
                    #[cfg(target_arch = "aarch64")]
                    std::arch::asm!($arm, lateout(reg) $place, in(reg) $word, options(nostack, preserves_flags));
                }
            }
            _ => { $place = $word.load(std::sync::atomic::Ordering::$order) }
        }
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
