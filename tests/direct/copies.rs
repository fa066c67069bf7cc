//! Copies of an inherited method for the subclasses that override what it sends to `self`.

use std::any::{Any, TypeId};
use std::pin::pin;
use std::task::{Context, Poll, Waker};

use minobjc::{Class, ClassBuilder, Obj, class, init, methods};

use crate::common::isolated;
use crate::{HOT, VTABLES, assert_hot, instance, is_open};

#[class]
struct Node;

#[methods]
impl Node {
    fn eval(&self, _between: &dyn Fn()) -> usize;
}

#[class(extends = Node)]
struct Twice;

#[methods]
impl Twice {
    fn digit(&self) -> usize {
        1
    }

    #[overrides]
    fn eval(&self, between: &dyn Fn()) -> usize {
        let first = self.digit();
        between();
        10 * first + self.digit()
    }

    fn spare(&self, _between: &dyn Fn()) -> usize {
        0
    }
}

#[class(extends = Twice)]
struct Two;

#[methods]
impl Two {
    #[overrides]
    fn digit(&self) -> usize {
        2
    }
}

#[class(extends = Twice)]
struct Three;

#[methods]
impl Three {
    #[overrides]
    fn digit(&self) -> usize {
        3
    }
}

fn hot_two() -> Obj<Node> {
    let two = instance::<Node>(Class::of::<Two>());
    assert_hot(22, || two.eval(&|| {}));
    two
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot start a process")]
fn a_copy_calls_its_own_subclass_directly() {
    isolated(&[], || {
        let below = ClassBuilder::new("Below", Class::of::<Three>()).build().unwrap();
        for (class, expected) in [(Class::of::<Twice>(), 11), (Class::of::<Two>(), 22), (below, 33)]
        {
            let node = instance::<Node>(class);
            assert_hot(expected, || node.eval(&|| {}));
        }
        // Nothing else sends through these sites.
        assert_eq!([is_open(Two::DIGIT), is_open(Three::DIGIT)], [VTABLES; 2]);
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot start a process")]
fn a_change_reaches_a_copy_that_is_running() {
    isolated(&[], || {
        let (two, class) = (hot_two(), Class::of::<Two>());
        let hook = std::cell::OnceCell::new();
        let swizzle = || _ = hook.set(class.swizzle(Two::DIGIT, |_: &Two, (), _| 7).unwrap());
        assert_eq!(two.eval(&swizzle), 27);
        assert_hot(77, || two.eval(&|| {}));
        hook.into_inner().unwrap().undo();
        assert_hot(22, || two.eval(&|| {}));
        assert_eq!(two.eval(&|| _ = two.set_class(Class::of::<Three>()).unwrap()), 23);
        assert_hot(33, || two.eval(&|| {}));
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot start a process")]
fn a_copy_stands_only_for_its_own_original() {
    isolated(&[], || {
        let two = hot_two();
        let [eval, spare] = [Twice::EVAL, Twice::SPARE].map(|it| Class::of::<Twice>().method(it));
        eval.unwrap().exchange(spare.unwrap()).unwrap();
        assert_hot(0, || two.eval(&|| {}));
        // A linker may merge functions of different signatures, so the selector must match too.
        Class::of::<Two>().flush_cache();
        assert_hot(22, || two.downcast_ref::<Twice>().unwrap().spare(&|| {}));
        assert!(!is_open(Two::DIGIT));
    });
}

#[test]
fn a_copy_takes_no_override_for_a_method_of_another_name_or_signature() {
    use minobjc::__private::{Method, Overridden, Subclass};
    enum OfTwo {}
    // SAFETY: nothing is sent, and the method is never run.
    unsafe impl Subclass for OfTwo {
        type Class = Two;
        const OVERRIDES: &[Method] =
            // SAFETY: as above.
            &[unsafe { Method::new("digit", Two::DIGIT, Two::digit as *const ()) }];
    }
    assert!(["dig", "digits", "dogit"].iter().all(|name| Method::find::<OfTwo>(name).is_none()));
    let (found, narrow) = (Method::find::<OfTwo>("digit"), minobjc::selector!("digit", fn() -> u8));
    // SAFETY: as above.
    unsafe {
        assert!(Overridden::<OfTwo, _>::new(found, Twice::DIGIT).is_some());
        assert!(Overridden::<OfTwo, _>::new(found, narrow).is_none());
    }
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot start a process")]
fn a_body_means_the_same_in_a_copy() {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

    #[class]
    struct Top;
    #[methods]
    impl Top {
        fn counted(&self) -> usize;
        fn printed(&self) -> (&str, &str);
        fn nested(&self) -> usize;
        fn lazy<'a>(&'a self, pair: (usize, &'a [usize])) -> Box<dyn Fn() -> usize + Send + 'a>;
        async fn later(&self) -> usize;
    }
    #[class(extends = Top)]
    struct Middle;
    #[methods]
    impl Middle {
        fn step(&self) -> usize {
            1
        }

        fn word(&self, _: &str) -> &str;

        #[overrides]
        fn counted(&self) -> usize {
            static TOTAL: AtomicUsize = AtomicUsize::new(0);
            TOTAL.fetch_add(self.step(), Relaxed)
        }

        #[overrides]
        fn printed(&self) -> (&str, &str) {
            (self.word(&String::from(_cmd.name())), stringify!(self.step()))
        }

        #[overrides]
        fn nested(&self) -> usize {
            struct Other;
            impl Other {
                fn step(&self) -> usize {
                    100
                }

                fn again(&self) -> usize {
                    self.step()
                }
            }
            Other.again() + self.step()
        }

        #[overrides]
        fn lazy<'a>(
            &'a self,
            (n, all): (usize, &'a [usize]),
        ) -> Box<dyn Fn() -> usize + Send + 'a> {
            let (first, step) = (all[n], || self.step());
            Box::new(move || first + step())
        }

        #[overrides]
        async fn later(&self) -> usize {
            self.step()
        }
    }
    macro_rules! bottom {
        ($Class:ident $step:literal) => {{
            #[class(extends = Middle)]
            struct $Class;
            #[methods]
            impl $Class {
                #[overrides]
                fn step(&self) -> usize {
                    $step
                }

                #[overrides]
                fn word(&self, selector: &str) -> &str {
                    if selector == "printed" { stringify!($Class) } else { "" }
                }
            }
            (Obj::new(init!(init!(init!(Top), Middle), $Class)).upcast::<Top>(), $step)
        }};
    }
    isolated(&[], || {
        let (objects, mut total) = ([bottom!(Five 5), bottom!(Six 6)], 0);
        for (top, step) in objects.iter().cycle().take(4 * HOT) {
            assert_eq!(top.counted(), total);
            total += step;
            assert_eq!(top.printed(), (top.class().name(), "self.step()"));
            assert_eq!((top.nested(), top.lazy((1, &[0, 20]))()), (100 + step, 20 + step));
            let result = pin!(top.later()).poll(&mut Context::from_waker(Waker::noop()));
            assert_eq!(result, Poll::Ready(*step));
        }
    });
}

#[test]
#[deny(mismatched_lifetime_syntaxes)]
#[forbid(unsafe_code)]
fn what_copies_add_clashes_with_nothing() {
    #[class]
    struct View;
    #[methods]
    impl View {
        fn zoom_in(&self) -> usize;
    }
    #[class(extends = View)]
    struct Map;
    #[methods]
    impl Map {
        #[allow(mismatched_lifetime_syntaxes, clippy::needless_lifetimes)]
        fn zoom<'a>(&'a self) -> &str {
            "in"
        }

        #[overrides]
        fn zoom_in(&self) -> usize {
            self.zoom().len()
        }

        fn inset(&self) -> Obj<View> {
            #[class(extends = View)]
            struct Inset;
            #[methods]
            impl Inset {
                #[overrides]
                fn zoom_in(&self) -> usize {
                    3
                }
            }
            instance(Class::of::<Inset>())
        }
    }
    let map = instance::<Map>(Class::of::<Map>());
    assert_eq!([map.zoom_in(), map.inset().zoom_in()], [2, 3]);
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot start a process")]
fn a_closure_has_one_type_however_hot_its_method() {
    #[class]
    struct Asker;
    #[methods]
    impl Asker {
        fn ask(&self) -> TypeId;
    }
    #[class(extends = Asker)]
    struct Keyed;
    #[methods]
    impl Keyed {
        fn prepare(&self) {}

        #[overrides]
        fn ask(&self) -> TypeId {
            self.prepare();
            Any::type_id(&|| ())
        }
    }
    #[class(extends = Keyed)]
    struct Prepared;
    #[methods]
    impl Prepared {
        #[overrides]
        fn prepare(&self) {}
    }
    isolated(&[], || {
        let asker = instance::<Asker>(Class::of::<Prepared>());
        let first = asker.ask();
        assert!((0..HOT).all(|_| asker.ask() == first));
    });
}
