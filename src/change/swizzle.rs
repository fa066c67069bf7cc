//! Wrapping a method in a closure that can call it.
//!
//! The runtime keeps a method's hooks in a chain, and unlinks one when it is undone. A thread may
//! still be on its way into it, so its small record stays, and only the closure is dropped.

use std::cell::UnsafeCell;
use std::fmt;
use std::marker::PhantomData;
use std::mem::needs_drop;
use std::sync::atomic::{AtomicUsize, Ordering};

use minobjc_runtime::class::Code;
use minobjc_runtime::{self as runtime, Error, Id, Imp, Sel};

use super::closure::{Bound, Closure};
use crate::message::send::send_above;
use crate::message::signature::{AnyArgs, AnyOutput, Handler, Invariant, Spread};
use crate::object::types::{as_root, view};
use crate::{Class, Object, ObjectType, Root, Selector, Signature};

/// The method that a hook or an override stands in front of, bound to the receiver.
pub struct Original<'r, S: Signature, R = Object> {
    receiver: &'r R,
    sel: Sel,
    target: Target,
    signature: Invariant<S>,
}

#[derive(Clone, Copy)]
pub(crate) enum Target {
    /// A method that the class had of its own.
    Own(&'static Code),
    /// Whatever this class inherits at the time of the call. Remembering the IMP instead would skip
    /// a hook put on the superclass later.
    Above(&'static runtime::Class),
    /// The object's own hooks that are older than the one with this number, by way of this function.
    Hooks(Imp, usize),
}

impl<'r, S: Signature, R: Root> Original<'r, S, R> {
    /// # Safety
    /// `sel` must have the signature `S`. `target` must be a method for it that suits `receiver`,
    /// or a class that has a superclass and whose layout the receiver has.
    #[inline(always)]
    pub(crate) unsafe fn new(receiver: &'r R, sel: Sel, target: Target) -> Self {
        Self { receiver, sel, target, signature: PhantomData }
    }

    /// Runs the method.
    #[inline]
    pub fn call<'a, 'b>(&self, args: S::Args<'r, 'a, 'b>) -> S::Output<'r> {
        let receiver = Id::from_ref(self.receiver);
        // SAFETY: as `new` requires.
        unsafe {
            match self.target {
                Target::Own(code) => args.call(code.entry, receiver.cast().as_ptr(), code.word),
                Target::Above(class) => send_above::<S>(class, receiver, self.sel, args),
                Target::Hooks(older, number) => {
                    let word = (self.sel, number);
                    args.call(older, receiver.cast().as_ptr(), (&raw const word).cast())
                }
            }
        }
    }
}

/// A hook that is in place. Dropping this leaves it there, unless it is made a [`guard`](Self::guard).
pub struct Swizzle(&'static dyn Undo);

trait Undo: Sync {
    fn place(&self) -> (&'static runtime::Class, Sel);

    /// # Safety
    /// The hook must have been added, and this called only once.
    unsafe fn undo(&'static self);
}

struct Hook<F> {
    class: &'static runtime::Class,
    sel: Sel,
    /// [`RUNNER`] for each thread inside, if the closure needs a drop, and the flags below.
    state: AtomicUsize,
    closure: UnsafeCell<Option<F>>,
}

const UNDONE: usize = 1;
const DROPPED: usize = 2;
const RUNNER: usize = 4;

// SAFETY: the closure is shared until `state` gives one thread the job of dropping it.
unsafe impl<F: Send + Sync> Sync for Hook<F> {}

/// Keeps a hook's closure from being dropped.
struct Running<'a, F>(&'a Hook<F>);

impl<F> Hook<F> {
    /// `None` if the hook has been undone.
    #[inline(always)]
    fn enter(&self) -> Option<Running<'_, F>> {
        let state = if needs_drop::<F>() {
            self.state.fetch_add(RUNNER, Ordering::Acquire)
        } else {
            self.state.load(Ordering::Acquire)
        };
        Some(Running(self)).filter(|_| state & UNDONE == 0)
    }

    /// A thread that only passes through can spoil the exchange, and then tries it in turn.
    #[cold]
    fn drop_closure(&self) {
        let (done, order) = (UNDONE | DROPPED, Ordering::Acquire);
        if self.state.compare_exchange(UNDONE, done, order, order).is_ok() {
            // SAFETY: no thread is inside, none can enter, and only one gets here.
            drop(unsafe { (*self.closure.get()).take() });
        }
    }
}

impl<F> Drop for Running<'_, F> {
    #[inline(always)]
    fn drop(&mut self) {
        if needs_drop::<F>() && self.0.state.fetch_sub(RUNNER, Ordering::Release) == RUNNER | UNDONE
        {
            self.0.drop_closure();
        }
    }
}

impl<F: Send + Sync> Undo for Bound<Hook<F>> {
    fn place(&self) -> (&'static runtime::Class, Sel) {
        (self.data.class, self.data.sel)
    }

    unsafe fn undo(&'static self) {
        let _running = self.data.enter();
        self.data.state.fetch_or(UNDONE, Ordering::Release);
        // SAFETY: as the caller promises.
        unsafe { self.data.class.remove_hook(self.data.sel, self.record()) };
    }
}

struct Run<T, S>(PhantomData<(T, S)>);

impl<T, S, F> Handler<AnyArgs<S>, AnyOutput<S>> for (Run<T, S>, Hook<F>)
where
    T: ObjectType,
    S: Signature,
    F: for<'r, 'a, 'b> Fn(
        &'r T,
        S::Args<'r, 'a, 'b>,
        Original<'r, S, T::RootClass>,
    ) -> S::Output<'r>,
{
    unsafe fn handle(receiver: Id, word: *const (), args: AnyArgs<S>) -> AnyOutput<S> {
        // SAFETY: the word is the hook, which runs only as a method of its class, whose instances
        // are `T`s. What it stands in front of was found there. A running closure is not taken.
        unsafe {
            let (bound, receiver) = (&*word.cast::<Bound<Hook<F>>>(), view::<T>(receiver));
            let (hook, inner) = (&bound.data, bound.record().inner());
            let target = inner.map_or(Target::Above(hook.class), |inner| Target::Own(&inner.code));
            let original = Original::new(as_root(receiver), hook.sel, target);
            match hook.enter() {
                Some(_running) => {
                    (*hook.closure.get()).as_ref().unwrap_unchecked()(receiver, args, original)
                }
                None => original.call(args),
            }
        }
    }
}

impl Class {
    /// Puts `hook` in front of a method that the class has or inherits. It gets the receiver, the
    /// arguments and the [`Original`]. Only this class and its subclasses are affected.
    ///
    /// ```
    /// # use minobjc::{Class, Object, Tagged};
    /// let shout = Class::of::<Tagged<bool>>()
    ///     .swizzle(Object::DESCRIPTION, |_: &Object, (), original| original.call(()).to_uppercase())?;
    /// assert_eq!(Tagged::new(true).description(), "TRUE");
    /// shout.undo();
    /// assert_eq!(Tagged::new(true).description(), "true");
    /// # Ok::<(), minobjc::Error>(())
    /// ```
    ///
    /// # Errors
    /// If there is no such method with this signature, or the class does not inherit from `T`.
    pub fn swizzle<T: ObjectType, S: Signature>(
        &self,
        selector: Selector<S>,
        hook: impl for<'r, 'a, 'b> Fn(
            &'r T,
            S::Args<'r, 'a, 'b>,
            Original<'r, S, T::RootClass>,
        ) -> S::Output<'r>
        + Send
        + Sync
        + 'static,
    ) -> Result<Swizzle, Error> {
        self.check_receiver::<T>(selector.name())?;
        let (class, sel) = (self.raw(), selector.sel());
        let hook = Hook { class, sel, state: AtomicUsize::new(0), closure: Some(hook).into() };
        let (closure, bound) = Closure::bind::<Run<T, S>, S, _>(selector, hook);
        // SAFETY: the hook has the selector's signature, and this class's instances are `T`s. Once
        // it has been added it is never freed.
        unsafe {
            closure.install(|_| class.add_hook(sel, bound.as_ref().record()))?;
            Ok(Swizzle(bound.as_ref()))
        }
    }
}

impl Swizzle {
    /// Takes the hook out, and drops it once no thread is running it. Hooks can be undone in any
    /// order, and leave nothing in the way of a send.
    pub fn undo(self) {
        // SAFETY: a `Swizzle` is made only for a hook that has been added, and this consumes it.
        unsafe { self.0.undo() };
    }

    /// A guard that undoes the hook when it is dropped.
    pub fn guard(self) -> SwizzleGuard {
        SwizzleGuard(Some(self))
    }
}

/// Undoes a [`Swizzle`] when it is dropped.
#[derive(Debug)]
#[must_use = "the hook ends when this is dropped"]
pub struct SwizzleGuard(Option<Swizzle>);

impl Drop for SwizzleGuard {
    fn drop(&mut self) {
        if let Some(swizzle) = self.0.take() {
            swizzle.undo();
        }
    }
}

impl fmt::Debug for Swizzle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (class, sel) = self.0.place();
        write!(f, "Swizzle({})", class.method_name(sel))
    }
}
