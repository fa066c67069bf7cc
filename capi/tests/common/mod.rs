//! Compiling the tests' C and Objective-C.

use std::path::PathBuf;
use std::process::Command;
use std::sync::Once;

#[path = "../../../tests/common/programs.rs"]
#[allow(dead_code)]
pub mod programs;

use programs::{cargo_build, emulator, profile_dir, root};

pub fn library(extension: &str) -> PathBuf {
    static BUILD: Once = Once::new();
    BUILD.call_once(|| cargo_build(&["--workspace", "--lib", "--examples"]));
    profile_dir().join("libminobjc_capi").with_extension(extension)
}

/// `minobjc-clang` for this test's machine, in the directory of the sources.
pub fn clang() -> Command {
    let mut clang = Command::new(root().join("capi/minobjc-clang"));
    clang.current_dir(root().join("capi/tests/objc")).env("MINOBJC_LIBRARY", library("a"));
    // Debian's default linker takes many times as long over the debug library.
    clang.args(["-Wall", "-Werror", "-fuse-ld=lld", "-Wno-unused-command-line-argument"]);
    clang.args(emulator().map(|_| "--target=aarch64-linux-gnu"));
    clang
}
