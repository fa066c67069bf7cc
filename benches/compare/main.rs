//! `cargo bench`: minobjc beside `dyn Trait`, `Arc` and other Objective-C runtimes.
//!
//! Every workload runs once in each round, next to what it is compared with. A figure is the median,
//! over the rounds, of a ratio within one round. `docs/performance.md` describes the workloads.

mod builds;
mod features;
mod growth;
mod lifetime;
mod pauses;
mod policies;
mod programs;
mod reloads;
mod round;
mod runtimes;
mod sends;

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

use round::Round;

const ROUNDS: usize = 21;

/// Each round is a new process, since a process's addresses bias all its branch predictions alike.
const ONE_ROUND: &str = "--one-round";

impl Round {
    /// Records the names and values that a program prints.
    fn record_program(&mut self, prefix: &str, program: &Path, argument: &str) {
        for line in runtimes::output(Command::new(program).arg(argument)).lines() {
            let (name, value) = line.split_once(' ').expect("a name and a value");
            self.record(&format!("{prefix}{name}"), value.parse().expect("a number"));
        }
    }
}

struct Results(Vec<Round>);

impl Results {
    fn median(&self, of: impl Fn(&BTreeMap<String, f64>) -> Option<f64>) -> Option<f64> {
        let mut values = self.0.iter().map(|round| of(&round.0)).collect::<Option<Vec<_>>>()?;
        values.sort_by(f64::total_cmp);
        Some(values[values.len() / 2])
    }

    /// Prints a row: each of `cells` over its baseline, and the first baseline's own size.
    fn row(&self, title: &str, baseline: &str, cells: [Option<(String, String)>; 5]) {
        print!("{title:<44}");
        for cell in &cells {
            let ratio = cell
                .as_ref()
                .map(|(a, b)| self.median(|round| Some(round.get(a)? / round.get(b)?)));
            print!(
                "{:>10}",
                ratio.map_or("-".to_owned(), |ratio| ratio.map_or("missing".to_owned(), show))
            );
        }
        let name = &cells.iter().flatten().next().expect("a row has a cell").1;
        let unit = if name.ends_with("memory") { "bytes" } else { "ns" };
        let size = self.median(|round| round.get(name).copied());
        println!(
            "   {baseline}{}",
            size.map_or(String::new(), |size| format!(", {size:.1} {unit}"))
        );
    }
}

fn show(ratio: f64) -> String {
    if ratio < 0.1 { format!("{ratio:.4}") } else { format!("{ratio:.2}") }
}

fn over(a: impl ToString, b: impl ToString) -> Option<(String, String)> {
    Some((a.to_string(), b.to_string()))
}

