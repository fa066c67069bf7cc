//! When a send is direct, and when it goes through the cache.

use minobjc::{
    Class, ClassBuilder, Obj, Object, Selector, Signature, category, class, init, methods,
};

use crate::common::isolated;
use crate::{DIRECT, HOT, is_cached, is_open, skips_the_cache};

#[class]
struct Base;

#[methods]
impl Base {
    fn alone(&self) -> u8 {
        1
    }

    fn extended(&self) -> u8 {
        2
    }

    fn of_the_class() -> u8 {
        3
    }
}

#[class(extends = Base)]
struct Derived;

#[methods]
impl Derived {
    fn extended(&self) -> u8 {
        super.extended() + 1
    }
}

#[category]
impl Extra for Base {
    fn extra(&self) -> u8 {
        4
    }
}

/// Whether `send`, once it is hot, calls the method of `selector` without looking it up in `object`.
fn is_direct(object: &Object, selector: Selector<impl Signature>, send: impl Fn() -> u8) -> bool {
    skips_the_cache(object, selector.name(), || _ = send()) && is_open(selector)
}

fn objects() -> (Obj<Base>, Obj<Derived>) {
    (Obj::new(init!(Base {})), Obj::new(init!(init!(Base {}), Derived {})))
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot start a process")]
fn only_a_method_with_one_implementation_is_called_directly() {
    isolated(&[], || {
        let (base, derived) = objects();
        assert_eq!(is_direct(&derived, Base::ALONE, || derived.alone()), DIRECT);
        assert_eq!(is_direct(&derived, <Base as Extra>::EXTRA, || derived.extra()), DIRECT);
        assert_eq!(is_direct(base.class(), Base::OF_THE_CLASS, Base::of_the_class), DIRECT);
        assert!(!is_direct(&base, Base::EXTENDED, || base.extended()));
        assert_eq!(is_direct(&derived, Derived::EXTENDED, || derived.extended()), DIRECT);
        // The super send would use the cache of `Base`.
        assert_eq!(skips_the_cache(&base, "extended", || _ = derived.extended()), DIRECT);
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot start a process")]
fn a_direct_call_comes_back_when_a_swizzle_is_undone() {
    isolated(&[], || {
        let (_, derived) = objects();
        for class in [Class::of::<Base>(), Class::of::<Derived>()] {
            let hook = class.swizzle(Base::ALONE, |_: &Base, (), it| it.call(()) + 1).unwrap();
            assert!(!is_direct(&derived, Base::ALONE, || derived.alone()) && derived.alone() == 2);
            hook.undo();
            assert_eq!(is_direct(&derived, Base::ALONE, || derived.alone()), DIRECT);
        }
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot start a process")]
fn first_sends_and_those_after_a_flush_fill_the_caches() {
    isolated(&[], || {
        let (base, derived) = objects();
        for _ in 0..2 {
            assert!(!is_cached(base.class(), "alone") && !is_cached(derived.class(), "alone"));
            assert_eq!([base.alone(), derived.alone()], [1, 1]);
            assert!(is_cached(base.class(), "alone") && is_cached(derived.class(), "alone"));
            (0..HOT).for_each(|_| _ = base.alone());
            base.class().flush_cache();
        }
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot start a process")]
fn every_send_is_traced() {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

    use tracing_subscriber::prelude::*;
    static SENDS: AtomicUsize = AtomicUsize::new(0);
    struct Count;
    impl<S: tracing::Subscriber> tracing_subscriber::Layer<S> for Count {
        fn on_event(
            &self,
            event: &tracing::Event<'_>,
            _: tracing_subscriber::layer::Context<'_, S>,
        ) {
            SENDS.fetch_add(
                usize::from(*event.metadata().level() == tracing::Level::TRACE),
                Relaxed,
            );
        }
    }
    isolated(&[], || {
        tracing_subscriber::registry().with(Count).init();
        let (_, derived) = objects();
        for on in [false, true] {
            minobjc::trace_sends(on);
            (0..HOT).for_each(|_| _ = derived.extended());
        }
        assert_eq!(SENDS.load(Relaxed), 2 * HOT);
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot start a process")]
fn a_new_superclass_is_initialised_by_the_next_send() {
    isolated(&[], || {
        let (_, derived) = objects();
        let mut builder = ClassBuilder::new("Between", Class::of::<Base>());
        builder.class_method(Object::INITIALIZE, |class, ()| {
            class.add_method(Base::ALONE, |_: &Base, ()| 9).unwrap();
        });
        derived.class().set_superclass(builder.build().unwrap()).unwrap();
        let base = Obj::new(init!(Base {}));
        assert!((0..HOT).all(|_| base.alone() == 1));
        assert_eq!(derived.alone(), 9);
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot start a process")]
fn a_method_that_reads_its_selector_always_gets_it() {
    #[class]
    struct Speaker;
    #[methods]
    impl Speaker {
        fn formatted(&self) -> String {
            format!("{_cmd}")
        }

        fn inherited(&self) -> &'static str {
            _cmd.name()
        }
    }
    #[class(extends = Speaker)]
    struct Echo;
    #[methods]
    impl Echo {
        fn inherited(&self) -> &'static str {
            super.inherited()
        }
    }
    isolated(&[], || {
        let echo = Obj::new(init!(init!(Speaker), Echo));
        // Caching the placeholder for a selector must not mislead a site whose gate is counting.
        assert!(!echo.responds_to(minobjc::__private::NO_SELECTOR));
        for _ in 0..HOT {
            assert_eq!((&*echo.formatted(), echo.inherited()), ("formatted", "inherited"));
        }
    });
}

#[test]
fn a_closure_in_an_inherited_method_keeps_its_type() {
    #[class]
    struct Parent;
    #[methods]
    impl Parent {
        fn step(&self) {}

        #[overrides]
        fn hash_code(&self) -> u64 {
            self.step();
            let closure = || 1;
            let mut hasher = std::hash::DefaultHasher::new();
            std::hash::Hash::hash(&std::any::Any::type_id(&closure), &mut hasher);
            std::hash::Hasher::finish(&hasher)
        }
    }
    #[class(extends = Parent)]
    struct Child;
    #[methods]
    impl Child {
        #[overrides]
        fn step(&self) {}
    }
    let child: Obj<Object> = Obj::new(init!(init!(Parent), Child)).upcast();
    let first = child.hash_code();
    assert!((0..HOT).all(|_| child.hash_code() == first));
}

#[test]
fn super_follows_a_new_superclass_from_a_class_declared_inside_a_category() {
    #[class]
    struct Top;
    #[methods]
    impl Top {
        fn level(&self) -> usize {
            1
        }
    }
    #[class(extends = Top)]
    struct Middle;
    #[category]
    impl Nesting for Middle {
        fn level(&self) -> usize {
            2
        }

        fn nested(&self) -> Obj<Top> {
            #[class(extends = Middle)]
            struct Nested;
            #[methods]
            impl Nested {
                fn level(&self) -> usize {
                    super.level()
                }
            }
            Obj::new(init!(init!(init!(Top), Middle), Nested)).upcast()
        }
    }
    let nested = Obj::new(init!(init!(Top), Middle)).nested();
    crate::assert_hot(2, || nested.level());
    nested.class().set_superclass(Class::of::<Top>()).unwrap();
    crate::assert_hot(1, || nested.level());
}
