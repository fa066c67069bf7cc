//! Compiling the tests' C and Objective-C.
#![allow(dead_code, reason = "each binary uses some of these")]

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Once;

#[path = "../../../tests/common/programs.rs"]
pub mod programs;

use programs::{
    cargo_build, command, emulator, has_tool, profile_dir, root, run, scratch, skip, valgrind,
};

pub fn library(extension: &str) -> PathBuf {
    static BUILD: Once = Once::new();
    BUILD.call_once(|| cargo_build(&["--workspace", "--lib", "--examples"]));
    profile_dir().join("libminobjc_capi").with_extension(extension)
}

/// `minobjc-clang` for this test's machine, in the directory of the sources.
pub fn clang() -> Command {
    let mut clang = Command::new(root().join("capi/minobjc-clang"));
    clang.current_dir(root().join("capi/tests/objc")).env("MINOBJC_LIBRARY", library("a"));
    clang.args(["-Wall", "-Werror", "-Wno-unused-command-line-argument"]);
    // Debian's default linker, and debug information, take many times as long.
    clang.args(["-fuse-ld=lld", "-Wl,--strip-debug"]);
    clang.args(emulator().map(|_| "--target=aarch64-linux-gnu"));
    clang
}

pub const ARC: &[&str] = &["-fobjc-arc"];
pub const MANUAL: &[&str] = &[];

pub fn has_clang() -> bool {
    has_tool("clang") && has_tool("ld.lld")
}

pub fn has_valgrind() -> bool {
    if emulator().is_some() {
        skip("valgrind does not run under qemu");
    }
    emulator().is_none() && has_tool("valgrind")
}

/// The default compiler, which on Debian 12 is clang 14, and clang 19.
pub fn compilers() -> Vec<&'static str> {
    ["clang", "clang-19"].into_iter().filter(|compiler| has_tool(compiler)).collect()
}

pub fn build(directory: &Path, name: &str, arguments: &[&str]) -> PathBuf {
    let output = directory.join(name);
    run(clang().args(arguments).arg("-o").arg(&output));
    output
}

/// Builds `source` with each of `modes`, by each compiler, at -O0 and at -O2. `check` is given each
/// program, and whether it is the last of its mode.
///
/// What a compiler emits does not depend on how the runtime was built, so only a debug build on the
/// machine itself tries them all. The others use the newest compiler, at a level that differs by pass.
fn for_each_build(source: &str, modes: &[&[&str]], mut check: impl FnMut(&Path, bool)) {
    let test = std::thread::current().name().unwrap_or_default().to_owned();
    let program = scratch(&test).join("program");
    let mut ways: Vec<_> = compilers()
        .into_iter()
        .flat_map(|compiler| [(compiler, "-O0"), (compiler, "-O2")])
        .collect();
    if emulator().is_some() || !cfg!(debug_assertions) {
        ways = vec![ways[ways.len() - 1 - usize::from(cfg!(debug_assertions))]];
    }
    for mode in modes {
        for (index, (compiler, level)) in ways.iter().enumerate() {
            println!("{compiler} {source} {level} {mode:?}");
            run(clang()
                .env("CLANG", compiler)
                .args([source, level])
                .args(*mode)
                .arg("-o")
                .arg(&program));
            check(&program, index + 1 == ways.len());
        }
    }
}

/// What each build of `source` prints.
pub fn outputs(source: &str, modes: &[&[&str]]) -> Vec<String> {
    let mut outputs = Vec::new();
    for_each_build(source, modes, |program, _| outputs.push(run(&mut command(program))));
    outputs
}

fn check_builds(source: &str, modes: &[&[&str]], uses_valgrind: bool) -> Option<String> {
    let mut first = None;
    let mut check = |output: String| {
        assert!(output.ends_with("ok\n"), "{output}");
        first.get_or_insert(output);
    };
    has_clang().then_some(())?;
    for_each_build(source, modes, |program, is_last| {
        check(run(&mut command(program)));
        if is_last && uses_valgrind {
            check(run(valgrind().arg(program)));
        }
    });
    first
}

/// Checks that each build of `source` ends with "ok", and returns all that the first printed.
pub fn passes(source: &str, modes: &[&[&str]]) -> Option<String> {
    check_builds(source, modes, false)
}

/// Like [`passes`], and valgrind finds nothing in one build of each mode.
pub fn passes_cleanly(source: &str, modes: &[&[&str]]) -> Option<String> {
    check_builds(source, modes, has_valgrind())
}
