//! The forwarding chain.

use std::sync::{Arc, Mutex};

use minobjc::{
    AnySelector, Class, ClassBuilder, Error, ErrorKind, Invocation, Obj, Object, Selector, class,
    init, methods, selector, signature,
};

use crate::common::{Log, assert_has, panic_message, unique};
use crate::plain_object;
use crate::sending::{Large, Types, types};

/// Forwards to whatever it holds at the time.
#[class]
pub struct Redirect {
    pub target: Mutex<Option<Obj<Object>>>,
}

#[methods]
impl Redirect {
    fn forwarding_target(&self, _: AnySelector) -> Option<Obj<Object>> {
        self.target.lock().unwrap().clone()
    }
}

pub fn redirect(target: Obj<Object>) -> Obj<Redirect> {
    Obj::new(init!(Redirect { target: Mutex::new(Some(target)) }))
}

type Script = Box<dyn Fn(&mut Invocation<'_>) -> Result<(), Error> + Send + Sync>;

#[class]
pub struct Scripted {
    script: Script,
}

#[methods]
impl Scripted {
    fn forward_invocation(&self, invocation: &mut Invocation<'_>) -> Result<(), Error> {
        (self.script)(invocation)
    }
}

pub fn scripted(
    script: impl Fn(&mut Invocation<'_>) -> Result<(), Error> + Send + Sync + 'static,
) -> Obj<Scripted> {
    Obj::new(init!(Scripted { script: Box::new(script) }))
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot unwind")]
fn the_steps_run_in_order() {
    static LOG: Log = Log::new();
    #[class]
    struct Chain;
    #[methods]
    impl Chain {
        fn resolve_instance_method(selector: AnySelector) -> bool {
            LOG.push(format!("resolve {selector}"));
            false
        }

        fn forwarding_target(&self, selector: AnySelector) -> Option<Obj<Object>> {
            LOG.push("target");
            super.forwarding_target(selector)
        }

        fn forward_invocation(&self, invocation: &mut Invocation<'_>) -> Result<(), Error> {
            LOG.push("invocation");
            super.forward_invocation(invocation)
        }

        fn does_not_recognize(&self, selector: AnySelector) -> Error {
            LOG.push("unrecognised");
            super.does_not_recognize(selector)
        }
    }
    assert_has(
        panic_message(|| Obj::new(init!(Chain {})).send(selector!("lost", fn()), ())),
        &["-[Chain lost]"],
    );
    assert_eq!(LOG.take(), ["resolve lost", "target", "invocation", "unrecognised"]);
}

#[test]
fn large_results_and_super_sends_are_forwarded() {
    #[class(extends = Redirect)]
    struct Below;
    #[methods]
    impl Below {
        fn large(&self, large: Large, add: u64) -> Large {
            super.large(large, add * 10)
        }
    }
    let target = types();
    let twice = redirect(scripted(move |invocation| invocation.invoke(&target)).upcast());
    let below =
        Obj::new(init!(init!(Redirect { target: Mutex::new(Some(twice.upcast())) }), Below {}));
    for _ in 0..2 {
        assert_eq!(below.large(Large([1; 40]), 2).0[39], 21);
    }
}

#[test]
fn arguments_and_results_can_be_read_and_changed() {
    let target = types();
    let proxy = scripted(move |invocation| {
        assert!(invocation.with(Types::TEXT, |_| ()).is_none());
        invocation.with(Types::LARGE, |call| call.args.as_mut().unwrap().1 += 100);
        invocation.invoke(&target)?;
        invocation.with(Types::LARGE, |call| call.result.as_mut().unwrap().0[0] = 9);
        Ok(())
    });
    let Large(result) = proxy.send(Types::LARGE, (Large([1; 40]), 2));
    assert_eq!((result[0], result[39]), (9, 103));
}

#[test]
fn a_forwarder_can_answer_by_itself() {
    let (double, ignored, unanswered) = (
        selector!("double", fn(&str) -> String),
        selector!("ignored", fn(u8)),
        selector!("unanswered", fn() -> u8),
    );
    let proxy = scripted(move |invocation| {
        invocation.with(double, |call| call.result = call.args.map(|(text,)| text.repeat(2)));
        Ok(())
    });
    assert_eq!((proxy.send(double, ("ab",)), proxy.send(ignored, (1,))), ("abab".to_owned(), ()));
    assert_has(
        proxy.try_send(unanswered, ()).unwrap_err(),
        &["-[Scripted unanswered]", "gave no result"],
    );
}

#[test]
fn a_refused_invocation_keeps_its_arguments_and_a_used_one_has_none() {
    let (target, log) = (types(), Arc::new(Log::new()));
    let errors = log.clone();
    let proxy = scripted(move |invocation| {
        errors.push(invocation.invoke(&plain_object()).unwrap_err());
        invocation.invoke(&target)?;
        errors.push(invocation.invoke(&target).unwrap_err());
        Ok(())
    });
    assert_eq!(proxy.send(Types::LARGE, (Large([1; 40]), 2)).0[39], 3);
    assert_has(
        log.take().join("\n"),
        &[
            "-[Object large]: unrecognized",
            "-[Types large]: the arguments have already been passed on",
        ],
    );
}

#[test]
fn a_result_borrowed_from_the_target_keeps_it_alive() {
    let (first, second) = (types(), types());
    let weak = [first.downgrade(), second.downgrade()];
    let proxy = redirect(first.upcast());
    // An owned result needs nothing kept.
    proxy.send(Types::LARGE, (Large([0; 40]), 0));
    *proxy.target.lock().unwrap() = Some(second.upcast());
    let text = proxy.send(Types::TEXT, ("",));
    *proxy.target.lock().unwrap() = None;

    assert_eq!(weak.each_ref().map(|weak| weak.upgrade().is_some()), [false, true]);
    assert_eq!(text, "own");
    drop(proxy);
    assert!(weak[1].upgrade().is_none());
}

#[test]
fn a_loop_of_targets_is_an_error() {
    let first = redirect(plain_object());
    *first.target.lock().unwrap() = Some(redirect(first.clone().upcast()).upcast());
    let error = first.try_send(selector!("around", fn()), ()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::UnrecognizedSelector);
    assert_has(error, &["-[Redirect around]", "loop"]);
    *first.target.lock().unwrap() = None;
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot unwind")]
fn so_is_every_other_kind_of_loop() {
    const AROUND: Selector<signature!(fn())> = selector!("around", fn());
    let back = redirect(plain_object());
    let target = back.clone();
    let by_invocation = scripted(move |invocation| invocation.invoke(&target));
    *back.target.lock().unwrap() = Some(by_invocation.clone().upcast());
    assert_has(by_invocation.try_send(AROUND, ()).unwrap_err(), &["-[Scripted around]", "loop"]);
    *back.target.lock().unwrap() = None;

    // The target has the method, which sends to the proxy again.
    let (mut echo, proxy) = (ClassBuilder::new("Echo", Class::of::<Object>()), back.clone());
    echo.method(AROUND, move |_: &Object, ()| proxy.send(AROUND, ()));
    *back.target.lock().unwrap() = Some(echo.build().unwrap().new_instance().unwrap());
    assert_has(panic_message(|| back.send(AROUND, ())), &["-[Redirect around]", "loop"]);

    // Each of these sends the message afresh.
    type Loop = fn(&mut ClassBuilder) -> &mut ClassBuilder;
    let loops: [Loop; 4] = [
        |it| it.method(Object::FORWARD_INVOCATION, |this: &Object, _| this.try_send(AROUND, ())),
        |it| {
            it.method(Object::DOES_NOT_RECOGNIZE, |this: &Object, _| {
                this.try_send(AROUND, ()).unwrap_err()
            })
        },
        |it| {
            it.method(Object::FORWARDING_TARGET, |this: &Object, _| (this.send(AROUND, ()), None).1)
        },
        |it| {
            it.class_method(Object::RESOLVE_INSTANCE_METHOD, |class, (selector,)| {
                class.new_instance().unwrap().responds_to(selector)
            })
        },
    ];
    for add_loop in loops {
        let mut builder = ClassBuilder::new(&unique("Looping"), Class::of::<Object>());
        add_loop(&mut builder);
        let object = builder.build().unwrap().new_instance().unwrap();
        assert_has(panic_message(|| object.send(AROUND, ())), &["-[Looping", "around]", "loop"]);
    }
}

#[test]
fn an_argument_aligned_to_a_page_goes_every_way() {
    #[repr(align(4096))]
    struct Page([u8; 4096]);
    const WRITE: Selector<signature!(fn(Page) -> u8)> = selector!("write", fn(Page) -> u8);
    let mut builder = ClassBuilder::new(&unique("Disk"), Class::of::<Object>());
    let offset = std::hint::black_box(1);
    builder.method(WRITE, move |_: &Object, (page,)| page.0[offset]);
    let disk = builder.build().unwrap();
    let mut builder = ClassBuilder::new(&unique("Disk"), disk);
    builder.override_method(WRITE, |_: &Object, args, inherited| inherited.call(args));
    let class = builder.build().unwrap();
    class.swizzle(WRITE, |_: &Object, args, original| original.call(args)).unwrap();

    let disk = class.new_instance().unwrap();
    let (by_target, target) = (redirect(disk.clone()).upcast(), disk.clone());
    for object in [by_target, scripted(move |it| it.invoke(&target)).upcast(), disk] {
        assert_eq!(object.send(WRITE, (Page([7; 4096]),)), 7);
        assert_eq!(object.try_send(WRITE, (Page([8; 4096]),)), Ok(8));
        assert_eq!(WRITE.send_optional(Some(&*object), (Page([9; 4096]),)), Some(9));
    }
}
