//! Whole programs, each written twice: with `dyn Trait`, `Rc` and `Cell`, and with local classes.
#![forbid(unsafe_code)]

mod algebra_dyn;
mod algebra_objc;
mod interpreter_dyn;
mod interpreter_objc;
mod richards_dyn;
mod richards_objc;
mod script;

use std::fmt::Debug;
use std::hint::black_box;

use crate::Round;

fn compare<R: PartialEq + Debug>(
    round: &mut Round,
    (name, size, expected): (&str, usize, R),
    programs: [fn(usize) -> R; 2],
) {
    for _ in 0..5 {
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
}
