//! The Rust half of `main.m`. It is built as a static library, which also has the runtime in it.

use std::sync::atomic::{AtomicI32, Ordering::Relaxed};

use minobjc::{Init, class, init, methods};
use minobjc_capi as _;

#[class]
struct Counter {
    count: AtomicI32,
}

#[methods]
impl Counter {
    #[init]
    fn new() -> Init<Self> {
        init!(Self { count: AtomicI32::new(0) })
    }

    fn bump(&self) {
        println!("Rust has counted to {}", self.count.fetch_add(1, Relaxed) + 1);
    }

    fn dealloc(&self) {
        println!("the counter is gone");
    }
}

/// Makes Rust's `bump` and Objective-C's one message.
#[unsafe(no_mangle)]
extern "C" fn bridge_counter() {
    // SAFETY: `main.m` declares it as taking and returning nothing.
    unsafe { Counter::BUMP.bridge() }.expect("nothing else has bridged it");
}
