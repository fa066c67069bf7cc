//! Building and running other programs.

use std::ffi::OsStr;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::Once;
use std::time::{Duration, Instant};

/// The emulator that runs this test, if one does.
pub fn emulator() -> Option<String> {
    let prefix = format!("CARGO_TARGET_{}", std::env::consts::ARCH.to_uppercase());
    let is_runner = |name: &str| {
        name.starts_with(&prefix) && name.contains("_LINUX_") && name.ends_with("_RUNNER")
    };
    std::env::vars().find_map(|(name, value)| is_runner(&name).then_some(value))
}

/// Runs a program built for the same machine as this test.
pub fn command(program: impl AsRef<OsStr>) -> Command {
    let Some(emulator) = emulator() else { return Command::new(program) };
    let mut command = Command::new(emulator);
    command.arg(program);
    command
}

/// Whether `tool` is installed. If not, this says so, or fails under CI.
pub fn has_tool(tool: &str) -> bool {
    let found = Command::new(tool).arg("--version").output().is_ok();
    assert!(found || std::env::var_os("CI").is_none(), "{tool} is not installed");
    if !found {
        skip(&format!("{tool} is not installed"));
    }
    found
}

/// Says why a test does nothing, past the harness's capture.
pub fn skip(reason: &str) {
    let test = std::thread::current().name().unwrap_or("a test").to_owned();
    let _ = writeln!(std::io::stderr(), "SKIPPED {test}: {reason}");
}

/// Runs `command` on `input`, and returns how it ended and all that it printed, in order.
pub fn attempt(command: &mut Command, input: &str) -> (ExitStatus, String) {
    const LIMIT: Duration = Duration::from_secs(400);
    let (mut reader, writer) = std::io::pipe().unwrap();
    command.stdin(Stdio::piped()).stdout(writer.try_clone().unwrap()).stderr(writer);
    let mut child = command.spawn().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    // The command holds the pipe open until it is given another.
    command.stdout(Stdio::null()).stderr(Stdio::null());
    let _ = child.stdin.take().unwrap().write_all(input.as_bytes());
    let output = std::thread::spawn(move || {
        let mut bytes = Vec::new();
        reader.read_to_end(&mut bytes).unwrap();
        String::from_utf8_lossy(&bytes).into_owned()
    });
    let start = Instant::now();
    while child.try_wait().unwrap().is_none() && start.elapsed() < LIMIT {
        std::thread::sleep(Duration::from_millis(5));
    }
    let _ = child.kill();
    (child.wait().unwrap(), output.join().unwrap())
}

/// Runs `command`, which must succeed, and returns all that it printed.
#[track_caller]
pub fn run(command: &mut Command) -> String {
    let (status, output) = attempt(command, "");
    assert!(status.success(), "{command:?} ended with {status}:\n{output}");
    output
}

/// The top of the checkout.
pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .ancestors()
        .find(|dir| dir.join("msgsend").is_dir())
        .unwrap()
}

/// Where this test's profile puts what it builds.
pub fn profile_dir() -> PathBuf {
    std::env::current_exe().unwrap().ancestors().nth(2).unwrap().to_owned()
}

/// An empty directory for one test's files.
pub fn scratch(name: &str) -> PathBuf {
    let dir = profile_dir().join("scratch").join(name);
    let _ = std::fs::remove_dir_all(&dir);
    std::fs::create_dir_all(&dir).unwrap();
    dir
}

/// `cargo build`, in this test's profile.
pub fn cargo_build(arguments: &[&str]) {
    let profile = if cfg!(debug_assertions) { "dev" } else { "release" };
    run(Command::new(env!("CARGO"))
        .current_dir(root())
        .args(["build", "--profile", profile])
        .args(arguments));
}

/// The path of an example, built in this test's profile.
pub fn example(name: &str) -> PathBuf {
    static BUILD: Once = Once::new();
    BUILD.call_once(|| cargo_build(&["--workspace", "--lib", "--examples"]));
    profile_dir().join("examples").join(name)
}

/// One of the binutils, for this test's machine.
pub fn binutil(name: &str) -> String {
    if emulator().is_some() {
        format!("{}-linux-gnu-{name}", std::env::consts::ARCH)
    } else {
        name.to_owned()
    }
}

/// The address and text of each instruction that `objdump` finds in `program`.
pub fn disassemble(program: &Path, options: &[String]) -> Vec<(usize, String)> {
    let listing = run(Command::new(binutil("objdump"))
        .args(["-d", "--no-show-raw-insn"])
        .args(options)
        .arg(program));
    let parse = |line: &str| {
        let (address, text) = line.trim().split_once(":\t")?;
        Some((
            usize::from_str_radix(address, 16).ok()?,
            text.split_whitespace().collect::<Vec<_>>().join(" "),
        ))
    };
    listing.lines().filter_map(parse).collect()
}

/// The instructions of this very process in `range`.
pub fn own_instructions(range: std::ops::Range<usize>) -> Vec<(usize, String)> {
    unsafe extern "C" {
        static __ehdr_start: u8;
    }
    let base = (&raw const __ehdr_start).addr();
    let options = [
        format!("--start-address={}", range.start - base),
        format!("--stop-address={}", range.end - base),
    ];
    let listing = disassemble(&std::env::current_exe().unwrap(), &options);
    listing.into_iter().map(|(address, text)| (address + base, text)).collect()
}

/// valgrind, set to fail on any error or leak.
pub fn valgrind() -> Command {
    let mut valgrind = Command::new("valgrind");
    valgrind.args(["--quiet", "--error-exitcode=99", "--fair-sched=yes", "--leak-check=full"]);
    valgrind.arg("--read-inline-info=no");
    valgrind.env("RUST_BACKTRACE", "0");
    valgrind
}

/// Asserts that `text` has each of `parts`, in order.
#[track_caller]
pub fn assert_has(text: impl ToString, parts: &[&str]) {
    let text = text.to_string();
    let mut rest = &*text;
    for part in parts {
        rest = rest
            .split_once(part)
            .unwrap_or_else(|| panic!("{part:?} is missing or misplaced in:\n{text}"))
            .1;
    }
}
