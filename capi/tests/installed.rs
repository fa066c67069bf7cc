//! The runtime under a prefix, used from make and CMake, and with GNUstep Base on top.

mod common;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use common::programs::{assert_has, emulator, has_tool, profile_dir, root, run, scratch, skip};
use common::{has_clang, library};

const MAKEFILE: &str = "
all: driver configured
driver: hello.m
\tminobjc-clang -fnext-runtime -fobjc-arc $< -lobjc -fuse-ld=lld -o $@
configured: hello.m
\tclang $$(pkg-config --cflags minobjc) $< $$(pkg-config --libs minobjc) -lobjc -o $@
";

const CMAKE_LISTS: &str = "
cmake_minimum_required(VERSION 3.16)
project(hello C OBJC)
find_package(PkgConfig REQUIRED)
pkg_check_modules(MINOBJC REQUIRED IMPORTED_TARGET minobjc)
add_executable(hello hello.m)
target_link_libraries(hello PkgConfig::MINOBJC)
";

/// Installs from a copy of `capi`, and deletes the copy.
fn install(directory: &Path) -> PathBuf {
    let (copy, prefix) = (directory.join("checkout"), directory.join("prefix"));
    fs::create_dir(&copy).unwrap();
    run(Command::new("cp").current_dir(root()).args(["-r", "capi", "Cargo.toml"]).arg(&copy));
    for kind in ["a", "so"] {
        fs::hard_link(library(kind), copy.join("libminobjc_capi").with_extension(kind)).unwrap();
    }
    let built = copy.join("libminobjc_capi.a");
    run(Command::new(copy.join("capi/install")).env("MINOBJC_LIBRARY", built).arg(&prefix));
    fs::remove_dir_all(copy).unwrap();
    prefix
}

#[test]
fn make_and_cmake_use_it_with_the_checkout_gone() {
    if emulator().is_some() {
        return skip("the native run covers this");
    }
    if !has_clang() || !["make", "cmake", "pkg-config"].into_iter().all(has_tool) {
        return;
    }
    let directory = scratch("installed");
    let prefix = install(&directory);
    fs::copy(root().join("capi/examples/hello.m"), directory.join("hello.m")).unwrap();
    fs::write(directory.join("Makefile"), MAKEFILE).unwrap();
    fs::write(directory.join("CMakeLists.txt"), CMAKE_LISTS).unwrap();
    let shell = |script: &str| {
        run(Command::new("sh")
            .current_dir(&directory)
            .env_remove("LD_LIBRARY_PATH")
            .env_remove("MINOBJC_LIBRARY")
            .env("PATH", format!("{}/bin:{}", prefix.display(), std::env::var("PATH").unwrap()))
            .env("PKG_CONFIG_PATH", prefix.join("lib/pkgconfig"))
            .args(["-ec", script]))
    };
    shell("make; CC=clang OBJC=clang cmake -B build; cmake --build build");
    for program in ["./driver", "./configured", "build/hello"] {
        assert_has(shell(program), &["Dog says woof", "Dog bows"]);
    }
    assert_eq!(shell("pkg-config --modversion minobjc").trim(), env!("CARGO_PKG_VERSION"));
}

#[test]
#[ignore = "it downloads and builds GNUstep Base"]
fn gnustep_base_runs_on_it_beside_rust() {
    let (prefix, example) = (scratch("gnustep"), root().join("capi/examples/foundation"));
    run(Command::new(root().join("capi/gnustep/build"))
        .env("MINOBJC_LIBRARY", library("a"))
        .arg(&prefix));
    run(Command::new(prefix.join("bin/foundation-clang"))
        .env("MINOBJC_LIBRARY", profile_dir().join("examples/libcounter.a"))
        .arg("-fobjc-arc")
        .arg(example.join("main.m"))
        .arg("-o")
        .arg(prefix.join("example")));
    let expected = "\
        apple, pear, fig cost 10\n\
        caught NSRangeException\n\
        age went from 36 to 37\n\
        forwarding uppercaseString\nADA\n\
        forwarding rangeOfString:\n1\n\
        Rust has counted to 1\nRust has counted to 2\n<Counter\n\
        the counter is gone\nAda is gone\n";
    assert_eq!(run(Command::new(prefix.join("example")).env_remove("LD_LIBRARY_PATH")), expected);
}
