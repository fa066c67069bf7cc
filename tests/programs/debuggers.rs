//! Sessions in real debuggers: gdb and lldb on x86_64, and gdb-multiarch under qemu on aarch64.

mod adapter;
mod chapters;
mod ordinary;
mod page;
mod portable;
mod values;
mod view;

use std::path::Path;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::common::assert_has;
use crate::common::programs::{attempt, emulator, example, has_tool, root, scratch, skip};

#[derive(Clone, Copy, PartialEq, Debug)]
enum Debugger {
    Gdb,
    Lldb,
}
use Debugger::{Gdb, Lldb};

/// Those that can debug this test's programs.
fn debuggers() -> Vec<Debugger> {
    let all: &[_] = if emulator().is_some() {
        &[(Gdb, "gdb-multiarch")]
    } else {
        &[(Gdb, "gdb"), (Lldb, "lldb")]
    };
    all.iter().filter(|(_, tool)| has_tool(tool)).map(|&(debugger, _)| debugger).collect()
}

/// Those for tests of the launcher, which always makes a debug build.
fn launchable() -> Vec<Debugger> {
    if cfg!(debug_assertions) {
        return debuggers();
    }
    skip("the debug run covers this");
    Vec::new()
}

fn has_native_gdb() -> bool {
    emulator().inspect(|_| skip("this needs a native gdb")).is_none() && has_tool("gdb")
}

impl Debugger {
    /// A command of gdb's, in this debugger's words.
    fn command(self, command: &str) -> String {
        let (word, rest) = command.split_once(' ').unwrap_or((command, ""));
        match (self, word) {
            (Lldb, "stepi") if !rest.starts_with('-') => format!("stepi -c {rest}"),
            (Lldb, "delete") => "breakpoint delete 1".to_owned(),
            (Lldb, "print") => format!("frame variable {rest}"),
            (Lldb, "frame") if rest != "info" => format!("frame select {rest}"),
            (Lldb, "break") => format!("breakpoint set --name {rest}"),
            _ => command.to_owned(),
        }
    }

    /// What makes the launcher choose this debugger.
    fn option(self) -> Option<&'static str> {
        if self == Lldb { Some("--lldb") } else { emulator().map(|_| "--aarch64") }
    }

    /// Runs `commands`, which are in gdb's words, and returns what they print.
    fn session(self, mut program: Command, commands: &[&str]) -> String {
        program.arg(if self == Gdb { "-batch" } else { "--batch" });
        for &command in commands {
            if self == Gdb && command.starts_with("print ") {
                program.args(["-ex", &format!("echo {command}\\n")]);
            }
            program.args([if self == Gdb { "-ex" } else { "-o" }, &self.command(command)]);
        }
        let (_, output) = attempt(program.env_remove("RUST_LOG"), "");
        assert!(!output.contains("Traceback") && !output.contains("Python Exception"), "{output}");
        output
    }

    /// A session that starts as the README's command does. The launcher must not build the example:
    /// its build has other features than the tests', so cargo would swap the file under the other
    /// tests' debuggers.
    fn launch(self, commands: &[&str]) -> String {
        let mut launcher = Command::new(root().join("debugger/step-through"));
        launcher.env("MINOBJC_PROGRAM", example("step_through"));
        launcher.args(self.option());
        self.session(launcher, commands)
    }

    /// A native session on this profile's example, which has not been started.
    fn open(self, commands: &[&str]) -> String {
        self.open_program(&example("step_through"), commands)
    }

    fn open_program(self, program: &Path, commands: &[&str]) -> String {
        self.session(self.on(program), commands)
    }

    /// The same, with the commands typed at gdb's prompt. There they return before the program stops.
    fn type_into_gdb(program: &Path, commands: &[&str]) -> String {
        let mut gdb = Gdb.on(program);
        attempt(
            gdb.args(["-ex", "set prompt", "-ex", "set width 0"]),
            &(commands.join("\n") + "\n"),
        )
        .1
    }

    fn on(self, program: &Path) -> Command {
        let mut debugger =
            Command::new(if self == Gdb { "gdb".into() } else { root().join("debugger/lldb") });
        if self == Gdb {
            debugger
                .args(["-nx", "-iex", "set auto-load python-scripts off", "-x"])
                .arg(root().join("debugger/minobjc_gdb.py"));
        }
        debugger.arg(program);
        debugger
    }

    /// Steps from the breakpoint on `minobjc_msgSend` to its instruction with this index. lldb puts
    /// the breakpoint after the landing pad.
    fn steps(self, x86_64: usize, aarch64: usize) -> String {
        format!(
            "stepi {}",
            if emulator().is_some() { aarch64 } else { x86_64 } - usize::from(self == Lldb)
        )
    }
}

