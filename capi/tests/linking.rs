//! The compiler wrapper, and the order in which images load.

mod common;

use std::process::Command;

use common::programs::{command, emulator, has_tool, run, scratch, skip};
use common::{build, clang, compilers, has_clang, library};

#[test]
fn each_linker_works_statically_and_not() {
    if !has_clang() {
        return;
    }
    let directory = scratch("linkers");
    for linker in ["-fuse-ld=bfd", "-fuse-ld=gold", "-fuse-ld=lld"] {
        for kind in ["-pie", "-static"] {
            // Without debugging information the slower linkers take a fraction of the time.
            let arguments = ["strings.m", linker, kind, "-Wl,--gc-sections,--strip-debug"];
            assert_eq!(run(&mut command(build(&directory, "program", &arguments))), "ok\n");
        }
    }
    if emulator().is_some() {
        return skip("there is no static C++ library for this target");
    }
    let program = build(&directory, "program", &["mixed.mm", "-std=c++17", "-static"]);
    assert_eq!(run(&mut command(program)), "ok\n");
}

#[test]
fn the_shared_library_has_every_feature() {
    if !has_clang() {
        return;
    }
    let program = scratch("shared").join("program");
    for source in ["strings.m", "blocks.m", "exceptions.m", "edges.m"] {
        run(clang().env("MINOBJC_LIBRARY", library("so")).args([source, "-o"]).arg(&program));
        assert_eq!(run(&mut command(&program)), "ok\n");
    }
}

#[test]
fn link_time_optimisation_works_with_arc() {
    if !has_clang() {
        return;
    }
    let program = scratch("lto").join("program");
    run(clang()
        .args(["-flto", "-fuse-ld=gold", "-Wl,--strip-debug", "blocks.m", "-o"])
        .arg(&program));
    assert_eq!(run(&mut command(&program)), "ok\n");
    for compiler in compilers() {
        for mode in
            [["-flto", "-fobjc-arc"], ["-flto=thin", "-fobjc-arc"], ["-flto", "-fno-objc-arc"]]
        {
            run(clang()
                .env("CLANG", compiler)
                .args(mode)
                .args(["blocks.m", "-O2", "-o"])
                .arg(&program));
            assert_eq!(run(&mut command(&program)), "ok\n");
        }
    }
}

#[test]
fn the_wrapper_does_not_change_what_a_file_means() {
    if !has_clang() {
        return;
    }
    let directory = scratch("meaning");
    for language in
        [["-xobjective-c", "-std=gnu11"], ["-xobjective-c", "-std=c89"], ["-xc", "-std=c89"]]
    {
        run(&mut command(build(
            &directory,
            "program",
            &[&language[..], &["-pedantic", "meaning.m"]].concat(),
        )));
    }
}

#[test]
fn dash_objc_links_categories_from_archives() {
    if !has_clang() || !has_tool("ar") {
        return;
    }
    let directory = scratch("archive");
    // Two members of one name.
    for kind in ["-DUNWANTED", "-DCATEGORY"] {
        build(&directory, "member.o", &["archived.m", "-c", kind]);
        run(Command::new("ar").current_dir(&directory).args(["qcs", "libextra.a", "member.o"]));
    }
    let (folder, archive) = (directory.to_str().unwrap(), directory.join("libextra.a"));
    for (arguments, expected) in [
        (&["-L", folder, "-lextra"][..], "left out\n"),
        (&["-ObjC", "-L", folder, "-lextra"], "linked\n"),
        (&["-Wl,-ObjC", archive.to_str().unwrap()], "linked\n"),
    ] {
        let program = build(&directory, "program", &[&["archived.m"], arguments].concat());
        assert_eq!(run(&mut command(program)), expected);
    }
}

#[test]
fn loads_keep_their_order_across_images_and_threads() {
    if !has_clang() {
        return;
    }
    let directory = scratch("order");
    let [library, ..] =
        [("library.so", "-DLIBRARY"), ("plugin.so", "-DPLUGIN"), ("racer.so", "-DRACER")]
            .map(|(name, part)| build(&directory, name, &["order.m", "-shared", part]));
    let program =
        build(&directory, "program", &["order.m", "-Wl,--no-as-needed", library.to_str().unwrap()]);
    assert_eq!(
        run(command(program).current_dir(&directory)),
        "Base InLibrary Base(Library) Deep Opener Slow InPlugin InRacer Base(Program) Base(Plugin) ok\n"
    );
}

#[test]
fn a_library_that_loads_first_finds_the_programs_rust_classes() {
    if !has_clang() {
        return;
    }
    let directory = scratch("early_rust");
    let first = build(&directory, "library.so", &["early_rust.m", "-shared", "-DLIBRARY"]);
    let program = directory.join("program");
    for linker in ["-fuse-ld=bfd", "-fuse-ld=gold", "-fuse-ld=lld"] {
        run(clang()
            .env("MINOBJC_LIBRARY", library("a").with_file_name("examples/libcounter.a"))
            .args(["early_rust.m", "-fobjc-arc", linker, "-Wl,--gc-sections,--no-as-needed"])
            .arg(&first)
            .arg("-o")
            .arg(&program));
        let output = run(&mut command(&program));
        assert_eq!(output, "Counter\nRust has counted to 1\nthe counter is gone\n");
    }
}
