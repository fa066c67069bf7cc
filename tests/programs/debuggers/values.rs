//! Values that are easy to misread: unstored arguments, signed IMPs, and unusual classes.

use std::cell::Cell;

use minobjc::{Obj, class, init, methods};

use super::{Gdb, debuggers, has_native_gdb, launchable};
use crate::common::assert_has;

#[test]
fn a_methods_selector_is_right_or_absent_at_every_instruction() {
    for debugger in launchable() {
        let to_method = debugger.steps(12, 16);
        let mut commands = vec!["continue", &to_method];
        commands.extend(["print _cmd", "nexti"].repeat(7));
        let output = debugger.launch(&commands);
        let mut values: Vec<_> = output
            .lines()
            .filter(|line| line.starts_with('$') || line.contains(") _cmd = "))
            .filter_map(|line| Some(line.split_once(" = ")?.1))
            .collect();
        values.dedup();
        assert_eq!(values[..2], ["<unavailable>", "@selector(speak)"], "{output}");
        assert!(values[2..].iter().all(|value| *value == "<unavailable>"), "{output}");
    }
}

/// The test does what `signed-imps` does to a bucket and to the class's register, so that it needs
/// no build with that feature.
#[test]
fn a_signed_imp_is_named_after_the_class_is_overwritten() {
    if !launchable().contains(&Gdb) {
        return;
    }
    let (top_of_imp, class) =
        if cfg!(target_arch = "x86_64") { ("$r11 + 14", "$r10") } else { ("$x13 + 6", "$x16") };
    let output = Gdb.launch(&[
        "continue",
        &Gdb.steps(11, 15),
        "set language c",
        &format!("set var *(short *) ({top_of_imp}) = 0x5a5a"),
        &format!("set var {class} = 0x5a5a5a"),
        "objc-cache",
        "objc-view",
    ]);
    let view = ["msgSend.hit", "class        Dog", "is a hit: jump to -[Dog speak]"];
    assert_has(&output, &["cache of Dog", "=>", "-[Dog speak]", "speak_imp"]);
    assert_has(&output, &view);
}

#[class(local)]
struct Tally {
    count: Cell<u32>,
}

#[methods]
impl Tally {
    fn bump(&self) {
        self.count.set(self.count.get() + 1);
    }
}

#[inline(never)]
fn minobjc_pause(tally: &Obj<Tally>, root: &minobjc::LocalObject) {
    std::hint::black_box((tally, root));
}

#[test]
#[ignore = "run under a debugger by the next test"]
fn spy_on_a_local_object() {
    let tally = Obj::new(init!(Tally { count: Cell::new(0) }));
    tally.bump();
    minobjc_pause(&tally, &tally);
    let _spy = tally.spy(Tally::BUMP, |()| ()).unwrap();
    tally.bump();
    minobjc_pause(&tally, &tally);
    assert_eq!(tally.count.get(), 2);
}

#[test]
fn local_objects_and_hidden_subclasses_are_described() {
    if launchable().is_empty() || !has_native_gdb() {
        return;
    }
    for debugger in debuggers() {
        let pause = "programs::debuggers::values::minobjc_pause";
        let output = debugger.open_program(
            &std::env::current_exe().unwrap(),
            &[
                &format!("break {}", if debugger == Gdb { pause } else { "minobjc_pause" }),
                "run spy_on_a_local_object --ignored",
                "print *tally",
                "print root",
                "objc-class tally",
                "objc-cache Tally",
                "continue",
                "objc-class tally",
                "objc-cache tally",
                "objc-class Tally",
            ],
        );
        assert_has(
            output,
            &[
                "= <Tally 0x",
                "<Tally 0x",
                "Tally at 0x",
                "LocalObject -> nil",
                "-[Tally bump]",
                "Tally (hidden subclass) at 0x",
                "Tally -> LocalObject -> nil",
                "cache of Tally (hidden subclass)",
                "-[Tally bump]",
                "\nTally at 0x",
            ],
        );
    }
}
