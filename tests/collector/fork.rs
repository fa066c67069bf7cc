//! `fork` while other threads hold the runtime's locks.

use std::panic::catch_unwind;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;

use minobjc::{AssociationKey, Class, ClassBuilder, Object, Selector, signature};

use crate::common::{assert_has, isolated, panic_message, unique};
use crate::{collect_all, in_child, make_garbage};

static KEY: AssociationKey<u8> = AssociationKey::new();

fn intern() -> Selector<signature!(fn() -> u8)> {
    Selector::new(&unique("forked")).unwrap()
}

fn associate() {
    Class::of::<Object>().set_associated(&KEY, 1);
}

fn define_and_send() {
    let (selector, captured) = (intern(), 5);
    let mut builder = ClassBuilder::new(&unique("Forked"), Class::of::<Object>());
    builder.method(selector, move |_: &Object, ()| captured);
    assert_eq!(builder.build().unwrap().new_instance().unwrap().send(selector, ()), 5);
}

#[test]
fn the_child_can_send_define_and_collect() {
    isolated(&[], || {
        let stop = AtomicBool::new(false);
        let collecting = || {
            make_garbage();
            minobjc::collector::collect();
        };
        let jobs: [fn(); 4] = [
            || _ = Selector::<signature!(fn())>::new("known"),
            associate,
            define_and_send,
            collecting,
        ];
        thread::scope(|scope| {
            for job in jobs {
                let stop = &stop;
                scope.spawn(move || {
                    while !stop.load(SeqCst) {
                        job();
                    }
                });
            }
            let forks = catch_unwind(|| {
                for _ in 0..40 {
                    in_child(|| {
                        jobs.iter().for_each(|job| job());
                        collect_all();
                    });
                }
            });
            stop.store(true, SeqCst);
            forks.unwrap();
        });
    });
}

#[test]
fn an_initialize_that_the_fork_cut_off_fails_clearly() {
    isolated(&[], || {
        static INSIDE: AtomicBool = AtomicBool::new(false);
        let mut builder = ClassBuilder::new("CutOff", Class::of::<Object>());
        builder.class_method(Object::INITIALIZE, |_, ()| {
            INSIDE.store(true, SeqCst);
            while INSIDE.load(SeqCst) {
                thread::yield_now();
            }
        });
        let class = builder.build().unwrap();
        let initializing = thread::spawn(|| class.hash_code());
        while !INSIDE.load(SeqCst) {
            thread::yield_now();
        }

        in_child(|| {
            assert_has(
                panic_message(|| class.hash_code()),
                &["+[CutOff initialize]", "when this process forked"],
            )
        });
        INSIDE.store(false, SeqCst);
        initializing.join().unwrap();
    });
}

#[test]
fn the_hosts_fork_handlers_may_wait_for_a_sender_and_may_send() {
    static HOST_LOCK: AtomicBool = AtomicBool::new(false);
    static FORKING: AtomicBool = AtomicBool::new(false);
    extern "C" fn prepare() {
        FORKING.store(true, SeqCst);
        while HOST_LOCK.load(SeqCst) {
            thread::yield_now();
        }
        define_and_send();
    }
    isolated(&[], || {
        // The runtime has not been used yet.
        unsafe { libc::pthread_atfork(Some(prepare), None, None) };
        unsafe { libc::alarm(60) };
        define_and_send();
        HOST_LOCK.store(true, SeqCst);
        let holder = thread::spawn(|| {
            while !FORKING.load(SeqCst) {
                thread::yield_now();
            }
            define_and_send();
            HOST_LOCK.store(false, SeqCst);
        });
        in_child(define_and_send);
        holder.join().unwrap();
    });
}
