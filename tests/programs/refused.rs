//! Code that must not compile. In each file of `refused/`, `//~ text` marks a line that must have
//! an error with that text, and no other line may have one.

use std::process::Command;

use crate::common::programs::{attempt, emulator, example, profile_dir, root, run, scratch, skip};

#[test]
fn each_mistake_is_an_error_on_the_users_line() {
    if emulator().is_some() {
        return skip("type checking is the same on every architecture");
    }
    example("shapes");
    let out = scratch("refused");
    let files: Vec<_> = root()
        .join("tests/programs/refused")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    assert!(!files.is_empty());
    let new_rustc = || Command::new(std::env::var_os("RUSTC").unwrap_or("rustc".into()));
    run(new_rustc()
        .args(["--edition=2024", "--crate-type=proc-macro", "--out-dir"])
        .arg(&out)
        .arg(root().join("tests/programs/meddler.rs")));
    for file in files {
        let mut rustc = new_rustc();
        rustc.arg(format!("--extern=meddler={}/libmeddler.so", out.display()));
        rustc
            .args([
                "--edition=2024",
                "--crate-type=lib",
                "--emit=metadata",
                "--error-format=short",
                "-Awarnings",
                "--out-dir",
            ])
            .arg(&out);
        rustc
            .arg(format!("--extern=minobjc={}/libminobjc.rlib", profile_dir().display()))
            .arg("-L")
            .arg(profile_dir().join("deps"));
        let (_, output) = attempt(rustc.arg(&file), "");
        let output = output.replace(&format!("{}/", file.parent().unwrap().display()), "");

        let source = std::fs::read_to_string(&file).unwrap();
        assert!(source.contains("//~ "));
        for (line, number) in source.lines().zip(1..) {
            let place = format!("{}:{number}:", file.file_name().unwrap().display());
            let errors: Vec<_> = output.lines().filter(|error| error.starts_with(&place)).collect();
            match line.split_once("//~ ") {
                Some((_, text)) => assert!(
                    errors.iter().any(|error| error.contains(text)),
                    "{place} lacks {text:?}:\n{output}"
                ),
                None => assert!(errors.is_empty(), "{place} is unexpected:\n{output}"),
            }
        }
    }
}
