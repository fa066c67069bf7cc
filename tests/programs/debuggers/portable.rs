//! The commands on a program with the portable messenger.

use std::process::Command;

use super::{has_native_gdb, launchable};
use crate::common::assert_has;
use crate::common::programs::{profile_dir, root};

#[test]
fn the_launcher_follows_the_probe_and_the_commands_show_the_cache() {
    if launchable().is_empty() || !has_native_gdb() {
        return;
    }
    for debugger in launchable() {
        let mut launcher = Command::new(root().join("debugger/step-through"));
        launcher.env("CARGO_TARGET_DIR", profile_dir().join("portable"));
        launcher.arg("--portable").args(debugger.option());
        let commands = [
            "delete",
            "b Animal::fetch",
            "continue",
            "objc-class Dog",
            "objc-cache Dog",
            "objc-explain",
            "objc-garbage",
        ];
        let expected = [
            "portable.rs:",
            "println!(\"got it\")",
            "Animal -> Object -> nil",
            "cache of Dog: mask=3 occupied=2",
            "-[Animal fetch]",
            "-[Dog speak]",
            "The portable messenger is Rust",
            "reuses them",
        ];
        assert_has(debugger.session(launcher, &commands), &expected);
    }
}