fn report(results: &Results) {
    println!(
        "{:<44}{:>10}{:>10}{:>10}{:>10}{:>10}   as a multiple of",
        "", "safe Rust", "msgSend", "minobjc C", "libobjc2", "GCC"
    );
    let row =
        |title, baseline, [safe, raw]: [_; 2], in_c: &dyn Fn(&str) -> Option<(String, String)>| {
            let [ours, gnustep, gcc] = runtimes::NAMES.map(in_c);
            results.row(title, baseline, [safe, raw, ours, gnustep, gcc]);
        };
    let over_dyn = |name: &str| [over(format!("{name}/safe"), format!("{name}/dyn")), None];
    for (name, title) in programs::ALL {
        row(title, "dyn", over_dyn(name), &|_| None);
        row("the same, in a debug build", "dyn", over_dyn(&format!("debug/{name}")), &|_| None);
        let portable = over_dyn(&format!("portable/debug/{name}"));
        row("the same, with the portable messenger", "dyn", portable, &|_| None);
        let optimised = over_dyn(&format!("optimised/debug/{name}"));
        row("the same, with minobjc itself optimised", "dyn", optimised, &|_| None);
    }
    row("a getter with one implementation", "dyn", over_dyn("getter"), &|_| None);
    for (title, name) in [
        ("one class, one selector", "one"),
        ("8 classes x 8 selectors, a run of 64", "run"),
        ("8 classes in random order", "mixed"),
        ("1,000 classes x 32 selectors, random", "wide"),
    ] {
        let rust = |baseline| {
            ["safe", "msgSend"]
                .map(|way| over(format!("{name}/{way}"), format!("{name}/{baseline}")))
        };
        let in_c = |c: &str| over(format!("{c}/{name}/send"), format!("{c}/{name}/call"));
        row(title, "a dyn call", rust("dyn"), &|_| None);
        row(
            "",
            "a C++ virtual call",
            if name == "one" { [None, None] } else { rust("thin") },
            &in_c,
        );
    }
    for (title, name, baseline) in [
        ("1,000 x 32, selectors interned far apart", "scattered", "wide"),
        ("one class, two threads at once", "threads", "threads"),
        ("one class, where vtables cannot be used", "no-slot", "one"),
        ("a super send", "super", "one"),
        ("a send to a closure", "closure", "one"),
        ("a send through a swizzle", "swizzled", "one"),
        ("the same, if the hook needs a drop", "owning", "one"),
        ("a send to a forwarding target", "target", "one"),
        ("a send through an invocation", "invocation", "one"),
        ("a call by name, with two integers", "name", "one"),
        ("a miss", "miss", "one"),
        ("a send to a local forwarding target", "local-target", "one"),
        ("as_protocol and one call", "protocol", "one"),
        ("the same, two threads at once", "protocol-2", "one"),
        ("a setter with one observer", "observed", "one"),
        ("the same, two threads at once", "observed-2", "one"),
        ("the same, of a local object", "local-observed", "one"),
        ("a spied method", "spied", "one"),
        ("the same, two threads at once", "spied-2", "one"),
        ("the same, of a local object", "local-spied", "one"),
    ] {
        row(
            title,
            "a dyn call",
            [over(format!("{name}/safe"), format!("{baseline}/dyn")), None],
            &|_| None,
        );
    }
    for name in programs::ALL.map(|it| it.0).into_iter().chain(["one", "run", "mixed", "wide"]) {
        let cell = over(format!("portable/{name}/safe"), format!("{name}/safe"));
        let title = format!("the portable messenger: {name}");
        results.row(&title, "assembly", [cell, None, None, None, None]);
    }
    for (title, name) in [
        ("retain + release", "retain"),
        ("create + destroy", "create"),
        ("weak upgrade + release", "weak"),
    ] {
        let arc = format!("{name}/arc");
        // GCC's runtime has no reference counting.
        row(title, "Arc", [over(format!("{name}/safe"), &arc), None], &|c| {
            over(format!("{c}/{name}"), &arc).filter(|_| c != "gcc")
        });
    }
    row(
        "create + destroy, state that needs a drop",
        "Arc",
        [over("drop/safe", "drop/arc"), None],
        &|_| None,
    );
    for (title, name) in [
        ("a local object: clone + drop", "local-retain"),
        ("create + destroy", "local-create"),
        ("create + destroy, state that needs a drop", "local-drop"),
    ] {
        row(title, "Rc", [over(format!("{name}/safe"), format!("{name}/rc")), None], &|_| None);
    }
    // GCC's runtime has neither weak references nor blocks.
    row("weak loads, two threads at once", "one thread", [None, None], &|c| {
        over(format!("{c}/weak-2"), format!("{c}/weak-1")).filter(|_| c != "gcc")
    });
    for (title, name) in [
        ("throw + catch", "throw"),
        ("copy + release a block", "block"),
        ("the same, with a __block variable", "block-variable"),
    ] {
        row(title, "minobjc", [None, None], &|c| {
            over(format!("{c}/{name}"), format!("minobjc/{name}")).filter(|_| c != "gcc")
        });
    }
    for (title, name) in [
        ("define and warm a class, of 1,000", "define"),
        ("memory for each", "memory"),
        ("add a method to their root", "add"),
        ("replace a method of their root", "replace"),
        ("intern a known selector", "intern"),
    ] {
        row(title, "minobjc", [None, None], &|c| {
            over(format!("{c}/{name}"), format!("minobjc/{name}"))
        });
    }
    for (title, name) in
        [("define and warm a class, of 10,000", "define"), ("memory for each", "memory")]
    {
        row(title, "of 1,000", [None, None], &|c| {
            over(format!("large/{name}"), format!("minobjc/{name}")).filter(|_| c == "minobjc")
        });
    }
}

fn main() {
    if policies::is_child() {
        return policies::measure();
    }
    if pauses::is_child() {
        return pauses::measure();
    }
    if growth::is_child() {
        return growth::measure();
    }
    if std::env::args().any(|argument| argument == ONE_ROUND) {
        let mut round = Round::default();
        programs::run(&mut round);
        sends::Workloads::new().run(&mut round);
        features::run(&mut round);
        lifetime::run(&mut round);
        return round.print();
    }
    let (programs, this) = (runtimes::build(), std::env::current_exe().expect("it is running"));
    let portable = builds::with_portable_messenger();
    // In this order, so that the later debug builds have the assembly.
    let [optimised, portable_debug, debug] =
        [("portable", 3), ("portable", 0), ("", 0)].map(builds::programs_in_debug);
    let round = |_| {
        let mut round = Round::default();
        round.record_program("", &this, ONE_ROUND);
        round.record_program("portable/", &portable, ONE_ROUND);
        round.record_program("debug/", &debug, ONE_ROUND);
        round.record_program("portable/debug/", &portable_debug, ONE_ROUND);
        round.record_program("optimised/debug/", &optimised, ONE_ROUND);
        runtimes::run(&programs, &mut round);
        round
    };
    report(&Results((0..ROUNDS).map(round).collect()));
    policies::report();
    pauses::report();
    growth::report();
    builds::report();
    reloads::report(ROUNDS);
    // It is in a package of its own, or the examples would have to build serde and typetag.
    let saving = ["bench", "--package=editor", "--features=bench", "--bench=saving"];
    print!("\n{}", runtimes::output(Command::new(env!("CARGO")).args(saving)));
}
