//! What a Foundation, or another library written for Apple's runtime, expects of this one.

mod common;

use common::programs::{assert_has, attempt, command, run, scratch};
use common::{MANUAL, build, clang, has_clang, library, passes, passes_cleanly};

#[test]
fn small_things_are_as_on_apples_runtime() {
    let Some(output) = passes_cleanly("apple.m", &[MANUAL]) else { return };
    let refusals = [
        "cannot make the class Squatter",
        "cannot make Copy the superclass of Original",
        "cannot dispose of Original: a duplicate",
        "0xdeadface is not a class",
    ];
    assert_has(output, &refusals);
}

#[test]
fn nil_answers_zero_in_every_register() {
    passes("nil.m", &[&["-Wno-unused-value"]]);
}

#[test]
fn only_the_caller_itself_claims_a_returned_object() {
    passes("claims.m", &[MANUAL, &["-fno-plt"]]);
}

#[test]
fn a_program_or_its_library_can_bring_a_root_class_or_blocks() {
    if !has_clang() {
        return;
    }
    let directory = scratch("brought");
    let program = directory.join("program");
    for source in ["own_root.m", "own_blocks.m"] {
        passes_cleanly(source, &[MANUAL]);
        let theirs = build(&directory, "theirs.so", &[source, "-DLIBRARY", "-shared"]);
        let [theirs, shared] = [theirs, library("so")].map(|it| it.display().to_string());
        // The dynamic linker takes the first definition, so the runtime comes on either side.
        for (kind, libraries) in [
            ("a", &[&theirs][..]),
            ("so", &[&theirs]),
            ("so", &[&shared, &theirs]),
            ("a", &[&shared, &theirs]),
        ] {
            run(clang()
                .env("MINOBJC_LIBRARY", library(kind))
                .args([source, "-DPROGRAM"])
                .args(libraries)
                .arg("-o")
                .arg(&program));
            assert_eq!(run(&mut command(&program)), "ok\n", "{source} {kind} {libraries:?}");
        }
    }
}

#[test]
fn nothing_else_is_taken_for_a_programs_own_classes() {
    if !has_clang() {
        return;
    }
    let directory = scratch("not-brought");
    let [archive, program] = [library("a"), directory.join("program")];
    let embedding = ["stock.m", "-DLIBRARY", "-shared", "-x", "none", archive.to_str().unwrap()];
    let embedding = build(&directory, "embedding.so", &embedding);
    for (kind, options) in [
        ("a", ["-Wl,--no-as-needed", embedding.to_str().unwrap()]),
        ("so", ["-fno-pic", "-no-pie"]),
    ] {
        run(clang()
            .env("MINOBJC_LIBRARY", library(kind))
            .arg("stock.m")
            .args(options)
            .arg("-o")
            .arg(&program));
        assert_eq!(run(&mut command(&program)), "ok\n", "{options:?}");
    }
}

#[test]
fn older_headers_and_options_mean_this_runtime() {
    let options = ["-fnext-runtime", "-fobjc-runtime=macosx", "-fobjc-abi-version=2"];
    let lobjc = ["-Wl,--no-as-needed", "-lobjc", "-l", "objc", "-mmacosx-version-min=10.7"];
    let passed_on =
        ["-Wl,-lm,-lobjc,-lm", "-Xclang", "-fobjc-runtime=macosx", "-Xlinker", "-lobjc"];
    if passes("older.m", &[&[&options[..], &lobjc, &passed_on].concat()]).is_some() {
        let (status, output) = attempt(clang().args(["-fgnu-runtime", "-c", "older.m"]), "");
        assert!(!status.success());
        assert_has(output, &["-fgnu-runtime asks for another runtime"]);
    }
}
