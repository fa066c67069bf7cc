//! Chooses the messenger that this crate's sends use, by setting `cfg(minobjc_portable)` or not.
//!
//! Linux on x86_64 and aarch64 gets the one in assembly, and so does macOS with the feature `assembly`,
//! unless the feature `portable` is on or the program runs in Miri.
//! The choice must be the one that the runtime's caches were built for, whichever
//! crate turned the feature on, so it follows what `runtime/build.rs` reports.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(minobjc_portable)");
    if std::env::var("DEP_MINOBJC_MESSENGER").expect("the runtime reports it") == "portable" {
        println!("cargo::rustc-cfg=minobjc_portable");
    }
}
