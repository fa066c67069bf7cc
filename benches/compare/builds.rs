//! Other builds of the benchmarks, and how long rustc takes over many classes in a debug build.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use crate::runtimes::output;

const CLASSES: usize = 300;

/// The parameters, result, body and arguments of each method of a class.
const METHODS: [[&str; 4]; 10] = [
    ["", "u64", "self.value", ""],
    ["", "bool", "self.value > 1", ""],
    ["", "f64", "self.value as f64", ""],
    ["", "String", "self.name.clone()", ""],
    ["", "&str", "&self.name", ""],
    [", x: u64", "u64", "self.value + x", "1"],
    [", x: u64", "u64", "self.value * x", "2"],
    [", x: u64, y: u64", "u64", "self.value + x * y", "3, 4"],
    [", text: &str", "usize", "self.name.len() + text.len()", "\"a\""],
    [", x: u64", "Option<u64>", "self.value.checked_sub(x)", "5"],
];

/// A program that calls every method of every class. Each class declares methods of its own, or else
/// `overrides` those of one base.
fn program(with_classes: bool, overrides: bool) -> String {
    let (mut items, mut main) = (String::new(), String::new());
    for class in 0..CLASSES {
        let (mut declared, mut defined, mut calls) = (String::new(), String::new(), String::new());
        let owner = if overrides { 0 } else { class };
        let mark = if with_classes && overrides { "#[overrides]" } else { "" };
        for (index, [parameters, result, body, arguments]) in METHODS.iter().enumerate() {
            let signature = format!("fn m{owner}_{index}(&self{parameters}) -> {result}");
            _ = writeln!(declared, "{signature};");
            _ = writeln!(defined, "{mark} {signature} {{ {body} }}");
            _ = writeln!(calls, "std::hint::black_box(it.m{owner}_{index}({arguments}));");
        }
        let (name, fields) = (format!("C{class}"), "{ value: u64, name: String }");
        let state = format!("{name} {{ value: 1, name: String::new() }}");
        if class == owner && !with_classes {
            _ = writeln!(items, "trait T{class} {{ {declared} }}");
        } else if class == owner && overrides {
            _ = writeln!(items, "#[class] struct Base; #[methods] impl Base {{ {declared} }}");
        }
        let object = if with_classes {
            let (extends, base) =
                if overrides { ("extends = Base", "init!(Base),") } else { ("", "") };
            _ = writeln!(items, "#[class({extends})] struct {name} {fields}");
            _ = writeln!(items, "#[methods] impl {name} {{ {defined} }}");
            format!("Obj::new(init!({base} {state}))")
        } else {
            _ = writeln!(items, "struct {name} {fields} impl T{owner} for {name} {{ {defined} }}");
            format!("std::rc::Rc::new({state}) as std::rc::Rc<dyn T{owner}>")
        };
        _ = writeln!(items, "fn use{class}() {{ let it = {object}; {calls} }}");
        _ = writeln!(main, "use{class}();");
    }
    let imports = if with_classes { "use minobjc::{Obj, class, init, methods};" } else { "" };
    format!("{imports} {items} fn main() {{ {main} }}")
}

/// Makes a debug build of minobjc, which is the one that [`compile`] then uses.
fn build_library(features: &str, opt_level: u8) {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--package=minobjc", "--features", features]);
    output(cargo.arg(format!("--config=profile.dev.opt-level={opt_level}")));
}

/// Makes a debug build of a program that uses minobjc.
pub fn compile(name: &str, source: &str) -> PathBuf {
    let directory = Path::new(env!("CARGO_TARGET_TMPDIR"));
    let (debug, file) =
        (directory.with_file_name("debug"), directory.join(name).with_extension("rs"));
    std::fs::write(&file, source).expect("the directory is writable");
    let mut rustc = Command::new("rustc");
    rustc.args(["--edition=2024", "-g", "--out-dir"]).arg(directory).arg(file);
    rustc.arg(format!("--extern=minobjc={}", debug.join("libminobjc.rlib").display()));
    output(rustc.arg("-L").arg(debug.join("deps")));
    directory.join(name)
}

pub fn report() {
    println!();
    report_one(&format!("debug build of {CLASSES} classes x {} methods", METHODS.len()), false);
    report_one("the same, if all override one class's", true);
}

fn report_one(title: &str, overrides: bool) {
    let build = |with_classes| {
        let (source, start) = (program(with_classes, overrides), Instant::now());
        let built = compile(if with_classes { "classes" } else { "traits" }, &source);
        let seconds = start.elapsed().as_secs_f64();
        output(&mut Command::new(built));
        seconds
    };
    let mut pairs: Vec<_> = (0..3).map(|_| [build(true), build(false)]).collect();
    pairs.sort_by(|a, b| (a[0] / a[1]).total_cmp(&(b[0] / b[1])));
    let [classes, traits] = pairs[1];
    println!("{title:<44}{:>10.2}   times the same traits, {traits:.2} s", classes / traits);
}

/// The whole programs, in a debug build that times them once. `opt_level` is that of the library alone.
pub fn programs_in_debug((features, opt_level): (&str, u8)) -> PathBuf {
    build_library(features, opt_level);
    let here = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/compare");
    let (programs, round) = (here.join("programs/mod.rs"), here.join("round.rs"));
    let main = "let mut round = Round::default(); programs::run(&mut round); round.print()";
    let modules = format!("#[path = {programs:?}] mod programs; #[path = {round:?}] mod round;");
    compile(
        &format!("programs{features}{opt_level}"),
        &format!("{modules} use round::Round; fn main() {{ {main} }}"),
    )
}

/// These benchmarks, built with the feature `portable`.
pub fn with_portable_messenger() -> PathBuf {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["bench", "--no-run", "--features=portable", "--message-format=json"]);
    let messages = output(&mut cargo);
    let path = messages.rsplit_once(r#""executable":""#).and_then(|it| it.1.split('"').next());
    path.expect("cargo names the program").into()
}
