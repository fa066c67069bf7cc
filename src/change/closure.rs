//! Closures as methods.

use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use minobjc_msgsend::trampoline;
use minobjc_runtime::class::{MethodKind, NewMethod};
use minobjc_runtime::{Error, Id};

use crate::message::send;
use crate::message::signature::{AnyArgs, AnyOutput, Handler, Spread};
use crate::object::view;
use crate::{ClassType, Selector, Signature};

/// A closure that has an IMP, but is not yet any class's method. Dropping this drops it.
pub(crate) struct Closure {
    pub method: NewMethod,
    closure: NonNull<dyn Send + Sync>,
}

// SAFETY: it owns the closure, which is `Send`.
unsafe impl Send for Closure {}

struct Run<T, S, F>(PhantomData<(T, S, F)>);

impl<T, S, F> Handler<AnyArgs<S>, AnyOutput<S>> for Run<T, S, F>
where
    T: ClassType,
    S: Signature,
    F: for<'r, 'a, 'b> Fn(&'r T, S::Args<'r, 'a, 'b>) -> S::Output<'r>,
{
    unsafe fn handle(receiver: Id, closure: *const (), args: AnyArgs<S>) -> AnyOutput<S> {
        // SAFETY: the receiver is a `T`, and the word is the closure, or any address will do for
        // it. The closure works for all lifetimes, so it cannot rely on those named here (short of
        // the compiler's own hole in implied bounds, rust-lang/rust#25860).
        unsafe { (*closure.cast::<F>())(view(receiver), args) }
    }
}

impl Closure {
    /// The IMP suits any receiver that is a `T`.
    pub fn new<T, S, F>(selector: Selector<S>, kind: MethodKind, closure: F) -> Result<Self, Error>
    where
        T: ClassType,
        S: Signature,
        F: for<'r, 'a, 'b> Fn(&'r T, S::Args<'r, 'a, 'b>) -> S::Output<'r> + Send + Sync + 'static,
    {
        let (sel, imp) = (selector.sel(), AnyArgs::<S>::entry::<Run<T, S, F>, AnyOutput<S>>());
        let closure = NonNull::from(Box::leak(Box::new(closure)));
        let mut this = Self { method: NewMethod { kind, ..NewMethod::new(sel, imp) }, closure };
        // A closure that captures nothing can be found at the selector's address as well as any.
        if size_of::<F>() != 0 || align_of::<F>() != 1 {
            this.method.imp =
                trampoline(imp, closure.as_ptr().cast(), send::typed(sel).returns_in_memory)?;
        }
        Ok(this)
    }

    /// Runs `add`, and keeps the closure for ever unless that returns an error.
    pub fn install<R>(self, add: impl FnOnce(NewMethod) -> Result<R, Error>) -> Result<R, Error> {
        let method = self.method;
        keep_unless_refused([self], || add(method))
    }
}

/// Runs `add`, and drops `closures` only if it returns an error. After a panic they may be methods.
pub(crate) fn keep_unless_refused<R>(
    closures: impl IntoIterator<Item = Closure>,
    add: impl FnOnce() -> Result<R, Error>,
) -> Result<R, Error> {
    let closures: Vec<_> = closures.into_iter().map(ManuallyDrop::new).collect();
    add().inspect_err(|_| closures.into_iter().map(ManuallyDrop::into_inner).for_each(drop))
}

impl Drop for Closure {
    fn drop(&mut self) {
        // SAFETY: it came from a box, and its IMP never became a method.
        drop(unsafe { Box::from_raw(self.closure.as_ptr()) });
    }
}