#[test]
fn the_commands_describe_classes_caches_and_lookups() {
    for debugger in launchable() {
        let [to_slot, to_probe] = [debugger.steps(6, 7), debugger.steps(8, 9)];
        let output = debugger.launch(&[
            "objc-class",
            "objc-class +Dog",
            "objc-explain",
            "objc-step",
            "objc-cache Dog",
            "continue",
            &to_slot,
            "objc-explain",
            "continue",
            "continue",
            &to_probe,
            "objc-cache",
            "objc-explain",
        ]);
        let x86 = emulator().is_none();
        assert_has(
            &output,
            &[
                "Dog at 0x",
                "isa         0x",
                "Dog (metaclass)",
                "superclass  0x",
                "Animal -> Object -> nil",
                "mask=0 occupied=0",
                "flags       0xd008  default lifecycle, default alloc, default core, instance size 8",
                "bits        0x",
                ", initialized",
                "methods     forwardingTargetForSelector:, sleep, speak",
                "Dog (metaclass) at 0x",
                "Object (metaclass)",
                "Animal (metaclass) -> Object (metaclass) -> Object -> nil",
                "meta, ",
                "minobjc_msgSend, phase entry",
                "the receiver, <Dog 0x",
                "@selector(speak)",
                "bucket 0 is empty; a miss",
                "println!(\"woof\")",
                "occupied=1",
                "speak",
                "-[Dog speak]",
                "step_through::Dog",
                "speak_imp",
                if x86 { "3  (end marker)" } else { "1  -" },
                "phase hash",
                "class Dog",
                "the selector's home slot",
                "is a hit: jump to -[Dog speak]",
                "occupied=2",
                if x86 { "=>   2  speak" } else { "=>   0  speak" },
                "phase probe",
                "@selector(fetch)",
                if x86 { "bucket 2\n" } else { "bucket 0\n" },
                if x86 { "now: cmp rsi, [r11]  // is this" } else { "now: add x9, x13, #8  // " },
                if x86 { "with: rsi = @selector(fetch), [r11] = " } else { "with: x13 = bucket 0" },
                "holds speak; ",
                "is a hit: jump to -[Animal fetch]",
            ],
        );
    }
}

#[test]
fn every_kind_of_send_can_be_explained_and_stepped() {
    for debugger in launchable() {
        let output = debugger.launch(&[
            "break minobjc_msgSendSuper2",
            "continue",
            "continue",
            "continue",
            "continue",
            "objc-step",
            "objc-cache Dog",
            "continue",
            "continue",
            "objc-explain",
            "objc-step",
            "continue",
            "objc-explain",
            "objc-step",
            "continue",
            "frame 2",
            "print selector",
            "frame 0",
            "objc-step",
            "objc-cache Dog",
            "continue",
            "continue",
            "objc-explain",
        ]);
        assert_has(
            &output,
            &[
                "println!(\"munch\")",
                if emulator().is_none() { "mask=7 occupied=1" } else { "mask=3 occupied=1" },
                "minobjc_msgSendSuper2, phase entry",
                "@selector(sleep)",
                "a miss",
                "println!(\"zzz\")",
                "the receiver, nil",
                "return zero without calling any method",
                "No method runs",
                "= @selector(pay)",
                "There is no such method, so this is the forwarding stub",
                "pay          the forwarding stub",
                "the receiver, <TaggedI32 tagged 7>",
            ],
        );
    }
}

#[test]
fn breakpoints_on_methods_and_printers_for_values() {
    for debugger in launchable() {
        let output = debugger.launch(&[
            "frame 2",
            "print dog",
            "objc-cache dog",
            "delete",
            "objc-break -[Dog eat]",
            "objc-break -[Owner pay]",
            "continue",
            "continue",
            "print _cmd",
            "objc-break +[Dog resolveInstanceMethod:]",
            "objc-break -[Object description]",
        ]);
        assert_has(
            &output,
            &[
                "= <Dog 0x",
                "cache of Dog",
                "at -[Animal eat]",
                "No class is called Owner yet",
                "println!(\"munch\")",
                "at -[Owner pay]",
                "println!(\"paid\")",
                "= @selector(pay)",
                "at +[Object resolveInstanceMethod:]",
            ],
        );
        let output = debugger.launch(&[
            "delete",
            "objc-break -[Dog forwardingTargetForSelector:]",
            "continue",
            "frame 3",
            "print receiver",
        ]);
        assert_has(&output, &["forwarding_target", " receiver\n", "<Dog 0x"]);
    }
}

#[test]
fn bad_input_gets_one_clear_line() {
    let mistakes = [
        ("objc-class 0x10", "Cannot read memory at 0x10."),
        ("objc-cache $pc", "is not a class or an object."),
        ("objc-cache 0xffffffffffffffffff", "Cannot read memory at 0xffffffffffffffffff."),
        ("objc-class Cat", "No class or variable is called Cat"),
        ("objc-class $nothing", "There is no register called nothing."),
        ("objc-break speak", "Usage: objc-break -[Class selector]"),
        ("objc-break -[Dog fly]", "There is no method -[Dog fly]."),
        ("objc-step", "woof"),
        ("objc-explain", "Not stopped in a messenger"),
        ("objc-cache", "Not stopped in a messenger"),
    ];
    for debugger in launchable() {
        assert_has(
            debugger.launch(&mistakes.map(|mistake| mistake.0)),
            &mistakes.map(|mistake| mistake.1),
        );
        if emulator().is_none() {
            let commands = [
                "objc-class Dog",
                "objc-cache",
                "objc-explain",
                "objc-break -[Dog speak]",
                "objc-step",
            ];
            assert_has(debugger.open(&commands), &["The program is not running"; 5]);
        }
    }
}

