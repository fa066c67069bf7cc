//! Destroying an object: its `dealloc` methods, each layer of state from the last, then its
//! associated values.
//!
//! A panic in one step does not skip the others. The first is resumed at the end.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::hint::cold_path;
use std::mem::ManuallyDrop;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicBool, Ordering};

use super::counts::{HAS_ASSOCIATIONS, MAY_BE_TALLIED};
use super::{Id, associations};
use crate::base::{os, stack};
use crate::kernel::cache::flags;
use crate::kernel::class::{Destruct, Layer};
use crate::kernel::selector::Known;
use crate::kernel::{Class, Imp, Sel};

thread_local! {
    /// How many teardowns this thread is inside.
    static DEPTH: Cell<usize> = const { Cell::new(0) };
    /// The objects that are to be torn down one after another, if the teardowns have gone too deep.
    /// It is taken at the end, so it needs no destructor and works while a thread exits.
    static QUEUE: RefCell<Option<ManuallyDrop<Vec<Id>>>> = const { RefCell::new(None) };
}

/// It publishes no data, and is set before any Objective-C is loaded, so relaxed order is enough.
static ALL_HAVE_C_DEALLOC: AtomicBool = AtomicBool::new(false);

/// Says that Rust's root class has been given C's `dealloc`, which a subclass or a category in
/// Objective-C may override.
pub fn send_c_dealloc_to_all() {
    ALL_HAVE_C_DEALLOC.store(true, Ordering::Relaxed);
}

pub(crate) fn all_have_c_dealloc() -> bool {
    ALL_HAVE_C_DEALLOC.load(Ordering::Relaxed)
}

/// Runs steps, and remembers the first that panics.
#[derive(Default)]
struct Steps(Option<Box<dyn Any + Send>>);

impl Steps {
    #[inline]
    fn run(&mut self, step: impl FnOnce()) {
        if let Err(panic) = panic::catch_unwind(AssertUnwindSafe(step)) {
            match self.0 {
                None => self.0 = Some(panic),
                // Dropping a payload can panic in turn.
                Some(_) => drop(
                    panic::catch_unwind(AssertUnwindSafe(|| drop(panic))).map_err(std::mem::forget),
                ),
            }
        }
    }

    #[inline]
    fn finish(self) {
        if let Some(panic) = self.0 {
            panic::resume_unwind(panic);
        }
    }
}

impl Id {
    /// # Safety
    /// The last strong reference must just have gone.
    #[inline(never)]
    pub(super) unsafe fn destroy(self) {
        // SAFETY: the object is counted, in memory, and this thread's alone.
        unsafe {
            let fast = self.load_isa().flags() & (flags::DEFAULT_LIFECYCLE | flags::HAS_DESTRUCTOR);
            if fast == flags::DEFAULT_LIFECYCLE
                && !self.counts().has(HAS_ASSOCIATIONS | MAY_BE_TALLIED)
            {
                self.release_weak();
            } else {
                self.destroy_nested();
            }
        }
    }

    /// # Safety
    /// As for `destroy`.
    #[inline(never)]
    unsafe fn destroy_nested(self) {
        // SAFETY: the object is counted, in memory, and this thread's alone.
        unsafe { self.counts().begin_dying() };
        // SAFETY: it has no destructor, so it lasts as long as this thread.
        let depth = unsafe { &*DEPTH.with(std::ptr::from_ref) };
        let (outer, mut steps) = (depth.get(), Steps(None));
        depth.set(outer + 1);
        // SAFETY: as the caller promises.
        unsafe {
            if outer < stack::SHALLOW {
                self.tear_down(&mut steps);
            } else {
                self.tear_down_deep(outer, &mut steps);
            }
        }
        depth.set(outer);
        steps.finish();
    }

    /// Ends the recursion, once it is deep enough: this object starts a queue, and whatever it
    /// releases joins that.
    ///
    /// # Safety
    /// As for `tear_down`.
    #[cold]
    #[inline(never)]
    unsafe fn tear_down_deep(self, depth: usize, steps: &mut Steps) {
        if QUEUE.with_borrow_mut(|queue| queue.as_mut().map(|queue| queue.push(self))).is_some() {
            return;
        }
        if depth + 1 < stack::DEEP && stack::has_room(depth) {
            // SAFETY: as the caller promises.
            return unsafe { self.tear_down(steps) };
        }
        QUEUE.set(Some(ManuallyDrop::new(vec![self])));
        let nth = |index| QUEUE.with_borrow(|queue| queue.as_ref()?.get(index).copied());
        // SAFETY: each object is dying, and is in the queue once. Its memory is kept to the end, for
        // Objective-C whose `dealloc` looks at its owner.
        unsafe {
            for object in (0..).map_while(nth) {
                object.retain_weak();
                object.tear_down(steps);
            }
            let queue = QUEUE.take().map(ManuallyDrop::into_inner);
            queue.into_iter().flatten().for_each(|object| object.release_weak());
        }
    }

