//! Exceptions, blocks, literals and ARC's returns.

mod common;

use std::os::unix::process::ExitStatusExt;

use common::programs::{assert_has, attempt, command, scratch};
use common::{ARC, MANUAL, build, has_clang, passes, passes_cleanly};

/// Without the second, ARC leaks what a frame holds when an exception leaves it.
const ARC_EXCEPTIONS: &[&str] = &["-fobjc-arc", "-fobjc-arc-exceptions"];
const WITH_CPP: &[&str] = &["-Wl,--no-as-needed", "-l:libstdc++.so.6"];

#[test]
fn exceptions() {
    passes_cleanly("exceptions.m", &[MANUAL, ARC_EXCEPTIONS, WITH_CPP]);
}

#[test]
fn an_uncaught_exception_is_named() {
    if !has_clang() {
        return;
    }
    for mode in [MANUAL, WITH_CPP] {
        let program = build(&scratch("uncaught"), "program", &[&["exceptions.m"], mode].concat());
        let special = ["the handler got Special", "uncaught exception: an instance of Special"];
        let nil = ["the handler got nil", "uncaught exception: nil"];
        for (case, parts) in
            [("plain", special), ("finally", special), ("terminate", special), ("nil", nil)]
        {
            let (status, output) = attempt(command(&program).arg(case), "");
            assert_eq!(status.signal(), Some(libc::SIGABRT), "{output}");
            parts.into_iter().for_each(|part| assert_has(&output, &[part]));
        }
    }
}

#[test]
fn exceptions_and_blocks_mix_with_cpp() {
    passes_cleanly(
        "mixed.mm",
        &[&["-std=c++17", "-nostdinc++"], &["-std=c++17", "-nostdinc++", "-fobjc-arc"]],
    );
}

#[test]
fn blocks_in_c() {
    passes_cleanly("blocks.c", &[MANUAL]);
}

#[test]
fn blocks_and_objects() {
    passes_cleanly("blocks.m", &[MANUAL, ARC]);
}

#[test]
fn literals_and_descriptions() {
    passes_cleanly("strings.m", &[MANUAL, ARC]);
}

#[test]
fn a_program_can_bring_its_own_string_class() {
    let alias = "-Wl,--defsym,__CFConstantStringClassReference=OBJC_CLASS_$_NSConstantString";
    for mode in [&["-fno-constant-cfstrings"][..], &["-DCF_LAYOUT", alias]] {
        assert!(passes("own_string.m", &[mode]).is_none_or(|output| output == "ok\n"));
    }
}

#[test]
fn a_returned_object_skips_the_pool() {
    passes_cleanly("returns.m", &[ARC, &["-fobjc-arc", "-fobjc-arc-exceptions", "-fno-plt"]]);
}
