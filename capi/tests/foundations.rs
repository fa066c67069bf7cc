//! What a Foundation, or another library written for Apple's runtime, expects of this one.

mod common;

use common::programs::{assert_has, attempt, command, run, scratch};
use common::{MANUAL, build, clang, has_clang, library, passes, passes_cleanly};

#[test]
fn small_things_are_as_on_apples_runtime() {
    let Some(output) = passes_cleanly("apple.m", &[MANUAL]) else { return };
    let refusals = [
        "cannot make the class Squatter",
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
        for (kind, libraries) in
            [("a", &[&theirs][..]), ("so", &[&theirs]), ("so", &[&shared, &theirs])]
        {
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
fn older_headers_and_options_mean_this_runtime() {
    let options = ["-fnext-runtime", "-fobjc-runtime=macosx", "-fobjc-abi-version=2"];
    let lobjc = ["-Wl,--no-as-needed", "-lobjc", "-l", "objc", "-mmacosx-version-min=10.7"];
    if passes("older.m", &[&[&options[..], &lobjc].concat()]).is_some() {
        let (status, output) = attempt(clang().args(["-fgnu-runtime", "-c", "older.m"]), "");
        assert!(!status.success());
        assert_has(output, &["-fgnu-runtime asks for another runtime"]);
    }
}
