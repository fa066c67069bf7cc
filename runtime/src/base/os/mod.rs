//! Everything that the runtime asks of the operating system.
//!
//! Each system has a file with the same names, and `bare.rs` says what they mean. Only the assembly
//! messengers and their collector need the rest of `linux`.

#[allow(
    dead_code,
    unused_imports,
    unused_macros,
    reason = "a system takes from here what it lacks"
)]
mod bare;

cfg_select! {
    all(not(minobjc_portable), target_os = "macos") => {
        mod macos;
        mod unix;
        pub(crate) use bare::{make_inaccessible, prepare, without_cancellation};
        pub use {macos::*, unix::*};
    }
    not(minobjc_portable) => {
        mod linux;
        mod unix;
        pub use linux::*;
    }
    miri => {
        pub use bare::*;
    }
    any(
        target_os = "linux",
        target_os = "android",
        target_vendor = "apple",
        target_os = "freebsd",
        target_os = "netbsd",
        target_os = "openbsd",
        target_os = "illumos",
        target_os = "solaris",
    ) => {
        mod unix;
        pub(crate) use bare::{make_inaccessible, prepare, without_cancellation};
        pub use unix::*;
    }
    windows => {
        mod windows;
        pub use windows::*;
    }
    _ => {
        pub use bare::*;
    }
}

/// Tells the user of a mistake that there is no caller to return to.
pub(crate) fn warn(message: std::fmt::Arguments<'_>) {
    use std::io::Write;
    without_cancellation(|| _ = writeln!(std::io::stderr(), "minobjc: {message}"));
}
