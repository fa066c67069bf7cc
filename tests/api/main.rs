//! The safe API, used as a program would use it.
#![deny(unsafe_code)]

#[path = "../common/mod.rs"]
#[allow(unsafe_code)]
mod common;

mod attributes;
mod authoring;
mod builder;
mod by_name;
mod defining;
mod forwarding;
mod hook_rules;
mod hooks;
mod hygiene;
mod kept;
mod lifetime;
mod local;
mod locations;
mod ownership;
mod properties;
mod protocol_handles;
mod scale;
mod sending;
mod swizzling;
mod traits;
mod unusual;

use std::sync::Arc;

use common::Log;

/// Logs its name when it is dropped.
struct Noisy(&'static str, Arc<Log>);

impl Drop for Noisy {
    fn drop(&mut self) {
        self.1.push(self.0);
    }
}

fn plain_object() -> minobjc::Obj<minobjc::Object> {
    minobjc::Obj::new(minobjc::Init::default())
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "valgrind needs Linux")]
fn valgrind_finds_nothing_where_objects_and_arguments_are_dropped() {
    use common::programs::{emulator, has_tool, run, skip, valgrind};
    if emulator().is_some() {
        return skip("valgrind does not run under qemu");
    }
    if has_tool("valgrind") {
        let modules = [
            "lifetime::",
            "ownership::",
            "forwarding::",
            "swizzling::",
            "local::",
            "by_name::",
            "kept::",
            "hooks::",
            "protocol_handles::",
            "traits::",
            "hook_rules::an_original",
            "hook_rules::no_hook",
            "sending::any_rust_type",
        ];
        // Two take long there. In the others a builder is refused, and its keys still need a word of it.
        let skipped = ["pile_up", "kind_of_loop", "one_kind_into", "disposed"]
            .map(|it| format!("--skip={it}"));
        // The test harness itself leaves a block that is only possibly lost.
        let harness = "--errors-for-leak-kinds=definite,indirect";
        let output = run(valgrind()
            .arg(harness)
            .arg(std::env::current_exe().unwrap())
            .args(modules)
            .args(skipped));
        assert!(
            output.contains("lifetime::teardown_runs_dealloc_then_drops_then_associations ... ok"),
            "{output}"
        );
    }
}
