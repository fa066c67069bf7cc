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

/// One runtime's programs.
pub struct Programs {
    name: &'static str,
    in_c: PathBuf,
    /// GCC's runtime has no blocks.
    in_objective_c: Option<PathBuf>,
}

fn compile(mut compiler: Command, source: &str, name: &str, library: &Path) -> PathBuf {
    let program = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{name}-{source}.out"));
    compiler.args(["-O2", &format!("-D{}", name.to_uppercase())]);
    compiler.arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/compare").join(source));
    compiler.arg("-o").arg(&program);
    compiler.arg("-Wl,--whole-archive").arg(library).arg("-Wl,--no-whole-archive");
    compiler.args(["-lm", "-lpthread", "-ldl"]).args((name == "libobjc2").then_some("-lstdc++"));
    output(&mut compiler);
    program
}

/// clang, set up for a runtime, unless it is missing or cannot compile for that one.
fn clang_for(name: &str) -> Option<Command> {
    let include = concat!(env!("CARGO_MANIFEST_DIR"), "/capi/include");
    let flags: &[&str] = match name {
        "minobjc" => {
            &["-fobjc-runtime=macosx-10.15", "-isystem", include, "-include", "objc/image.h"]
        }
        "libobjc2" => &["-fobjc-runtime=gnustep-2.0"],
        _ => return None,
    };
    if ["clang", "ld.lld"].iter().any(|tool| Command::new(tool).arg("--version").output().is_err())
    {
        println!("{name}'s exceptions and blocks are missing: install clang and lld");
        return None;
    }
    let mut clang = Command::new("clang");
    clang.args(["-fblocks", "-fexceptions", "-fuse-ld=lld"]).args(flags);
    Some(clang)
}

pub fn build() -> Vec<Programs> {
    let hints =
        ["", "set LIBOBJC2 to the prefix of a copy that has lib/libobjc.a", "install gobjc"];
    let mut programs = Vec::new();
    for ((name, library), hint) in NAMES.into_iter().zip(libraries()).zip(hints) {
        let Some(library) = library else {
            println!("{name} is missing: {hint}");
            continue;
        };
        let mut cc = Command::new("cc");
        cc.arg("-fno-ipa-icf");
        programs.push(Programs {
            name,
            in_c: compile(cc, "runtimes.c", name, &library),
            in_objective_c: clang_for(name)
                .map(|clang| compile(clang, "language.m", name, &library)),
        });
    }
    programs
}

pub fn run(programs: &[Programs], round: &mut Round) {
    for argument in ["sends", "1000"] {
        for Programs { name, in_c, .. } in programs {
            round.record_program(&format!("{name}/"), in_c, argument);
        }
    }
    for Programs { name, in_objective_c, .. } in programs {
        if let Some(program) = in_objective_c {
            round.record_program(&format!("{name}/"), program, "");
        }
    }
    round.record_program("large/", &programs[0].in_c, "10000");
}
