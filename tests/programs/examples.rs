//! The examples' output.

use std::process::Command;

use crate::common::assert_has;
use crate::common::programs::{attempt, command, emulator, example, has_tool, root, run, skip};

const SHELL_INPUT: &str = "\
new Dimmer d\nd toggle\nd set_level 5\nd set_label the desk lamp\n\nd description\nd level\n\
d set_level bright\nd toggle twice\nd fly\nd is_at 5 true\nx toggle\nnew Torch t\nclasses\nmethods d\ncache d\nwhat\nquit\nd level\n";

/// An example for this machine, or for the platform of `tools/cross-cargo` that is named by
/// `MINOBJC_TEST_PLATFORM`.
fn program(name: &str) -> Command {
    let Ok(platform) = std::env::var("MINOBJC_TEST_PLATFORM") else {
        return command(example(name));
    };
    let mut cargo = Command::new(root().join("tools/cross-cargo"));
    let package = if ["editor", "scripting"].contains(&name) { name } else { "minobjc" };
    cargo.current_dir(root()).args([&platform, "run", "--quiet", "-p", package, "--example", name]);
    cargo
}

fn output(name: &str) -> String {
    run(program(name).env_remove("RUST_LOG"))
}

#[test]
fn prints_shapes() {
    assert_has(
        output("shapes"),
        &[
            "Shape\n└── Rectangle\n    └── Square\n",
            "the door has area 1.60\n  Rectangle is a shape with four right angles\n",
            "the tile has area 0.09, and all its sides are 0.3\n  Square is a shape with four right angles\n",
            "cache of Square: mask=",
            "area      Rectangle",
            "cache of Square (metaclass)",
            "family    Rectangle",
        ],
    );
}

#[test]
fn prints_editor() {
    assert_has(
        output("editor"),
        &[
            "the copy equals the original: true\nonce it is renamed: false\n",
            "a Group was loaded, and equals the page: true\n",
            "/page/car/body is a Rectangle of area 6.00\n",
            "/page/van/wheel is a Circle of area 0.79\n",
            "refused: no class that derives `Deserialize` is stored as \"Star\"",
        ],
    );
}

#[test]
fn prints_cache_growth() {
    let figures = |policy: &str| {
        let output = run(program("cache_growth").env("MINOBJC_CACHE", policy));
        assert_has(&output, &["after -[Pupil sleep]", "slot  selector", "sleep     Pupil"]);
        let pairs: Vec<_> = output.lines().filter_map(|line| line.strip_prefix("mask=")).collect();
        (pairs.join(" ").replace(" occupied=", ","), output)
    };
    let objc4 = if cfg!(target_arch = "x86_64") {
        "3,1 3,2 7,1 7,2 7,3 7,4 7,5 15,1"
    } else {
        "1,1 1,2 3,1 3,2 3,3 3,4 7,1 7,2"
    };
    assert_eq!([figures("").0, figures("ObjC4").0], [objc4; 2]);
    assert_eq!(figures("LEGACY").0, "3,1 3,2 3,3 7,1 7,2 7,3 7,4 7,5");
    assert_eq!(figures("keep").0, "3,1 3,2 3,3 7,4 7,5 7,6 15,7 15,8");
    assert_has(figures("lru").1, &["MINOBJC_CACHE", "\"lru\"", "objc4, legacy and keep"]);
}

#[test]
fn prints_logging_proxy() {
    assert_has(
        output("logging_proxy"),
        &[
            "  -> owner fn() -> &str\nowner: Ada\n",
            "adding a fee of 5 to 60\n  <- Some(Ok(35))\nfirst withdrawal: Ok(35)\n",
            "second withdrawal: Err(\"only 35 cents are left\")\n",
            "refused: -[Account deposit] has the signature `fn(u64)`, not `fn(f64)`\n",
        ],
    );
}

#[test]
fn prints_observe() {
    assert_eq!(
        output("observe"),
        "kitchen: 18 -> 21\nkitchen: 21 -> 19.5\nunobserved: the kitchen is at 16 and the cellar at 12\n"
    );
}

