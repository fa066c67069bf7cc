//! `+initialize`.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Barrier, OnceLock};
use std::thread;
use std::time::Duration;

use minobjc::{Class, ClassBuilder, Object};

use crate::common::{Log, assert_has, panic_message, unique};

pub fn class_with(
    superclass: &Class,
    initialize: impl Fn(&Class) + Send + Sync + 'static,
) -> &'static Class {
    let mut builder = ClassBuilder::new(&unique("Init"), superclass);
    builder.class_method(Object::INITIALIZE, move |class, ()| initialize(class));
    builder.build().unwrap()
}

fn root() -> &'static Class {
    Class::of::<Object>()
}

#[test]
fn it_is_lazy_superclass_first_once_and_inherited() {
    static LOG: Log = Log::new();
    let top = class_with(root(), |class| LOG.push(format!("top for {class}")));
    let middle = ClassBuilder::new(&unique("Init"), top).build().unwrap();
    let bottom = class_with(middle, |class| LOG.push(format!("bottom for {class}")));
    assert!(LOG.take().is_empty());

    bottom.hash_code();
    assert_eq!(
        LOG.take(),
        [format!("top for {top}"), format!("top for {middle}"), format!("bottom for {bottom}")]
    );
    middle.new_instance().unwrap().hash_code();
    assert!(LOG.take().is_empty());
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly has no threads")]
fn its_own_thread_may_send_but_nothing_is_cached_and_others_wait() {
    static CHILD: OnceLock<&Class> = OnceLock::new();
    static FINISHED: AtomicBool = AtomicBool::new(false);
    let started = Arc::new(Barrier::new(2));
    let inside = started.clone();
    let parent = class_with(root(), move |class| {
        // The child finishes its own `+initialize` here, yet stays closed until this one ends.
        for class in [class, *CHILD.get().unwrap()] {
            class.new_instance().unwrap().hash_code();
            assert_eq!(class.cache().occupied, 0);
        }
        inside.wait();
        thread::sleep(Duration::from_millis(50));
        FINISHED.store(true, Ordering::Relaxed);
    });
    let child = *CHILD.get_or_init(|| class_with(parent, |_| {}));

    let first = thread::spawn(move || parent.hash_code());
    started.wait();
    child.hash_code();
    assert!(FINISHED.load(Ordering::Relaxed));
    first.join().unwrap();
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly has no threads")]
fn a_panic_reaches_the_sender_and_frees_the_waiters() {
    let started = Arc::new(Barrier::new(2));
    let inside = started.clone();
    let class = class_with(root(), move |_| {
        inside.wait();
        thread::sleep(Duration::from_millis(50));
        panic!("no licence");
    });
    let waiter = thread::spawn(move || {
        started.wait();
        class.description()
    });
    assert_eq!(panic_message(|| class.hash_code()), "no licence");
    assert_eq!(waiter.join().unwrap(), class.name());
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly has no threads")]
fn racing_threads_all_finish() {
    for _ in 0..20 {
        // Each class's `+initialize` messages the two defined before it.
        let (runs, mut classes) = (Arc::new(AtomicUsize::new(0)), Vec::<&'static Class>::new());
        for index in 0..12_usize {
            let (runs, earlier) = (runs.clone(), classes[index.saturating_sub(2)..].to_vec());
            let superclass = if index % 3 == 2 { classes[index / 2] } else { root() };
            classes.push(class_with(superclass, move |_| {
                thread::yield_now();
                earlier.iter().for_each(|class| _ = class.hash_code());
                runs.fetch_add(1, Ordering::Relaxed);
            }));
        }
        let start = Barrier::new(classes.len());
        thread::scope(|scope| {
            for class in classes.iter().rev() {
                scope.spawn(|| (start.wait(), class.hash_code()));
            }
        });
        assert_eq!(runs.load(Ordering::Relaxed), classes.len());
    }
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly has no threads")]
fn a_cycle_between_threads_is_reported_by_name() {
    static CLASSES: OnceLock<[&Class; 2]> = OnceLock::new();
    static BOTH_INSIDE: Barrier = Barrier::new(2);
    let needing = |other: usize| {
        class_with(root(), move |_| {
            BOTH_INSIDE.wait();
            CLASSES.get().unwrap()[other].hash_code();
        })
    };
    let classes = *CLASSES.get_or_init(|| [needing(1), needing(0)]);
    let threads = classes.map(|class| thread::spawn(move || class.hash_code()));
    let panics: Vec<_> = threads.into_iter().filter_map(|thread| thread.join().err()).collect();

    let [panic] = &panics[..] else { panic!("{} threads panicked", panics.len()) };
    for class in classes {
        assert_has(panic.downcast_ref::<String>().unwrap(), &["+initialize cycle", class.name()]);
    }
}
