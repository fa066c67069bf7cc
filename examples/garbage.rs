//! A cache's table is outgrown while another thread may be reading it: see docs/lldb.md.
#![forbid(unsafe_code)]

use std::thread;
use std::time::Duration;

use minobjc::{Obj, class, collector, init, methods};

#[class]
struct Person;

#[methods]
impl Person {
    fn eat(&self) {}

    fn walk(&self) {}

    fn sleep(&self) {}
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
    thread::scope(|scope| {
        scope.spawn(|| person.eat());
        // Time for a debugger to stop that thread inside `msgSend`.
        thread::sleep(Duration::from_millis(300));
        person.sleep();
        report("with the reader");
    });
    report("after it has gone");
}
