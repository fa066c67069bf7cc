//! A learner's own program, debugged with the commands that they know already.

use std::path::PathBuf;
use std::process::Command;

use super::{Debugger, Gdb, has_native_gdb, launchable};
use crate::common::assert_has;
use crate::common::programs::{example, has_tool, profile_dir, root, run, scratch};

const RUST: (&str, &str) = ("pets.rs", include_str!("pets.rs"));
const OBJC: (&str, &str) = ("pets.m", include_str!("pets.m"));

/// The file and line that end in the comment `mark`.
fn at((file, source): (&str, &str), mark: &str) -> String {
    let line = source.lines().position(|line| line.ends_with(&format!("// {mark}"))).unwrap();
    format!("{file}:{}", line + 1)
}

fn native() -> Vec<Debugger> {
    Some(launchable()).filter(|all| !all.is_empty() && has_native_gdb()).unwrap_or_default()
}

/// Both debuggers have `b`, `step`, `finish` and `bt`. This prints the innermost frame alone.
fn here(debugger: Debugger) -> &'static str {
    if debugger == Gdb { "bt 1" } else { "frame info" }
}

#[test]
fn a_breakpoint_on_a_method_stops_at_its_first_line() {
    let first = at(RUST, "FIRST");
    for debugger in native() {
        for name in ["b Dog::sound", "b pets::Dog::sound"] {
            let output = debugger.open_program(&example("pets"), &[name, "run", "bt"]);
            let backtrace = output.rsplit("#0 ").next().unwrap().rsplit("#0:").next().unwrap();
            assert_has(backtrace, &["pets::Dog::sound", &first, "pets::main", &at(RUST, "SEND")]);
            assert!(!backtrace.contains("__minobjc"), "{backtrace}");
        }
        let send = format!("b {}", at(RUST, "SEND"));
        for way in [
            ["objc-step", "objc-class Dog"],
            ["objc-break -[Dog sound]", "continue"],
            ["b Dog::sound", "continue"],
        ] {
            let commands = [&send, "run", way[0], way[1], here(debugger)];
            let output = debugger.open_program(&example("pets"), &commands);
            assert_has(output.rsplit("#0").next().unwrap(), &[&first]);
        }
    }
}

/// Starts at the line marked `start`, and checks where each command ends.
fn walk(
    debugger: Debugger,
    program: PathBuf,
    source: (&str, &str),
    start: &str,
    steps: &[(&str, &str)],
) {
    let stop = format!("b {}", at(source, start));
    let mut commands = vec![&*stop, "run", "delete"];
    commands.extend(steps.iter().flat_map(|step| [step.0, here(debugger)]));
    let typed = (debugger == Gdb).then(|| Debugger::type_into_gdb(&program, &commands));
    for output in typed.into_iter().chain([debugger.open_program(&program, &commands)]) {
        let start = if debugger == Gdb { "\n#0  " } else { "frame info\nframe #0: " };
        let frames: Vec<_> =
            output.split(start).skip(1).map(|rest| rest.lines().next().unwrap()).collect();
        assert!(frames.len() >= steps.len(), "{output}");
        for (frame, (command, mark)) in frames[frames.len() - steps.len()..].iter().zip(steps) {
            assert!(frame.ends_with(&at(source, mark)), "`{command}` missed {mark}:\n{output}");
        }
    }
}

#[test]
fn one_step_enters_a_method_or_a_hook_and_finish_comes_back() {
    for debugger in native() {
        // Nothing of the first line is left once its send has returned.
        let steps =
            [("step", "FIRST"), ("step", "INHERITED"), ("finish", "SECOND"), ("finish", "SEND")];
        walk(debugger, example("pets"), RUST, "SEND", &steps);
        walk(
            debugger,
            example("pets"),
            RUST,
            "KIND",
            &[("step", "CLASS METHOD"), ("finish", "KIND")],
        );
        walk(debugger, example("pets"), RUST, "SET", &[("step", "OBSERVER"), ("finish", "SET")]);
    }
}

#[test]
fn a_handle_and_self_print_their_class_and_fields() {
    for debugger in native() {
        let send = format!("b {}", at(RUST, "SEND"));
        let commands = [&send, "run", "print rex", "step", "print self", "print *self"];
        let output = debugger.open_program(&example("pets"), &commands);
        let whole = ["<Dog 0x", "legs = 4321", "age = 3", "tricks = 8765"];
        for name in [" rex\n", " self\n", " *self\n"] {
            let value = output.split(name).nth(1).unwrap().lines().next().unwrap();
            assert_has(value, &whole);
            assert!(!value.contains("__"), "{value}");
        }
    }
}

#[test]
fn the_same_holds_for_objective_c() {
    if native().is_empty() || !has_tool("clang") {
        return;
    }
    example("pets");
    let program = scratch("pets-objc").join("pets");
    run(Command::new(root().join("capi/minobjc-clang"))
        .env("MINOBJC_LIBRARY", profile_dir().join("libminobjc_capi.a"))
        .args(["-g", "-o"])
        .args([&program, &root().join("tests/programs/debuggers/pets.m")]));
    for debugger in native() {
        let steps =
            [("step", "FIRST"), ("step", "INHERITED"), ("finish", "FIRST"), ("finish", "SEND")];
        walk(debugger, program.clone(), OBJC, "SEND", &steps);
        let commands = ["b -[Dog sound]", "run", "print *self", "print self", "bt"];
        let fields = ["<Dog 0x", "_legs = 4321", "_tricks = 8765"];
        let frames = ["-[Dog sound]", &at(OBJC, "FIRST"), "main", &at(OBJC, "SEND")];
        assert_has(
            debugger.open_program(&program, &commands),
            &[&fields[..], &fields, &frames].concat(),
        );
    }
}
