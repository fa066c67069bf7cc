//! Code that must not compile. In each file of `refused/`, `//~ text` marks a line that must have
//! an error with that text, and no other line may have one.

use std::path::Path;
use std::process::Command;

use crate::common::programs::{attempt, emulator, example, profile_dir, root, run, scratch, skip};

fn rustc() -> Command {
    let mut rustc = Command::new(std::env::var_os("RUSTC").unwrap_or("rustc".into()));
    rustc.arg("--edition=2024");
    rustc
}

/// What the compiler says of `file`, a line for each message.
fn check(file: &Path, out: &Path, options: &[&str]) -> String {
    example("shapes");
    let mut rustc = rustc();
    rustc.args(["--crate-type=lib", "--emit=metadata", "--error-format=short"]).args(options);
    rustc.arg(format!("--extern=minobjc={}/libminobjc.rlib", profile_dir().display()));
    rustc.arg("-L").arg(profile_dir().join("deps")).arg("--out-dir").arg(out).arg(file);
    attempt(&mut rustc, "").1.replace(&format!("{}/", file.parent().unwrap().display()), "")
}

#[test]
fn each_mistake_is_an_error_on_the_users_line() {
    if emulator().is_some() {
        return skip("type checking is the same on every architecture");
    }
    let out = scratch("refused");
    let files: Vec<_> = root()
        .join("tests/programs/refused")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    assert!(!files.is_empty());
    run(rustc()
        .args(["--crate-type=proc-macro", "--out-dir"])
        .arg(&out)
        .arg(root().join("tests/programs/meddler.rs")));
    let mut faults = Vec::new();
    for file in files {
        let meddler = format!("--extern=meddler={}/libmeddler.so", out.display());
        let output = check(&file, &out, &[&meddler]);
        let source = std::fs::read_to_string(&file).unwrap();
        assert!(source.contains("//~ "));
        for (line, number) in source.lines().zip(1..) {
            let place = format!("{}:{number}:", file.file_name().unwrap().display());
            let errors: Vec<_> = output
                .lines()
                .filter(|it| it.starts_with(&place) && it.contains(" error"))
                .collect();
            let is_right = match line.split_once("//~ ") {
                Some((_, text)) => errors.iter().any(|error| error.contains(text)),
                None => errors.is_empty(),
            };
            faults.extend((!is_right).then(|| format!("{place} {line}\n    gave {errors:?}")));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn the_macros_raise_no_lint_and_allow_none() {
    if emulator().is_some() {
        return skip("type checking is the same on every architecture");
    }
    assert_eq!(check(&root().join("tests/programs/lints.rs"), &scratch("lints"), &[]), "");
}

/// After its first paragraph, which each case shares, `mistakes.txt` has a paragraph for each case:
/// its code, and after `=> ` all that the compiler says, with line numbers.
#[test]
fn each_likely_mistake_gets_exactly_its_message() {
    if emulator().is_some() {
        return skip("type checking is the same on every architecture");
    }
    if !cfg!(debug_assertions) {
        return skip("in a release build, the code for direct calls repeats an error");
    }
    let (out, text) = (scratch("mistakes"), include_str!("mistakes.txt"));
    let (shared, cases) = text.split_once("\n\n").unwrap();
    for case in cases.split("\n\n") {
        let (expected, code): (Vec<_>, Vec<_>) = case.lines().partition(|it| it.starts_with("=> "));
        let file = out.join("case.rs");
        std::fs::write(&file, format!("{}\n{shared}", code.join("\n"))).unwrap();
        let output = check(&file, &out, &["-Aunused"]);
        let message = |line: &str| {
            let (number, rest) = line.strip_prefix("case.rs:")?.split_once(':')?;
            Some(format!("=> {number}:{}", rest.split_once(':')?.1))
        };
        assert!(!expected.is_empty());
        assert_eq!(output.lines().filter_map(message).collect::<Vec<_>>(), expected, "{case}");
    }
}
