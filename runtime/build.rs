//! Decides which messenger the caches are built for. It is here because every other crate builds on
//! this one, and their build scripts read the answer from `DEP_MINOBJC_MESSENGER`.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(minobjc_portable, minobjc_signed)");
    let target = |key| env::var(format!("CARGO_CFG_TARGET_{key}")).unwrap_or_default();
    let is_set = |name| env::var_os(name).is_some();
    let is_mac = target("OS") == "macos";
    let has_assembly = (target("OS") == "linux" || is_mac && is_set("CARGO_FEATURE_ASSEMBLY"))
        && matches!(&*target("ARCH"), "x86_64" | "aarch64")
        && target("POINTER_WIDTH") == "64"
        && target("ENDIAN") == "little";

    if !has_assembly || is_set("CARGO_FEATURE_PORTABLE") || is_set("CARGO_CFG_MIRI") {
        println!("cargo::metadata=messenger=portable");
        println!("cargo::rustc-cfg=minobjc_portable");
    } else {
        println!("cargo::metadata=messenger=assembly");
        if !is_mac && target("ARCH") == "aarch64" && is_set("CARGO_FEATURE_SIGNED_IMPS") {
            println!("cargo::rustc-cfg=minobjc_signed");
        }
    }
}
