//! Depth costs no stack.

use std::cell::RefCell;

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
fn values_are_dropped_in_place_to_a_depth_of_256_and_from_a_queue_below_that() {
    #[class]
    struct Stage {
        next: Option<Obj<Stage>>,
    }
    thread_local!(static ENDED: RefCell<Vec<bool>> = const { RefCell::new(Vec::new()) });
    impl Drop for Stage {
        fn drop(&mut self) {
            let before = ENDED.with_borrow(Vec::len);
            self.next = None;
            ENDED.with_borrow_mut(|ended| ended.push(ended.len() > before));
        }
    }
    // For each object, as its drop ends: whether the next was dropped within that.
    let were_nested = |length| {
        drop((0..length).fold(None, |next, _| Some(Obj::new(init!(Stage { next })))));
        ENDED.take()
    };
    assert_eq!(were_nested(256), [vec![false], vec![true; 255]].concat());
    assert_eq!(were_nested(20_000), [vec![false; 20_000 - 255], vec![true; 255]].concat());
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

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly has no threads")]
fn making_a_large_object_copies_its_state_at_most_six_times_on_the_stack() {
    const SIZE: usize = 1 << 20;
    #[class]
    struct Atlas {
        pages: [u8; SIZE],
    }
    let make = || Obj::new(init!(Atlas { pages: [1; SIZE] })).pages[SIZE - 1];
    let thread = std::thread::Builder::new().stack_size(6 * SIZE + SIZE / 2).spawn(make);
    assert_eq!(thread.unwrap().join().unwrap(), 1);
}
