//! How costs grow: the time for ten times the work, over the time for the work.

use std::process::Command;
use std::time::Instant;

use minobjc::{Class, ClassBuilder, Object, Selector, signature};

use crate::runtimes::output;

const CHILD: &str = "--measure-growth";

type Number = Selector<signature!(fn() -> usize)>;

/// Prepares work of some size, and returns the part that is timed.
type Work = fn(usize) -> Box<dyn FnOnce()>;

const WORK: [(&str, usize, Work); 7] = [
    ("first instance of a deep hierarchy", 2000, |count| {
        let below = |above, index| build(index, above, &[]);
        let bottom = (0..count).fold(Class::of::<Object>(), below);
        Box::new(|| drop(bottom.new_instance().expect("it has no state")))
    }),
    ("a deep hierarchy, one method each", 2000, |count| {
        let selectors = selectors(count);
        Box::new(move || {
            let below = |above, (index, &selector)| build(index, above, &[selector]);
            selectors.iter().enumerate().fold(Class::of::<Object>(), below);
        })
    }),
    ("the same, with an instance and a send each", 2000, |count| {
        let selectors = selectors(count);
        Box::new(move || {
            selectors.iter().enumerate().fold(
                Class::of::<Object>(),
                |above, (index, &selector)| {
                    let class = build(index, above, &[selector]);
                    assert_eq!(
                        class.new_instance().expect("it has no state").send(selector, ()),
                        1
                    );
                    class
                },
            );
        })
    }),
    ("methods added one by one", 20_000, |count| {
        let (selectors, class) = (selectors(count), build(0, Class::of::<Object>(), &[]));
        let add = |selector| class.add_method(selector, |_: &Object, ()| 1).expect("it is new");
        Box::new(move || selectors.into_iter().rev().for_each(add))
    }),
    ("methods added through a builder", 20_000, |count| {
        let selectors: Vec<_> = selectors(count).into_iter().rev().collect();
        Box::new(move || _ = build(0, Class::of::<Object>(), &selectors))
    }),
    ("disposing of many siblings", 10_000, |count| {
        let all: Vec<_> =
            (0..count).map(|index| build(index, Class::of::<Object>(), &[])).collect();
        Box::new(|| all.into_iter().for_each(|class| class.dispose().expect("it is unused")))
    }),
    ("overlapping swizzles, oldest undone first", 10_000, |count| {
        let selector = selectors(1)[0];
        let class = build(0, Class::of::<Object>(), &[selector]);
        let object = class.new_instance().expect("it has no state");
        let hook = move || class.swizzle(selector, |_: &Object, (), next| next.call(()) + 1);
        Box::new(move || {
            let hooks: Vec<_> = (0..count).map(|_| hook().expect("it has the method")).collect();
            for oldest in hooks {
                oldest.undo();
            }
            assert_eq!(object.send(selector, ()), 1);
        })
    }),
];

fn selectors(count: usize) -> Vec<Number> {
    (0..count).map(|index| Number::new(&format!("grown{index}")).expect("it is valid")).collect()
}

fn build(index: usize, superclass: &Class, selectors: &[Number]) -> &'static Class {
    let mut builder = ClassBuilder::new(&format!("Grown{index}"), superclass);
    for &selector in selectors {
        builder.method(selector, |_: &Object, ()| 1);
    }
    builder.build().expect("the name is free")
}

/// Builds a program that has `count` classes, and prints how long it takes to use each once.
fn first_uses(count: usize) -> Command {
    let class = |index| {
        format!(
            "#[minobjc::class] struct C{index};
             #[minobjc::methods] impl C{index} {{ fn m{index}(&self) {{}} }}"
        )
    };
    let classes: String = (0..count).map(class).collect();
    let uses: String = (0..count).map(|index| format!("Class::of::<C{index}>();")).collect();
    let main = format!(
        "use minobjc::Class; {classes}
         fn main() {{
             let start = std::time::Instant::now();
             {uses}
             println!(\"{{}}\", start.elapsed().as_secs_f64());
         }}"
    );
    Command::new(crate::builds::compile(&format!("first_uses_{count}"), &main))
}

pub fn is_child() -> bool {
    std::env::args().nth(1).is_some_and(|argument| argument == CHILD)
}

/// Each measurement has a new process, so that the classes of one do not weigh on the next.
pub fn measure() {
    let number = |index| std::env::args().nth(index).and_then(|text| text.parse().ok());
    let (row, count): (usize, _) = number(2).zip(number(3)).expect("a row and a size");
    let work = WORK[row].2(count);
    let start = Instant::now();
    work();
    println!("{}", start.elapsed().as_secs_f64());
}

fn print_row(title: &str, count: usize, command: impl Fn(usize) -> Command) {
    let mut commands = [count, 10 * count].map(command);
    let mut ratio = || {
        let seconds = |command| output(command).trim().parse::<f64>().expect("a number");
        let [small, large] = commands.each_mut().map(seconds);
        large / small
    };
    let mut ratios: Vec<_> = (0..7).map(|_| ratio()).collect();
    ratios.sort_by(f64::total_cmp);
    println!("{title:<44}{count:>10}{:>24.1}", ratios[3]);
}

pub fn report() {
    println!("\n{:<44}{:>10}{:>24}", "growth", "N", "time for 10 N / for N");
    for (row, &(title, count, _)) in WORK.iter().enumerate() {
        print_row(title, count, |count| {
            let mut child = Command::new(std::env::current_exe().expect("it is running"));
            child.arg(CHILD).args([row, count].map(|number| number.to_string()));
            child
        });
    }
    print_row("first use of each #[class], in debug", 100, first_uses);
}
