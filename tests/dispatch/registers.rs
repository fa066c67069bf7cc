//! Every argument and result register, set and read by assembly.

use std::arch::naked_asm;

use minobjc_msgsend as msgsend;
use minobjc_runtime::Imp;

use crate::common::programs::{binutil, has_tool, own_instructions};
use crate::common::raw;
use crate::imp;
use crate::targets::for_each_route;

#[derive(Clone, PartialEq, Debug)]
#[repr(C, align(64))]
struct Registers {
    vectors: [[u8; 64]; 8],
    /// rdi, rsi, rdx, rcx, r8, r9 and rax; or x0 to x8.
    integers: [usize; 9],
    /// The one stack argument, besides the address at which the method records.
    stack: usize,
}

/// Loads the registers, calls the messenger, and stores the registers as they are afterwards.
type Call =
    unsafe extern "C-unwind" fn(registers: &mut Registers, messenger: Imp, record: &mut Registers);

#[cfg(target_arch = "x86_64")]
macro_rules! harness {
    ($mov:literal, $vector:literal) => {{
        macro_rules! store {
            () => {
                concat!(
                    ".irp n, 0, 1, 2, 3, 4, 5, 6, 7\n", $mov, " [r11 + 64 * \\n], ", $vector, "\\n\n.endr\n",
                    "mov [r11 + 512], rdi; mov [r11 + 520], rsi; mov [r11 + 528], rdx; mov [r11 + 536], rcx\n",
                    "mov [r11 + 544], r8; mov [r11 + 552], r9; mov [r11 + 560], rax",
                )
            };
        }
        #[unsafe(naked)]
        unsafe extern "C-unwind" fn call(_: &mut Registers, _: Imp, _: &mut Registers) {
            naked_asm!(
                "push rdi; push qword ptr [rdi + 584]; push rdx; mov r11, rdi; mov r10, rsi",
                concat!(".irp n, 0, 1, 2, 3, 4, 5, 6, 7\n", $mov, " ", $vector, "\\n, [r11 + 64 * \\n]\n.endr"),
                "mov rdi, [r11 + 512]; mov rsi, [r11 + 520]; mov rdx, [r11 + 528]; mov rcx, [r11 + 536]",
                "mov r8, [r11 + 544]; mov r9, [r11 + 552]; mov rax, [r11 + 560]",
                "call r10; add rsp, 16; pop r11",
                store!(),
                "ret",
            )
        }
        #[unsafe(naked)]
        extern "C" fn record() {
            naked_asm!("mov r11, [rsp + 8]; mov r10, [rsp + 16]; mov [r11 + 584], r10", store!(), "ret")
        }
        (call as Call, imp!(record))
    }};
}

/// The harness for the widest vectors that the processor has, their width, and how many integer
/// registers it covers.
#[cfg(target_arch = "x86_64")]
fn harness() -> ((Call, Imp), usize, usize) {
    if is_x86_feature_detected!("avx512f") {
        (harness!("vmovdqa64", "zmm"), 64, 7)
    } else if is_x86_feature_detected!("avx") {
        (harness!("vmovdqa", "ymm"), 32, 7)
    } else {
        (harness!("movdqa", "xmm"), 16, 7)
    }
}

#[cfg(target_arch = "aarch64")]
fn harness() -> ((Call, Imp), usize, usize) {
    macro_rules! each {
        ($op:literal) => {
            concat!(
                ".irp n, 0, 1, 2, 3, 4, 5, 6, 7\n",
                $op,
                " q\\n, [x9, #64 * \\n]\n.endr\n",
                ".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8\n",
                $op,
                " x\\n, [x9, #512 + 8 * \\n]\n.endr",
            )
        };
    }
    #[unsafe(naked)]
    unsafe extern "C-unwind" fn call(_: &mut Registers, _: Imp, _: &mut Registers) {
        naked_asm!(
            "stp x0, x30, [sp, #-16]!\n ldr x3, [x0, #584]\n stp x2, x3, [sp, #-16]!\n mov x9, x0\n mov x10, x1",
            each!("ldr"),
            "blr x10\n ldp x9, x30, [sp, #16]\n add sp, sp, #32",
            each!("str"),
            "ret",
        )
    }
    #[unsafe(naked)]
    extern "C" fn record() {
        naked_asm!("ldp x9, x10, [sp]\n str x10, [x9, #584]", each!("str"), "ret")
    }
    ((call, imp!(record)), 16, 9)
}

/// A different non-zero value in every byte that the harness covers.
fn patterned() -> Registers {
    let (_, width, count) = harness();
    Registers {
        vectors: std::array::from_fn(|n| {
            std::array::from_fn(|byte| if byte < width { (n * 23 + byte + 1) as u8 } else { 0 })
        }),
        integers: std::array::from_fn(
            |n| if n < count { 0x0101_0101_0101_0101 * (n + 1) } else { 0 },
        ),
        stack: 0x5555_aaaa,
    }
}

fn blank() -> Registers {
    Registers { vectors: [[0; 64]; 8], integers: [0; 9], stack: 0 }
}

