//! `tracing` events.

use std::fmt::{Debug, Write};

use minobjc::{Class, ClassBuilder, Object, Selector, Tagged, selector, signature};
use tracing::{Event, Subscriber, field::Field};
use tracing_subscriber::layer::{Context, Layer};
use tracing_subscriber::prelude::*;

use crate::common::{Log, assert_has, isolated, unique};

static LOG: Log = Log::new();

/// Logs each event, and sends messages and changes classes of its own as it does so.
struct Meddler;

impl<S: Subscriber> Layer<S> for Meddler {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let mut line = String::new();
        event.record(&mut |field: &Field, value: &dyn Debug| {
            write!(line, "{field}={value:?} ").unwrap()
        });
        LOG.push(line);
        Class::of::<Tagged<i32>>().flush_cache();
        assert_eq!(Tagged::new(1).description(), "1");
        minobjc::collector::collect();
    }
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot start a process")]
fn the_slow_path_reports_each_step_to_a_subscriber_that_sends() {
    isolated(&[], || {
        tracing_subscriber::registry().with(Meddler).init();
        let class = ClassBuilder::new("Traced", Class::of::<Object>()).build().unwrap();
        let (object, ping) = (class.new_instance().unwrap(), selector!("ping", fn()));
        object.try_send(ping, ()).unwrap_err();
        class.add_method(ping, |_: &Object, ()| {}).unwrap();
        for _ in 0..8 {
            object.responds_to(Selector::<signature!(fn())>::new(&unique("grow")).unwrap().into());
        }
        class.flush_cache();
        minobjc::collector::collect();
        assert_has(
            LOG.take().join("\n"),
            &[
                "message=initialize class=Traced",
                "message=miss class=Traced selector=ping",
                "message=resolve class=Traced selector=ping resolved=false",
                "message=fill class=Traced selector=ping slot=",
                "message=forward class=Traced selector=ping",
                "message=patch class=Traced selector=ping",
                "message=grow class=Traced selector=grow",
                "message=flush class=Traced",
                #[cfg(not(minobjc_portable))]
                "message=collect freed=",
            ],
        );
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot start a process")]
fn every_send_is_reported_only_on_request() {
    isolated(&[], || {
        tracing_subscriber::registry().with(Meddler).init();
        let object = Class::of::<Object>().new_instance().unwrap();
        let events_of_three_sends = || {
            object.hash_code();
            LOG.take();
            (0..3).for_each(|_| _ = object.hash_code());
            LOG.take()
        };
        assert!(events_of_three_sends().is_empty());
        minobjc::trace_sends(true);
        assert_eq!(events_of_three_sends(), ["message=send class=Object selector=hash "; 3]);
        minobjc::trace_sends(false);
        assert!(events_of_three_sends().is_empty());
    });
}

/// Runs a closure at the first event with this message.
struct Once(&'static str, std::sync::Mutex<Option<Box<dyn FnOnce() + Send>>>);

impl<S: Subscriber> Layer<S> for Once {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        if format!("{event:?}").contains(&format!("message: {},", self.0)) {
            let action = self.1.lock().unwrap().take();
            action.into_iter().for_each(|action| action());
        }
    }
}

fn at_first(message: &'static str, action: impl FnOnce() + Send + 'static) {
    tracing_subscriber::registry().with(Once(message, Some(Box::new(action) as _).into())).init();
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot start a process")]
fn a_send_survives_its_receiver_leaving_a_class_that_is_then_disposed_of() {
    isolated(&[], || {
        let passing = ClassBuilder::new("Passing", Class::of::<Object>()).build().unwrap();
        let object = passing.new_instance().unwrap();
        let same = object.clone();
        at_first("miss", move || {
            same.set_class(Class::of::<Object>()).unwrap();
            passing.dispose().unwrap();
        });
        assert!(object.is_equal(&object) && Class::named("Passing").is_none());
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot start a process")]
fn a_panicking_subscriber_does_not_cancel_initialize() {
    isolated(&[], || {
        Class::of::<Object>().hash_code();
        let class = crate::initialize::class_with(Class::of::<Object>(), |_| LOG.push("ran"));
        at_first("initialize", || panic!("subscriber"));
        assert_eq!(crate::common::panic_message(|| class.hash_code()), "subscriber");
        class.hash_code();
        assert_eq!(LOG.take(), ["ran"]);
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot start a process")]
fn a_thread_local_may_send_after_the_subscriber_has_lost_its_own() {
    struct Farewell;
    impl Drop for Farewell {
        fn drop(&mut self) {
            let class = ClassBuilder::new(&unique("Late"), Class::of::<Object>()).build().unwrap();
            LOG.push(class.new_instance().unwrap().is_equal(class));
        }
    }
    thread_local!(static LAST: Farewell = const { Farewell });
    isolated(&[], || {
        let subscriber = tracing_subscriber::fmt().with_max_level(tracing::Level::TRACE);
        subscriber.with_writer(std::io::sink).init();
        // The subscriber's thread-locals are first used by the runtime, or by the program.
        let uses: [fn(); 2] = [|| _ = Tagged::new(1).description(), || tracing::info!("working")];
        for work in uses {
            std::thread::spawn(move || LAST.with(|_| work())).join().unwrap();
        }
        assert_eq!(LOG.take(), ["false"; 2]);
    });
}
