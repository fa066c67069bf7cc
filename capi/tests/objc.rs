//! Builds and runs the C and Objective-C in `objc/` and `../examples/`.

mod common;

use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::Command;

use common::programs::{
    assert_has, attempt, binutil, command, disassemble, emulator, has_tool, root, run, scratch,
    valgrind,
};
use common::{
    ARC, MANUAL, build, clang, has_clang, has_valgrind, library, outputs, passes, passes_cleanly,
};

#[test]
fn classes_from_c() {
    let Some(output) = passes_cleanly("classes.c", &[MANUAL]) else { return };
    assert_has(
        output,
        &[
            "an instance of Root would take",
            "Early cannot inherit from Root",
            "layouts differ",
            "own ancestor",
            "cannot dispose of Leaf",
        ],
    );
}

#[test]
fn reflection() {
    passes("reflection.m", &[ARC, MANUAL]);
}

#[test]
fn sends() {
    passes("sends.m", &[ARC, MANUAL]);
}

#[test]
fn manual_reference_counting() {
    passes_cleanly("manual.m", &[MANUAL]);
}

#[test]
fn automatic_reference_counting() {
    passes_cleanly("automatic.mm", &[&["-fobjc-arc", "-std=c++17", "-nostdinc++"]]);
}

#[test]
fn clean_ups_without_cpp() {
    passes("cleanup.m", &[&["-fobjc-arc", "-fobjc-arc-exceptions", "-fexceptions"]]);
}

#[test]
fn what_holds_while_an_object_is_destroyed() {
    if !has_clang() {
        return;
    }
    let program = build(&scratch("teardown"), "program", &["teardown.m", "-fobjc-arc"]);
    // The links in a chain. qemu is slow over them, and this many still overflow any one stack.
    let depth = if emulator().is_some() { "50000" } else { "1000000" };
    let fails = |case: &&str| {
        let (status, output) = attempt(command(&program).args([case, depth]), "");
        println!("{case}: {status}: {output}");
        !status.success() || output != "ok\n"
    };
    let cases = ["retain", "class", "again", "deep", "coroutine", "cancel", "exit"];
    assert_eq!(cases.into_iter().filter(fails).collect::<Vec<_>>(), [""; 0]);
    if has_valgrind() {
        for case in ["retain", "again"] {
            assert_eq!(run(valgrind().arg(&program).arg(case)), "ok\n");
        }
    }
}

#[test]
#[cfg(target_arch = "aarch64")]
fn a_heap_with_memory_tags_can_hold_caches() {
    if emulator().is_none() {
        return common::programs::skip("only qemu is sure to have memory tagging");
    }
    if has_clang() {
        let program = build(&scratch("tagged_heap"), "program", &["tagged_heap.m"]);
        let settings =
            [("QEMU_CPU", "max"), ("QEMU_SET_ENV", "GLIBC_TUNABLES=glibc.mem.tagging=3")];
        assert_eq!(run(command(program).envs(settings)), "ok\n");
    }
}

#[test]
fn the_child_of_a_fork_never_waits_for_a_thread_that_is_gone() {
    let Some(output) = passes("fork.m", &[MANUAL]) else { return };
    assert_has(
        output,
        &["an instance of Holder was held by another thread when this process forked"],
    );
}

const HELLO: &str = "Animal says ...\nDog says woof\n  and has Animal\nDog says woof\n  and has no friend\nDog bows\n";
const RETRY: &str =
    "failed: the line is busy\nattempt 1 is over\nattempt 2 is over\nhello, after 2 calls\n";

#[test]
fn the_examples() {
    if !has_clang() {
        return;
    }
    for (source, expected) in [("../../examples/hello.m", HELLO), ("../../examples/retry.m", RETRY)]
    {
        outputs(source, &[ARC, MANUAL]).iter().for_each(|output| assert_eq!(output, expected));
    }
    let expected = if cfg!(target_arch = "x86_64") {
        "3,1 3,2 7,1 7,2 7,3 7,4 7,5 15,1"
    } else {
        "1,1 1,2 3,1 3,2 3,3 3,4 7,1 7,2"
    };
    for output in outputs("../../examples/buckets.m", &[ARC, MANUAL]) {
        let pairs: Vec<_> = output.lines().filter_map(|line| line.strip_prefix("mask=")).collect();
        assert_eq!(pairs.join(" ").replace(" occupied=", ","), expected);
        assert!(output.contains("  sleep  0x") && !output.contains("wrong"), "{output}");
    }
}

#[test]
fn the_wrapper_builds_the_library_and_the_shared_one_works_too() {
    if !has_clang() {
        return;
    }
    let (directory, source) = (scratch("wrapper"), root().join("capi/examples/hello.m"));
    for (name, flag) in [("static", "-fobjc-arc"), ("whole", "-flto")] {
        let mut plain = Command::new(root().join("capi/minobjc-clang"));
        plain.current_dir(&directory).args(emulator().map(|_| "--target=aarch64-linux-gnu"));
        run(plain.arg(flag).arg(&source).args(["-o", name]));
    }
    run(clang()
        .env("MINOBJC_LIBRARY", library("so"))
        .arg(&source)
        .arg("-o")
        .arg(directory.join("shared")));
    assert_eq!(
        ["static", "whole", "shared"].map(|name| run(&mut command(directory.join(name)))),
        [HELLO; 3]
    );
}

