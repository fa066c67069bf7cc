//! Lets the tests' Objective-C libraries find the runtime in the test program.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    // The published crate has no tests, and Cargo would then refuse this.
    if std::path::Path::new("tests").exists() {
        println!("cargo::rustc-link-arg-tests=-rdynamic");
    }
}