#[test]
fn every_argument_register_reaches_the_method() {
    let ((call, record), ..) = harness();
    for in_memory in [false, cfg!(target_arch = "x86_64")] {
        let first = usize::from(in_memory);
        for_each_route(record, in_memory, |messenger, receiver, sel, arrives| {
            let (mut sent, mut seen) = (patterned(), blank());
            sent.integers[first..][..2].copy_from_slice(&[receiver, sel.address()]);
            unsafe { call(&mut sent.clone(), messenger, &mut seen) };
            sent.integers[first] = arrives;
            assert_eq!(seen, sent);
        });
    }
}

#[test]
fn a_send_to_nil_zeroes_every_result_register() {
    let ((call, _), ..) = harness();
    let class = raw::class(Some(raw::class(None, &[])), &[]);
    let nobody = msgsend::Super { receiver: None, class };
    let routes: [(Imp, usize); 4] = [
        (msgsend::minobjc_msgSend, 0),
        (msgsend::minobjc_msgSendSuper, &raw const nobody as usize),
        (msgsend::minobjc_msgSendSuper2, &raw const nobody as usize),
        (unsafe { msgsend::minobjc_msgLookup(None, raw::sel("any")) }, 0),
    ];
    for (messenger, receiver) in routes {
        let mut registers = patterned();
        registers.integers[0] = receiver;
        unsafe { call(&mut registers, messenger, &mut blank()) };
        let Registers { vectors, integers, .. } = registers;
        if cfg!(target_arch = "x86_64") {
            assert_eq!(
                (integers[6], integers[2], vectors[0], &vectors[1][..16]),
                (0, 0, [0; 64], &[0; 16][..])
            );
        } else {
            assert_eq!((&integers[..2], &vectors[..4]), (&[0; 2][..], &[[0; 64]; 4][..]));
        }
    }
}

#[cfg(target_arch = "x86_64")]
#[test]
fn x87_results_pass_through_and_are_zero_for_nil() {
    #[unsafe(naked)]
    extern "C" fn one() {
        naked_asm!("fld1", "ret")
    }
    #[unsafe(naked)]
    extern "C" fn ones() {
        naked_asm!("fld1", "fld1", "ret")
    }
    let sel = raw::sel("longDouble");
    let routes: [(Imp, Imp, usize); 2] = [
        (msgsend::minobjc_msgSend_fpret, imp!(one), 1),
        (msgsend::minobjc_msgSend_fp2ret, imp!(ones), 2),
    ];
    for (messenger, method, count) in routes {
        let object = raw::instance(raw::class(None, &[(sel, method)])).address();
        for (receiver, value) in [(object, 1.0), (object, 1.0), (0, 0.0)] {
            // Popping an empty x87 register gives a NaN, so the last shows that no more were pushed.
            let mut results = [7.0_f64; 3];
            unsafe {
                std::arch::asm!(
                    "call {}; fstp qword ptr [r12]; fstp qword ptr [r12 + 8]; fstp qword ptr [r12 + 16]; fninit",
                    in(reg) messenger, in("rdi") receiver, in("rsi") sel.address(), in("r12") &mut results, clobber_abi("C"),
                );
            }
            assert_eq!(results[..count], vec![value; count]);
            assert!(results[count].is_nan());
        }
    }
}

#[test]
fn a_hit_is_within_its_budget_of_instructions() {
    if !has_tool(&binutil("objdump")) {
        return;
    }
    let start = imp!(msgsend::minobjc_msgSend) as usize;
    let code = own_instructions(start..start + 128);
    let (pad, jump, budget) = if cfg!(target_arch = "x86_64") {
        ("endbr64", "jmp *%r10", 11)
    } else {
        ("bti c", "br x17", if minobjc_runtime::cache::SIGNED { 18 } else { 15 })
    };
    // A hit takes no branch before the jump to the method.
    let count = code.iter().position(|(_, text)| text == jump).unwrap();
    assert_eq!(code[0].1, pad);
    assert!(count <= budget, "{count} instructions: {code:#x?}");
}

#[cfg(target_arch = "x86_64")]
#[test]
fn upper_halves_that_were_not_in_use_come_back_zero() {
    extern "C-unwind" fn dirty(_: usize) -> bool {
        unsafe { std::arch::asm!("vcmptrueps ymm1, ymm1, ymm1", clobber_abi("C")) };
        false
    }
    if !is_x86_feature_detected!("avx") {
        return crate::common::programs::skip("this processor has no AVX");
    }
    let (class, sel) = (raw::class(None, &[]), raw::sel("clean"));
    // `+initialize` runs in the middle of the miss.
    raw::put(class.metaclass(), raw::sel("initialize"), imp!(dirty));
    raw::put(class.metaclass(), sel, raw::returning(0));
    let mut upper = [1_u64; 2];
    unsafe {
        std::arch::asm!(
            "vzeroupper; call {}; vextractf128 [r12], ymm1, 1",
            sym msgsend::minobjc_msgSend,
            in("rdi") class.address(), in("rsi") sel.address(), in("r12") &mut upper, clobber_abi("C"),
        );
    }
    assert_eq!(upper, [0; 2]);
}