#[test]
fn libraries_load_in_order_and_a_plug_in_reaches_warm_caches() {
    if !has_clang() {
        return;
    }
    let directory = scratch("plugin");
    for (level, visibility) in [("-O0", "-UHIDDEN"), ("-O2", "-DHIDDEN")] {
        let library = build(&directory, "library.so", &["library.m", "-shared", level]);
        let plugin = build(
            &directory,
            "plugin.so",
            &["plugin.m", "-shared", "-fexceptions", level, visibility],
        );
        let host =
            build(&directory, "host", &["host.m", "-fobjc-arc", level, library.to_str().unwrap()]);
        let output = run(command(host).arg(plugin));
        let (warning, printed) = output.split_once('\n').unwrap();
        assert_has(warning, &["the class Last is defined twice"]);
        let order =
            "load Shipped\nearly 2\nload Middle\nload Last\nload Last (Category)\nconstructor\n";
        assert_eq!(
            printed,
            format!("{order}initialize Middle\ninitialize Last\nload Shipped (Plugin)\nok\n")
        );
    }
}

#[test]
fn mistakes_are_named() {
    if !has_clang() {
        return;
    }
    let directory = scratch("mistakes");
    let program = build(&directory, "program", &["mistakes.m"]);
    for (mistake, message) in [
        ("instance", "-[Known fly]: unrecognized selector sent to instance 0x"),
        ("class", "+[Known fly]: unrecognized selector sent to class 0x"),
        ("root", "-[Bare fly]: unrecognized selector"),
        ("reading", "-[Known fly]: unrecognized selector"),
        ("required", "there is no class called Absent"),
    ] {
        let (status, output) = attempt(command(&program).arg(mistake), "");
        assert_eq!(status.signal(), Some(libc::SIGABRT), "{output}");
        assert!(!output.contains("Rust class"), "{output}");
        assert_has(
            output,
            &[
                "superclass of OnOptional is missing",
                "the superclass of OnRust, Unwritten, is missing",
                message,
                "before",
            ],
        );
    }

    for (mistake, method) in [("endless", "-[Endless fly]"), ("recursive", "-[Recursive fly]")] {
        let (status, output) = attempt(command(&program).arg(mistake), "");
        assert_eq!(status.signal(), Some(libc::SIGABRT), "{output}");
        assert_has(output, &[method, "its forwarding targets form a loop"]);
    }

    let collected =
        build(&directory, "collected", &["mistakes.m", "-Wl,--gc-sections,-z,start-stop-gc"]);
    assert_has(attempt(&mut command(collected), "").1, &["link with -Wl,-z,nostart-stop-gc"]);
}

#[test]
fn every_function_in_the_headers_is_exported_and_tested() {
    if !has_clang() || !has_tool(&binutil("nm")) {
        return;
    }
    let declarations =
        run(clang().args(["-E", "-P", "-x", "c", "-include", "objc/objc-internal.h", "check.h"]));
    let functions = declarations.split("visibility(\"default\")))").skip(1);
    let names: Vec<_> = functions
        .filter(|text| !text.trim_start().starts_with("void *_NSConcrete"))
        .map(|text| text.split('(').next().unwrap().rsplit([' ', '*']).next().unwrap())
        .collect();
    assert!(names.len() > 90 && names.contains(&"objc_msgSend"), "{names:?}");

    let nm = |arguments: &[&str], file: PathBuf| {
        run(Command::new(binutil("nm")).args(arguments).arg(file))
    };
    let exported = [nm(&["-D"], library("so")), nm(&["-g", "--quiet"], library("a"))];
    let directory = scratch("used");
    let sources = [
        "classes.c",
        "reflection.m",
        "sends.m",
        "manual.m",
        "blocks.c",
        "blocks.m",
        "exceptions.m",
        "functions.m",
        "foreign.m",
        "collector.c",
        "own_root.m",
        "apple.m",
    ];
    let used =
        sources.map(|source| nm(&["-u"], build(&directory, "object.o", &["-c", source]))).concat();
    for name in names {
        // Those that a program may bring for itself are weak.
        let has_it =
            |list: &String| ["T", "W"].iter().any(|it| list.contains(&format!(" {it} {name}\n")));
        assert!(exported.iter().all(has_it), "{name} is not exported");
        assert!(used.contains(&format!(" U {name}\n")), "no test calls {name}");
    }
}

#[test]
fn objc_msgsend_is_the_messenger_itself() {
    if !has_tool(&binutil("objdump")) {
        return;
    }
    let operations = |symbol: &str| {
        let code = disassemble(&library("so"), &[format!("--disassemble={symbol}")]);
        code.into_iter()
            .map(|(_, text)| text.split(' ').next().unwrap().to_owned())
            .collect::<Vec<_>>()
    };
    assert!(operations("objc_msgSend").len() > 30);
    assert_eq!(operations("objc_msgSend"), operations("minobjc_msgSend"));
}

#[test]
fn objects_whose_count_or_memory_is_not_the_runtimes() {
    passes_cleanly("foreign.m", &[MANUAL]);
}

#[test]
fn copies_layouts_images_hooks_and_disposal() {
    if has_clang() {
        let members = build(&scratch("members"), "members.o", &["members.m", "-c", "-fobjc-arc"]);
        let members = members.to_str().unwrap();
        passes_cleanly("functions.m", &[&[members]]);
        let program = build(&scratch("disposal"), "program", &["functions.m", members]);
        assert_has(run(command(program).arg("heap")), &["ok\n"]);
    }
}

#[test]
fn the_collector_can_be_controlled() {
    passes("collector.c", &[MANUAL]);
}

#[test]
fn edge_cases() {
    passes_cleanly("edges.m", &[MANUAL]);
}
