//! Depth costs no stack.

use minobjc::{AssociationKey, Class, ClassBuilder, Obj, Object, class, init, selector};

use crate::common::unique;
use crate::plain_object;

fn on_a_small_stack(body: impl FnOnce() + Send + 'static) {
    // It has no threads, and its only stack is small.
    if cfg!(target_family = "wasm") {
        return body();
    }
    std::thread::Builder::new().stack_size(256 << 10).spawn(body).unwrap().join().unwrap();
}

#[test]
fn a_chain_of_a_million_objects_is_dropped() {
    #[class]
    struct Link {
        _next: Obj<Object>,
    }
    static NEXT: AssociationKey<Obj<Object>> = AssociationKey::new();
    on_a_small_stack(|| {
        let tail = plain_object();
        let weak = tail.downgrade();
        let head = (0..1_000_000).fold(tail, |next, index| {
            if index < 10_000 {
                let holder = plain_object();
                holder.set_associated(&NEXT, next);
                return holder;
            }
            Obj::new(init!(Link { _next: next })).upcast()
        });
        drop(head);
        assert!(weak.upgrade().is_none());
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot change stacks")]
fn dropping_the_last_handle_drops_the_value_at_once_at_any_depth() {
    #[class]
    struct Stage {
        next: Option<Obj<Stage>>,
    }
    impl Drop for Stage {
        fn drop(&mut self) {
            thread_local!(static DROPPED: std::cell::Cell<usize> = const { std::cell::Cell::new(0) });
            let (before, has_next) = (DROPPED.get(), self.next.is_some());
            self.next = None;
            assert!(!has_next || DROPPED.get() > before);
            DROPPED.set(DROPPED.get() + 1);
        }
    }
    on_a_small_stack(|| {
        drop((0..20_000).fold(None, |next, _| Some(Obj::new(init!(Stage { next })))))
    });
}

#[test]
fn a_hierarchy_a_thousand_deep_works() {
    on_a_small_stack(|| {
        let (depth, shared) = (selector!("depth", fn() -> u32), std::sync::Arc::new(()));
        let top = ClassBuilder::new(&unique("Deep"), Class::of::<Object>()).build().unwrap();
        let bottom = (0..1000).fold(top, |above, _| {
            let (mut builder, shared) = (ClassBuilder::new(&unique("Deep"), above), shared.clone());
            builder.state("shared", move || shared.clone());
            builder.build().unwrap()
        });
        let object = bottom.new_instance().unwrap();
        assert!(object.try_send(depth, ()).is_err());
        top.add_method(depth, |_: &Object, ()| 1000).unwrap();
        top.flush_cache();
        assert_eq!((object.send(depth, ()), top.tree().lines().count()), (1000, 1001));
        assert_eq!(std::sync::Arc::strong_count(&shared), 2001);
        drop(object);
        assert_eq!(std::sync::Arc::strong_count(&shared), 1001);
    });
}
