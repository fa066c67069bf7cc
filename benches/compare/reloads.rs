//! A send to a method that a plug-in has replaced twice, beside one to a method that a subclass overrides.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::runtimes::output;

const SHARED: &str = "use minobjc::{class, methods};
    #[class] #[derive(Default)] pub struct Base;
    #[methods] impl Base { pub fn reloaded(&self) -> u64 { 0 } pub fn overridden(&self) -> u64 { 0 } }
    #[class(extends = Base)] #[derive(Default)] pub struct Derived;
    #[methods] impl Derived { fn overridden(&self) -> u64 { 2 } }";

const HOST: &str = r#"use std::{hint::black_box, time::Instant};
    use base::{Base, Derived};
    const SENDS: u64 = 1_000_000;
    #[inline(never)]
    fn time(object: &Base, send: impl Fn(&Base) -> u64) -> f64 {
        let start = Instant::now();
        assert_eq!((0..SENDS).map(|_| send(black_box(object))).sum::<u64>(), 2 * SENDS);
        start.elapsed().as_secs_f64()
    }
    fn main() {
        let object = minobjc::Obj::<Derived>::default();
        for (build, expected) in std::env::args().skip(1).zip(1..) {
            unsafe { minobjc::load_plugin(build) }.unwrap();
            assert!((0..1000).all(|_| object.reloaded() == expected));
        }
        let best = |time: &dyn Fn() -> f64| (0..9).map(|_| time()).fold(f64::MAX, f64::min);
        println!("{}", best(&|| time(&object, |it| it.reloaded())) / best(&|| time(&object, |it| it.overridden())));
    }"#;

pub fn report(rounds: usize) {
    let directory = Path::new(env!("CARGO_TARGET_TMPDIR")).join("reloads");
    let write = |file: &str, text: &str| {
        let file = directory.join(file);
        let parent = file.parent().expect("it is in the directory");
        fs::create_dir_all(parent).and_then(|()| fs::write(&file, text)).expect("it is writable");
    };
    let (minobjc, dylib) = (env!("CARGO_MANIFEST_DIR"), "[lib]\ncrate-type = ['dylib']");
    for (name, place, rest) in [
        ("host", ".", "base.path = 'base'\n[workspace]\nmembers = ['edits']"),
        ("base", "base", dylib),
        ("edits", "edits", &format!("base.path = '../base'\n{dylib}")),
    ] {
        let head = format!("[package]\nname = '{name}'\nedition = '2024'\n[dependencies]");
        write(
            &format!("{place}/Cargo.toml"),
            &format!("{head}\nminobjc.path = '{minobjc}'\n{rest}"),
        );
    }
    write("base/src/lib.rs", SHARED);
    write("src/main.rs", HOST);
    let cargo = |arguments: &[&str]| {
        let mut cargo = Command::new(env!("CARGO"));
        output(cargo.current_dir(&directory).env("CARGO_TARGET_DIR", "target").args(arguments))
    };
    for build in [1, 2] {
        let method = format!("fn reloaded(&self) -> u64 {{ {build} }}");
        write(
            "edits/src/lib.rs",
            &format!("#[minobjc::category] impl Edits for base::Base {{ {method} }}"),
        );
        cargo(&["build", "--release", "-phost", "-pedits"]);
        let built = directory.join("target/release/libedits.so");
        fs::copy(built, directory.join(format!("{build}.so"))).expect("it has been built");
    }
    let round =
        |_| cargo(&["run", "--release", "./1.so", "./2.so"]).trim().parse().expect("a ratio");
    let mut ratios: Vec<f64> = (0..rounds).map(round).collect();
    ratios.sort_by(f64::total_cmp);
    println!(
        "\n{:<44}{:>10.2}   times an overridden one",
        "a send to a reloaded method",
        ratios[rounds / 2]
    );
}
