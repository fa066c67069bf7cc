//! Whole programs, each written twice: with `dyn Trait`, `Rc` and `Cell`, and with local classes.
#![forbid(unsafe_code)]

mod algebra_dyn;
mod algebra_objc;
mod interpreter_dyn;
mod interpreter_objc;
mod richards_dyn;
mod richards_objc;
mod script;
mod widgets;

use std::fmt::Debug;
use std::hint::black_box;

use crate::Round;

/// The name of each program's measurements, and its title.
pub const ALL: [(&str, &str); 4] = [
    ("richards", "Richards' scheduler"),
    ("interpreter", "a tree interpreter"),
    ("algebra", "symbolic algebra"),
    ("widgets", "a widget tree"),
];

fn compare<R: PartialEq + Debug>(
    round: &mut Round,
    (name, size, expected): (&str, usize, R),
    programs: [fn(usize) -> R; 2],
) {
    for _ in 0..if cfg!(debug_assertions) { 2 } else { 5 } {
        for (way, program) in ["dyn", "safe"].into_iter().zip(programs) {
            let result =
                round.time(&format!("{name}/{way}"), 1, || black_box(program)(black_box(size)));
            assert_eq!(result, expected, "{name}/{way}");
        }
    }
}

pub fn run(round: &mut Round) {
    // The published queue and hold counts for 10,000 idle cycles.
    let richards = ("richards", 10_000, (23_246, 9_297));
    compare(round, richards, [richards_dyn::run, richards_objc::run]);
    let interpreter = ("interpreter", 24, script::expected(24));
    compare(round, interpreter, [interpreter_dyn::run, interpreter_objc::run]);
    // The product is x^8, so this is 8!/(8 - n)! at x = 1, summed over the first seven derivatives.
    let sum = (1..=7).map(|n| (9 - n..=8).product::<i64>()).sum();
    compare(round, ("algebra", 7, sum), [algebra_dyn::run, algebra_objc::run]);
    let widgets = ("widgets", 100, widgets::dynamic::run(100));
    compare(round, widgets, [widgets::dynamic::run, widgets::objc::run]);
}
