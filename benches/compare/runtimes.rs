//! Builds `runtimes.c` against each runtime that is installed, and runs it.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::Round;

pub const NAMES: [&str; 3] = ["minobjc", "libobjc2", "gcc"];

pub fn output(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(
        output.status.success(),
        "{command:?}: {}\n{}",
        output.status,
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8_lossy(&output.stdout).into_owned()
}

/// Each runtime's static library, if it is there.
fn libraries() -> [Option<PathBuf>; 3] {
    output(Command::new(env!("CARGO")).args(["build", "--release", "--package", "minobjc-capi"]));
    let ours = std::env::current_exe()
        .ok()
        .and_then(|bench| Some(bench.ancestors().nth(2)?.join("libminobjc_capi.a")));
    let gnustep =
        std::env::var_os("LIBOBJC2").map(|prefix| Path::new(&prefix).join("lib/libobjc.a"));
    let gcc = output(Command::new("cc").arg("-print-file-name=libobjc.a"));
    [ours, gnustep, Some(gcc.trim().into())]
        .map(|library| library.filter(|library| library.exists()))
}

pub fn build() -> Vec<(&'static str, PathBuf)> {
    let hints =
        ["", "set LIBOBJC2 to the prefix of a copy that has lib/libobjc.a", "install gobjc"];
    let mut programs = Vec::new();
    for ((name, library), hint) in NAMES.into_iter().zip(libraries()).zip(hints) {
        let Some(library) = library else {
            println!("{name} is missing: {hint}");
            continue;
        };
        let program = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
        let mut cc = Command::new("cc");
        cc.args(["-O2", "-fno-ipa-icf", &format!("-D{}", name.to_uppercase())]);
        cc.arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/compare/runtimes.c"))
            .arg("-o")
            .arg(&program);
        cc.arg("-Wl,--whole-archive").arg(library).arg("-Wl,--no-whole-archive");
        output(
            cc.args(["-lm", "-lpthread", "-ldl"]).args((name == "libobjc2").then_some("-lstdc++")),
        );
        programs.push((name, program));
    }
    programs
}

pub fn run(programs: &[(&str, PathBuf)], round: &mut Round) {
    for argument in ["sends", "1000"] {
        for (name, program) in programs {
            round.record_program(&format!("{name}/"), program, argument);
        }
    }
    round.record_program("large/", &programs[0].1, "10000");
}
