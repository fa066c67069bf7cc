//! An argument passed by value is dropped exactly once, whatever becomes of the message.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use minobjc::{Class, ClassBuilder, Obj, Object, Selector, selector, signature};

use crate::Noisy;
use crate::common::{Log, unique};
use crate::forwarding::{redirect, scripted};

/// One argument travels in registers, and one on the stack.
const TAKE: Selector<signature!(fn(Box<Noisy>, Noisy))> = selector!("take", fn(Box<Noisy>, Noisy));

/// Checks a send twice, so cold and warm, and returns whether it panicked each time.
#[track_caller]
fn drops_once(send: impl Fn((Box<Noisy>, Noisy))) -> [bool; 2] {
    let log = Arc::new(Log::new());
    [(); 2].map(|()| {
        let args = (Box::new(Noisy("a", log.clone())), Noisy("b", log.clone()));
        let panicked = catch_unwind(AssertUnwindSafe(|| send(args))).is_err();
        let mut dropped = log.take();
        dropped.sort();
        assert_eq!(dropped, ["a", "b"]);
        panicked
    })
}

fn class(build: impl FnOnce(&mut ClassBuilder) -> &mut ClassBuilder) -> &'static Class {
    let mut builder = ClassBuilder::new(&unique("Taker"), Class::of::<Object>());
    build(&mut builder);
    builder.build().unwrap()
}

fn taker() -> Obj<Object> {
    class(|builder| builder.method(TAKE, |_: &Object, _| {})).new_instance().unwrap()
}

/// Both ways of sending, each to a new receiver.
#[track_caller]
fn both_ways<R: AsRef<Object>>(receiver: impl Fn() -> R) -> [[bool; 2]; 2] {
    let (first, second) = (receiver(), receiver());
    [
        drops_once(|args| first.as_ref().send(TAKE, args)),
        drops_once(|args| second.as_ref().try_send(TAKE, args).unwrap()),
    ]
}

const RETURNS: [[bool; 2]; 2] = [[false; 2]; 2];
const PANICS: [[bool; 2]; 2] = [[true; 2]; 2];

#[test]
fn when_delivered_or_sent_to_nothing() {
    assert_eq!(both_ways(taker), RETURNS);
    assert_eq!(
        drops_once(|args| assert!(TAKE.send_optional(None::<&Object>, args).is_none())),
        [false; 2]
    );
}

#[test]
fn when_forwarded() {
    assert_eq!(both_ways(|| redirect(taker())), RETURNS);
    assert_eq!(both_ways(|| scripted(|invocation| invocation.invoke(&taker()))), RETURNS);
    assert_eq!(both_ways(|| scripted(|_| Ok(()))), RETURNS);
    assert_eq!(
        both_ways(|| scripted(|invocation| {
            invocation.with(TAKE, |call| call.args = None);
            Ok(())
        })),
        RETURNS
    );
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot unwind")]
fn when_unrecognised() {
    assert_eq!(both_ways(crate::plain_object), PANICS);
    assert_eq!(both_ways(|| redirect(crate::plain_object())), PANICS);
    let mistyped = || {
        class(|builder| builder.method(selector!("take", fn()), |_: &Object, ()| {}))
            .new_instance()
            .unwrap()
    };
    assert_eq!(both_ways(mistyped), PANICS);
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot unwind")]
fn when_something_on_the_way_panics() {
    let method = || {
        class(|builder| builder.method(TAKE, |_: &Object, _| panic!("method")))
            .new_instance()
            .unwrap()
    };
    let resolver = || {
        class(|builder| {
            builder.class_method(Object::RESOLVE_INSTANCE_METHOD, |_, _| panic!("resolver"))
        })
        .new_instance()
        .unwrap()
    };
    assert_eq!(both_ways(method), PANICS);
    assert_eq!(both_ways(resolver), PANICS);
    assert_eq!(both_ways(|| scripted(|_| panic!("forwarder"))), PANICS);

    let initialize = || {
        &**class(|builder| {
            builder
                .class_method(Object::INITIALIZE, |_, ()| panic!("initialize"))
                .class_method(TAKE, |_, _| {})
        })
    };
    assert_eq!(both_ways(initialize), [[true, false]; 2]);
}