    /// # Safety
    /// As for `destroy`, and the object must be marked as dying.
    #[inline(always)]
    unsafe fn tear_down(self, steps: &mut Steps) {
        // SAFETY: the object is whole and this thread's alone.
        unsafe {
            let class = self.load_isa();
            if class.flags() & flags::DEFAULT_LIFECYCLE == 0 {
                cold_path();
                self.send_dealloc(class, steps);
            }
            self.dispose(class, class.layer(), true, steps);
        }
    }

    /// # Safety
    /// As for `tear_down`, and the object must be an instance of `class`.
    #[inline(never)]
    unsafe fn send_dealloc(self, class: &'static Class, steps: &mut Steps) {
        // SAFETY: the object is whole and this thread's alone. Both `dealloc`s take no arguments.
        unsafe {
            let root = class.metaclass().metaclass();
            let mut send = |known: Known| {
                steps.run(|| {
                    if let Some(imp) = class.probe(known.sel()) {
                        std::mem::transmute::<Imp, extern "C-unwind" fn(Id, Sel)>(imp)(
                            self,
                            known.sel(),
                        );
                    }
                });
            };
            let is_rust = !root.origin().is_foreign();
            if !is_rust || all_have_c_dealloc() && !class.is_local() {
                os::without_cancellation(|| send(Known::Dealloc));
            }
            if is_rust {
                send(Known::RustDealloc);
            }
        }
    }

    /// # Safety
    /// As for `dispose`, whose destructors have run.
    #[cold]
    #[inline(never)]
    unsafe fn release_the_rest(self, class: &'static Class, steps: &mut Steps) {
        // SAFETY: the object is counted, and in memory.
        let counts = unsafe { self.counts() };
        // Releasing one value can attach another.
        while (counts.has(HAS_ASSOCIATIONS) || associations::any_set_by_destructors())
            && let values = associations::take_all(self)
            && !values.is_empty()
        {
            values.into_iter().for_each(|value| steps.run(|| drop(value)));
        }
        if counts.has(MAY_BE_TALLIED) {
            class.uncount_instance();
        }
    }

    /// Destroys an object without sending `dealloc`, as for one that was never finished.
    ///
    /// # Safety
    /// The caller must own the only reference, and just the layers up to `built` must be built.
    #[doc(alias = "object_dispose")]
    pub unsafe fn abandon(self, built: Option<&'static Layer>) {
        let mut steps = Steps::default();
        // SAFETY: the object is counted, in memory, and this thread's alone.
        unsafe {
            self.counts().begin_dying();
            let class = self.load_isa();
            self.dispose(class, built, Layer::same(built, class.layer()), &mut steps);
        }
        steps.finish();
    }

    /// # Safety
    /// The object, an instance of `class`, must be dying, with just the layers up to `built` built,
    /// and `is_whole` only if those are all that it has.
    #[doc(alias = "objc_destructInstance")]
    #[inline(always)]
    unsafe fn dispose(
        self,
        class: &'static Class,
        built: Option<&'static Layer>,
        mut is_whole: bool,
        steps: &mut Steps,
    ) {
        // SAFETY: the object is counted, in memory, and this thread's alone.
        unsafe {
            let mut next = built;
            while let Some(layer) = next {
                if let Some(destruct) = &layer.state.destruct {
                    // As in C++, the object sinks to the class being destroyed, so that a message
                    // from this destructor cannot reach state that is already gone.
                    // Objective-C's variables are left nil instead, and its objects keep their class.
                    is_whole &= layer.is_foreign;
                    if is_whole {
                        cold_path();
                    } else {
                        self.init_isa(&layer.dropping);
                    }
                    steps.run(|| match destruct {
                        Destruct::Function(destruct) => destruct(self),
                        Destruct::With(destruct) => {
                            cold_path();
                            destruct(self)
                        }
                    });
                } else {
                    cold_path();
                }
                next = layer.parent;
            }
            if self.counts().has(HAS_ASSOCIATIONS | MAY_BE_TALLIED)
                || associations::any_set_by_destructors()
            {
                self.release_the_rest(class, steps);
            }
            self.release_weak();
        }
    }
}