#[test]
fn prints_widgets() {
    let events = "Settings is saved\nnothing takes 'q'\nSettings is saved\n";
    let tree = "Settings\n  Sound\n    [x] Mute\n";
    assert_eq!(
        output("widgets"),
        format!("{events}{tree}2 saves; the panel has a parent: false\n")
    );
}

#[test]
fn prints_undo() {
    assert_has(
        output("undo"),
        &[
            "edited: \"final\" at (3, 4)\nundone: \"final\" at (0, 0)\n",
            "undone: \"draft\" at (0, 0)\nredone: \"final\" at (0, 0)\n",
            "refused: cannot keep starts_with: an argument of `fn(&str) -> bool` is only borrowed",
        ],
    );
}

#[test]
fn prints_scripting() {
    assert_eq!(
        output("scripting"),
        "Marvin at (3, 4), 5.0 from home\nnameless at (10, 10), following Some(\"Eddie\")\n\
         north, then east\n-[Drone climb]: argument 1 must be an integer from 0 to 255, not 300\n\
         that is too high\n"
    );
}

#[test]
fn prints_category() {
    assert_eq!(output("category"), "[1, [\"x\", \"0.5\"]]\n\"List\"\n");
}

#[test]
fn prints_shell() {
    let (status, output) = attempt(&mut program("shell"), SHELL_INPUT);
    assert!(status.success() && output.ends_with("quit\n"), "{output}");
    assert_has(
        output,
        &[
            "d is a lamp, off, at 100%\nok\nok\nok\nthe desk lamp, on, at 5%\n5\n",
            "error: -[Dimmer set_level]: argument 1 must be an integer from",
            "not \"bright\"\nerror: -[Dimmer toggle]: `fn()` takes 0 arguments, not 1\n",
            "error: -[Dimmer fly]: unrecognized selector",
            "\ntrue\n",
            "error: there is no object called x\nerror: there is no class called Torch\nLamp\n└── Dimmer\n",
            "-[Dimmer set_level] fn(i64)",
            "mask=",
            "new CLASS NAME",
        ],
    );
}

#[test]
fn prints_events_when_rust_log_asks() {
    let logged = |level| run(program("shapes").env("RUST_LOG", level));
    assert_has(
        logged("debug"),
        &["minobjc: miss class=Square selector=describe", "minobjc: fill class=Square"],
    );
    assert_has(logged("minobjc=trace"), &["minobjc: send class=Square selector=describe"]);
}

/// The name and the source of every example.
fn all() -> Vec<(String, String)> {
    let files = ["examples", "examples/scripting"].map(|it| root().join(it).read_dir().unwrap());
    let paths = files.into_iter().flatten().map(|entry| entry.unwrap().path());
    let read = |path: std::path::PathBuf| {
        let name = path.file_name()?.to_str()?.strip_suffix(".rs")?.to_owned();
        Some((name, std::fs::read_to_string(path).unwrap()))
    };
    paths.filter_map(read).collect()
}

#[test]
fn none_uses_unsafe_or_gets_the_c_interface() {
    for (name, source) in all() {
        assert!(source.contains("#![forbid(unsafe_code)]"), "{name}");
    }
    let nm = crate::common::programs::binutil("nm");
    if has_tool(&nm) {
        let symbols = run(Command::new(nm).arg(example("shapes")));
        assert!(symbols.contains(" minobjc_msgSend\n") && !symbols.contains(" objc_"));
    }
}

#[test]
fn valgrind_finds_nothing() {
    if emulator().is_some() {
        return skip("valgrind does not run under qemu");
    }
    if has_tool("valgrind") {
        for (name, _) in all() {
            let (status, output) =
                attempt(crate::common::programs::valgrind().arg(example(&name)), SHELL_INPUT);
            assert!(status.success(), "{name}:\n{output}");
        }
    }
}
