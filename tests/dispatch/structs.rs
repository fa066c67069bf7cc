//! Structs as arguments and results, and variadic calls.

use std::ffi::{CStr, c_char, c_int};
use std::fmt::Debug;
use std::mem::transmute;

use minobjc_msgsend::returns_in_memory;
use minobjc_runtime::{Imp, Sel};

use crate::imp;
use crate::targets::for_each_route;

#[derive(Clone, Copy, PartialEq, Debug)]
#[repr(C)]
struct Pair<A, B>(A, B);

/// Sends `a` and `b` between other arguments, to a method that checks those and returns `b`.
fn round_trip<T: Copy + PartialEq + Debug>(a: T, b: T) {
    type Method<T> = extern "C-unwind" fn(usize, Sel, T, f64, usize, T, &T) -> T;
    extern "C-unwind" fn method<T: PartialEq + Debug>(
        this: usize,
        sel: Sel,
        a: T,
        x: f64,
        expected: usize,
        b: T,
        copy: &T,
    ) -> T {
        assert_eq!((this, sel.name(), &a, x), (expected, "test:", copy, 2.5));
        b
    }
    for_each_route(
        imp!(method::<T> as Method<T>),
        returns_in_memory::<T>(),
        |messenger, receiver, sel, arrives| {
            assert_eq!(
                unsafe { transmute::<Imp, Method<T>>(messenger) }(
                    receiver, sel, a, 2.5, arrives, b, &a
                ),
                b
            );
        },
    );
}

fn array<T: From<u8>, const N: usize>(first: u8) -> [T; N] {
    std::array::from_fn(|index| T::from(first + index as u8))
}

macro_rules! sizes {
    ($make:expr; $n:ident in $($count:literal)*) => {$({
        const $n: usize = $count;
        round_trip($make(1), $make(101));
    })*};
}

#[test]
fn integer_structs_of_1_to_64_bytes() {
    sizes!(|first| Pair(array::<u8, N>(first), ()); N in
        1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31 32
        33 34 35 36 37 38 39 40 41 42 43 44 45 46 47 48 49 50 51 52 53 54 55 56 57 58 59 60 61 62 63 64);
}

#[test]
fn float_structs_of_4_to_64_bytes() {
    sizes!(|first| Pair(array::<f32, N>(first), ()); N in 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16);
    sizes!(|first| Pair(array::<f64, N>(first), ()); N in 1 2 3 4 5 6 7 8);
}

#[test]
fn mixed_structs_of_8_to_64_bytes() {
    sizes!(|first| Pair(f32::from(first), array::<u32, N>(first)); N in 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15);
    sizes!(|first| Pair(array::<u64, N>(first), f64::from(first)); N in 1 2 3 4 5 6 7);
    sizes!(|first| Pair(array::<f64, N>(first), first); N in 1 2 3 4 5 6 7);
}

#[test]
fn a_small_packed_struct_is_returned_in_memory_on_x86_64() {
    #[derive(Clone, Copy, PartialEq, Debug)]
    #[repr(C, packed)]
    struct Packed(u8, u32);
    assert_eq!(returns_in_memory::<Packed>(), cfg!(target_arch = "x86_64"));
    round_trip(Packed(1, 2), Packed(3, 4));
}

#[test]
fn variadic_doubles() {
    /// `snprintf` as a method: its buffer and size are in the first two words of its third argument.
    #[unsafe(naked)]
    extern "C" fn print() {
        #[cfg(target_arch = "x86_64")]
        std::arch::naked_asm!("mov rdi, [rdx]", "mov rsi, [rdx + 8]", "mov rdx, [rdx + 16]", "jmp {}@PLT", sym libc::snprintf);
        #[cfg(target_arch = "aarch64")]
        std::arch::naked_asm!("ldp x0, x1, [x2]", "ldr x2, [x2, #16]", "b {}", sym libc::snprintf);
    }
    #[repr(C)]
    struct Job(*mut c_char, usize, *const c_char);

    for_each_route(imp!(print), false, |messenger, receiver, sel, _| {
        let mut buffer = [0; 100];
        let job =
            Job(buffer.as_mut_ptr(), buffer.len(), c"%g %d %g %g %g %g %g %g %g %g %g %s".as_ptr());
        let text = unsafe {
            let send = transmute::<Imp, unsafe extern "C-unwind" fn(usize, Sel, &Job, ...) -> c_int>(
                messenger,
            );
            send(
                receiver,
                sel,
                &job,
                0.5,
                7,
                1.5,
                2.5,
                3.5,
                4.5,
                5.5,
                6.5,
                7.5,
                8.5,
                9.5,
                c"end".as_ptr(),
            );
            CStr::from_ptr(buffer.as_ptr())
        };
        assert_eq!(text, c"0.5 7 1.5 2.5 3.5 4.5 5.5 6.5 7.5 8.5 9.5 end");
    });
}
