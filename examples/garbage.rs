//! A cache's table is outgrown while another thread may be reading it: see docs/lldb.md.
#![forbid(unsafe_code)]

use std::sync::Barrier;
use std::thread;
use std::time::Duration;

use minobjc::{Obj, class, collector, init, methods};

#[class]
struct Person;

#[methods]
impl Person {
    fn eat(&self) {
        println!("munch");
    }

    fn walk(&self) {
        println!("step");
    }

    fn sleep(&self) {
        println!("zzz");
    }
}

fn report(moment: &str) {
    println!("{moment}: {} bytes wait to be freed", collector::collect().waiting_bytes);
    checkpoint();
}

/// A place for a breakpoint.
#[inline(never)]
fn checkpoint() {
    std::hint::black_box(());
}

fn main() {
    let person = Obj::new(init!(Person));
    person.eat();
    person.walk();
    static STARTED: Barrier = Barrier::new(2);
    let same = person.clone();
    let reader = thread::spawn(move || {
        STARTED.wait();
        same.eat();
    });
    STARTED.wait();
    // Time for a debugger to stop that thread inside `msgSend`.
    thread::sleep(Duration::from_millis(300));
    person.sleep();
    report("with the reader");
    reader.join().expect("it does not panic");
    report("after it has gone");
}
