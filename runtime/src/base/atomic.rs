//! Atomic loads that are one instruction in an unoptimised build too.
//!
//! There a standard one is two calls and a jump on its ordering, which is more than all the rest
//! of a send.

use std::sync::atomic::{AtomicPtr, AtomicU16, AtomicU32, AtomicUsize};

/// Loads the atomic `$word` into `$place`, with no function between whose argument and result would be stored.
#[macro_export]
macro_rules! load {
    ($place:expr, $word:expr, $order:ident, $x86:literal, $arm:literal) => {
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
    // A pointer, with acquire order.
    ($place:expr, $word:expr) => {
        $crate::load!($place, $word, Acquire, "mov {}, [{}]", "ldar {}, [{}]")
    };
}

macro_rules! loads {
    ($($(#[$doc:meta])* $name:ident $(<$T:ident>)? ($Atomic:ty) -> $Value:ty $(= $order:ident, $x86:literal, $arm:literal)?;)*) => {$(
        $(#[$doc])*
        #[inline(always)]
        #[allow(unused_unsafe)]
        pub fn $name $(<$T>)? (word: &$Atomic) -> $Value {
            let value;
            // SAFETY: this is the instruction that the standard load compiles to.
            unsafe { load!(value, word $(, $order, $x86, $arm)?) };
            value
        }
    )*};
}

loads! {
    /// Loads a pointer, with acquire order.
    load_acquire<T>(AtomicPtr<T>) -> *mut T;
    /// Loads a count, with acquire order.
    load_acquire_u32(AtomicU32) -> u32 = Acquire, "mov {:e}, [{}]", "ldar {:w}, [{}]";
    /// Loads a word, with relaxed order.
    load_relaxed(AtomicUsize) -> usize = Relaxed, "mov {}, [{}]", "ldr {}, [{}]";
    /// Loads flags, with relaxed order.
    load_relaxed_u16(AtomicU16) -> u16 = Relaxed, "movzx {:e}, word ptr [{}]", "ldrh {:w}, [{}]";
}
