//! The live view, in a real terminal of 80 by 24.

use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};

use super::{Debugger, has_native_gdb, launchable};
use crate::common::assert_has;
use crate::common::programs::{example, has_tool, root, run, scratch};

/// `step-through --watch` in a tmux server of its own.
struct Terminal {
    directory: PathBuf,
}

impl Terminal {
    fn open(debugger: Debugger, rows: &str) -> Self {
        let program = example("step_through");
        let terminal = Self { directory: scratch(&format!("view-{debugger:?}-{rows}")) };
        run(terminal
            .tmux()
            .env("MINOBJC_PROGRAM", program)
            .env_remove("RUST_LOG")
            .args(["new-session", "-d", "-x", "80", "-y", rows])
            .arg(root().join("debugger/step-through"))
            .arg("--watch")
            .args(debugger.option()));
        terminal
    }

    fn tmux(&self) -> Command {
        let mut tmux = Command::new("tmux");
        // The socket's path is relative because its length is limited.
        tmux.current_dir(&self.directory).args(["-S", "socket", "-f", "/dev/null"]);
        tmux
    }

    /// Types `command`, if any, and waits for a prompt with all of `parts` on the screen.
    #[track_caller]
    fn shows(&self, command: &str, parts: &[&str]) -> String {
        if !command.is_empty() {
            run(self.tmux().args(["send-keys", command, "Enter"]));
        }
        let start = Instant::now();
        loop {
            let screen = run(self.tmux().args(["capture-pane", "-p"]));
            let end = screen.trim_end();
            // lldb scrolls, so earlier views are still in sight.
            let latest = end.rsplit(&format!("(lldb) {command}\n")).next().unwrap();
            let is_idle = end.ends_with("(gdb)") || end.ends_with("(lldb)");
            if is_idle && parts.iter().all(|part| latest.contains(part)) {
                return latest.to_owned();
            }
            assert!(start.elapsed().as_secs() < 120, "`{command}` lacks {parts:?}:\n{screen}");
            std::thread::sleep(Duration::from_millis(50));
        }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.tmux().arg("kill-server").output();
    }
}

#[test]
fn the_view_follows_a_miss_the_fill_a_hit_and_growth() {
    if !has_tool("tmux") {
        return;
    }
    let pick = |x86_64, aarch64| if cfg!(target_arch = "x86_64") { x86_64 } else { aarch64 };
    for debugger in launchable() {
        let terminal = Terminal::open(debugger, "24");
        let stepi = |count| debugger.command(&format!("stepi {count}"));
        let to_comparison = debugger.command(&debugger.steps(8, 11));
        terminal.shows(
            "",
            &[
                "minobjc_msgSend.entry",
                pick("receiver rdi <Dog 0x", "receiver x0  <Dog 0x"),
                pick("selector rsi @selector(speak)", "selector x1  @selector(speak)"),
                "cache of Dog: empty",
                "next: bucket 0 is empty; a miss",
            ],
        );
        terminal.shows(
            &to_comparison,
            &[
                pick("=> cmp rsi, [r11] ", "=> cmp x9, x1 "),
                pick("rsi = @selector(speak), [r11] = 0", "x9 = 0, x1 = @selector(speak)"),
                "// is this bucket for our selector?",
                pick("class    r10 Dog", "class    x16 Dog"),
                pick("mask         0", "mask     x10 0"),
                pick("bucket   r11 0", "bucket   x13 0"),
                "=>  0  -",
            ],
        );
        terminal.shows(&stepi(1), &[pick("=> jne .collision", "=> b.ne .collision"), "  taken"]);
        terminal.shows(&stepi(8), &["the cache missed", "@selector(speak)", "Dog: empty"]);
        terminal.shows(
            "objc-step",
            &["Dog::speak", pick("1 of 4, was empty", "1 of 2, was empty"), "speak]  (new)"],
        );

        terminal.shows("continue", &["is a hit: jump to -[Dog speak]"]);
        if debugger == Debugger::Gdb {
            let screen = terminal.shows("bt", &["cache of Dog", "\n#2 "]);
            assert!(
                screen.match_indices('#').all(|(at, _)| screen[..at].ends_with('\n')),
                "{screen}"
            );
        }
        terminal.shows(&to_comparison, &[pick("=>  2  speak", "=>  0  speak")]);
        terminal.shows(&stepi(1), &["not taken"]);
        terminal.shows(&stepi(1), &["minobjc_msgSend.hit", "= -[Dog speak] ^ class"]);
        terminal.shows("continue", &["@selector(fetch)", "holds speak", "lookUpImp"]);
        terminal.shows("continue", &["fetch  -[Animal fetch]  (new)", "is a hit"]);
        terminal.shows("continue", &["@selector(eat)"]);
        let grown = pick("1 of 8, grown from 4", "1 of 4, grown from 2");
        terminal.shows("objc-step", &[grown, "eat    -[Animal eat]  (new)"]);

        // The largest table of the example fits whole, with what follows it.
        let last = pick(" 7  (end marker)", " 3  ");
        let screen = terminal.shows("continue", &["@selector(sleep)", " 0  ", last, "lookUpImp"]);
        assert!(!screen.contains("..."), "{screen}");
        if debugger == Debugger::Gdb {
            let top: Vec<_> = screen.lines().take(2).collect();
            assert!(top[0].contains("minobjc") && top[1].contains("msgSend.entry"), "{screen}");
        }

        terminal.shows("objc-watch sideways", &["Usage: objc-watch [off]"]);
        let left = if debugger == Debugger::Gdb { "Breakpoint 1 at" } else { "" };
        terminal.shows("objc-watch off", &[left]);
        let screen = terminal.shows(&debugger.command(&debugger.steps(2, 2)), &["so one branch"]);
        assert!(!screen.contains("cache of"), "{screen}");
    }
}

#[test]
fn a_large_terminal_also_shows_the_assembly() {
    if !has_tool("tmux") {
        return;
    }
    for debugger in launchable() {
        Terminal::open(debugger, "60")
            .shows("", &["cache of Dog", "next: ", "// is this bucket for"]);
    }
}

#[test]
fn the_script_prints_the_view_without_addresses() {
    if launchable().is_empty() || !has_native_gdb() {
        return;
    }
    let mut script = Command::new(root().join("debugger/print-view"));
    let view = run(script.env("MINOBJC_PROGRAM", example("step_through")).env_remove("RUST_LOG"));
    assert_has(&view, &["=> cmp rsi, [r11]", "<Dog 0x…>", "=>  2  speak", "-[Animal fetch]\n"]);
    assert!(view.lines().all(|line| line.chars().count() <= 80), "{view}");
    for page in ["README.md", "docs/debugging.md"] {
        let text = std::fs::read_to_string(root().join(page)).unwrap();
        assert_has(text, &[&format!("```text\n{view}```")]);
    }
}
