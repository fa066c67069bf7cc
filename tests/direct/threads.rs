//! Direct calls and vtables on one thread, while another changes the class.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::Duration;

use minobjc::{Class, ClassBuilder, Obj, Object, class, init, methods};

use crate::HOT;
use crate::common::isolated;

#[class]
struct Pair;

#[methods]
impl Pair {
    fn left(&self) -> usize {
        0
    }

    fn right(&self) -> usize {
        1
    }

    fn version(&self) -> usize {
        0
    }
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly has no threads")]
fn nobody_sees_half_an_exchange_or_a_hook_that_is_over() {
    // After an even number of changes the sends are direct, and after an odd number in the vtable.
    isolated(&[], || {
        let (pair, class) = (Obj::new(init!(Pair {})), Class::of::<Pair>());
        let [left, right] = [Pair::LEFT, Pair::RIGHT].map(|it| class.method(it).unwrap());
        // Each round has two changes. These count those that have begun and those that have ended.
        let [begun, ended, sends] = [0; 3].map(AtomicUsize::new);
        let send = || {
            while ended.load(SeqCst) != usize::MAX {
                let before = ended.load(SeqCst);
                let (halves, version) = ([pair.left(), pair.right()], pair.version());
                match begun.load(SeqCst).wrapping_sub(before) {
                    0 => assert_eq!(
                        (halves, version),
                        ([before % 2, 1 - before % 2], before % 2 * before)
                    ),
                    // Once the left is as this change leaves it, so is the right.
                    1 => assert!(halves[0] == before % 2 || halves[1] == before % 2),
                    _ => {}
                }
                if sends.fetch_add(1, SeqCst) % HOT == 0 {
                    thread::yield_now();
                }
            }
        };
        thread::scope(|scope| {
            let senders = [scope.spawn(send), scope.spawn(send)];
            let mut hook = None::<minobjc::Swizzle>;
            for change in 1..=600 {
                let goal = sends.load(SeqCst) + HOT;
                while sends.load(SeqCst) < goal && !senders.iter().any(|it| it.is_finished()) {
                    thread::yield_now();
                }
                begun.store(change, SeqCst);
                left.exchange(right).unwrap();
                match hook.take() {
                    Some(hook) => hook.undo(),
                    None => hook = class.swizzle(Pair::VERSION, move |_: &Pair, (), _| change).ok(),
                }
                ended.store(change, SeqCst);
            }
            ended.store(usize::MAX, SeqCst);
        });
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly has no threads")]
fn a_send_waits_for_the_initialize_that_made_its_receiver() {
    isolated(&[], || {
        let (pair, is_ready) = (Obj::new(init!(Pair {})), Arc::new(AtomicBool::new(false)));
        (0..HOT).for_each(|_| _ = pair.left());
        let (sender, receiver) = mpsc::channel();
        let (sender, readying) = (Mutex::new(sender), is_ready.clone());
        let mut builder = ClassBuilder::new("Slow", Class::of::<Pair>());
        builder.class_method(Object::INITIALIZE, move |class, ()| {
            (0..HOT).for_each(|_| _ = pair.left());
            sender.lock().unwrap().send(class.new_instance().unwrap()).unwrap();
            thread::sleep(Duration::from_millis(100));
            readying.store(true, SeqCst);
        });
        let class = builder.build().unwrap();
        let initializing = thread::spawn(|| drop(class.new_instance()));
        receiver.recv().unwrap().downcast::<Pair>().unwrap().left();
        assert!(is_ready.load(SeqCst));
        initializing.join().unwrap();
    });
}
