//! Refuses unsupported targets. It is here because every other crate builds on this one.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let cfg = |key| env::var(format!("CARGO_CFG_TARGET_{key}")).unwrap_or_default();
    let supported = cfg("OS") == "linux"
        && matches!(&*cfg("ARCH"), "x86_64" | "aarch64")
        && cfg("POINTER_WIDTH") == "64"
        && cfg("ENDIAN") == "little";
    if !supported {
        let target = env::var("TARGET").unwrap_or_default();
        println!(
            "cargo::error=minobjc runs on 64-bit Linux on x86_64 and aarch64, not on {target}."
        );
    }
}