#[test]
fn every_instruction_has_a_whole_backtrace_and_its_source() {
    for debugger in launchable() {
        // Stepping over calls, this passes through the sends as far as nil. It uses no script.
        // lldb takes a jump to another function for a call, so the stubs get breakpoints.
        let mut commands = vec!["break minobjc_msgSend_uncached", "break minobjc_msgNil"];
        commands.extend(["nexti", "bt"].repeat(1100));
        let output = debugger.launch(&commands);
        let backtraces =
            output.split(if debugger == Gdb { "\n#0 " } else { "* frame #0:" }).skip(1);
        let in_messenger: Vec<_> = backtraces
            .filter(|text| {
                text.lines().next().unwrap().split('(').next().unwrap().contains("minobjc_msg")
            })
            .collect();
        for backtrace in &in_messenger {
            assert_has(
                backtrace,
                &[&format!("{}.s:", std::env::consts::ARCH), "step_through::main"],
            );
        }
        let phases = [
            ".hash ",
            ".probe ",
            ".hit ",
            ".collision ",
            ".wrap ",
            ".wrapped ",
            ".nil_or_tagged ",
            ".nil ",
        ];
        for name in
            ["_uncached ", "msgNil "].iter().chain(if debugger == Gdb { &phases[..] } else { &[] })
        {
            assert!(
                in_messenger.iter().any(|text| text.lines().next().unwrap().contains(name)),
                "{debugger:?} never stopped in {name}"
            );
        }
        assert_has(
            &output,
            &["// is this bucket for our selector?", "// end the frame", "// into the method"],
        );
    }
}

#[test]
fn the_scripts_work_on_this_profile_and_on_a_core_file() {
    if !has_native_gdb() {
        return;
    }
    for debugger in debuggers() {
        let output = debugger.open(&[
            "break minobjc_msgSend",
            "run",
            "objc-explain",
            "delete",
            "objc-step",
            "objc-step",
            "objc-cache Dog",
        ]);
        assert_has(
            output,
            &["@selector(speak)", "Dog::speak", "Dog::speak", "occupied=1", "-[Dog speak]"],
        );
    }
    let core = scratch("core").join("core").display().to_string();
    Gdb.open(&[
        "break minobjc_msgSend_uncached",
        "run",
        "continue",
        "delete",
        "break minobjc_msgSend",
        "continue",
        &format!("gcore {core}"),
    ]);
    for debugger in debuggers() {
        let load = if debugger == Gdb {
            format!("core-file {core}")
        } else {
            format!("target create --core {core} {}", example("step_through").display())
        };
        let output = debugger.open(&[&load, "objc-class Dog", "objc-cache", "objc-explain"]);
        assert_has(output, &["Animal -> Object", "occupied=2", "-[Animal fetch]", "phase entry"]);
    }
}

#[test]
fn the_gdb_script_is_embedded_in_debug_builds() {
    if launchable().is_empty() || !has_native_gdb() {
        return;
    }
    let mut gdb = Command::new("gdb");
    gdb.current_dir("/")
        .args(["-nx", "-iex", "set auto-load safe-path /"])
        .arg(example("cache_growth"));
    let output = Gdb.session(
        gdb,
        &["break minobjc_msgSend", "run", "objc-view", "objc-step", "objc-cache Pupil"],
    );
    assert_has(
        output,
        &["=> endbr64", "cache_growth::main::{closure#0}", "read         -[Pupil read]"],
    );
}

#[test]
#[ignore = "run under a debugger by the next test"]
fn collect_beside_a_running_thread() {
    let stop = AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !stop.load(Ordering::Relaxed) {
                std::hint::spin_loop()
            }
        });
        let object = minobjc::Tagged::new(1);
        for _ in 0..10 {
            assert_eq!(object.description(), "1");
            object.class().flush_cache();
            println!("{:?}", minobjc::collector::collect());
        }
        stop.store(true, Ordering::Relaxed);
    });
}

#[test]
fn the_collectors_signal_stops_no_session() {
    if !has_native_gdb() {
        return;
    }
    for debugger in debuggers() {
        let mut plain =
            Command::new(if debugger == Gdb { "gdb".into() } else { root().join("debugger/lldb") });
        plain.arg(std::env::current_exe().unwrap());
        let output =
            debugger.session(plain, &["run collect_beside_a_running_thread --ignored --nocapture"]);
        assert_has(&output, &[if debugger == Gdb { "NoAnswer" } else { "Debugger" }, "1 passed"]);
        assert!(!output.contains("SIGURG"), "{output}");
    }
}
