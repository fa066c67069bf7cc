//! The side tables beside `fork` and ThreadSanitizer.

mod common;

use common::programs::{assert_has, attempt, command, emulator, run, scratch, skip};
use common::{build, has_clang};

#[test]
fn no_child_hangs_of_2000_forked_under_load() {
    if has_clang() {
        let program = build(&scratch("fork_under_load"), "program", &["fork_under_load.m", "-O1"]);
        // qemu takes many times as long over each.
        let forks = if emulator().is_some() { "100" } else { "2000" };
        assert_eq!(run(command(program).arg(forks)), "ok\n");
    }
}

#[test]
fn thread_sanitizer_reports_real_races_and_no_others() {
    if emulator().is_some() {
        return skip("ThreadSanitizer does not run under qemu");
    }
    if !has_clang() {
        return;
    }
    // GCC's library, which comes with the compiler that Rust links with.
    let flags = ["races.m", "-g", "-fsanitize=thread", "-fno-sanitize-link-runtime", "-ltsan"];
    let program = build(&scratch("races"), "program", &flags);
    let cases =
        "synchronized property struct weak association release block initialize method class churn";
    for case in cases.split(' ') {
        assert_eq!(run(command(&program).arg(case)), "ok\n", "{case}");
    }
    for case in ["race", "race_of_locks"] {
        assert_has(attempt(command(&program).arg(case), "").1, &["data race", "global 'data'"]);
    }
}
