//! Closures as methods.

use std::marker::PhantomData;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::ptr::NonNull;

use minobjc_runtime::class::{self as runtime, Code, MethodKind, NewMethod};
use minobjc_runtime::{Error, Id, Sel, refuse};

use crate::message::messenger::trampoline;
use crate::message::send::typed;
use crate::message::signature::{AnyArgs, AnyOutput, Handler, Spread};
use crate::object::types::view;
use crate::{Class, ObjectType, Selector, Signature};

/// A closure that has an IMP, but is not yet any class's method. Dropping this drops it.
pub(crate) struct Closure {
    pub method: NewMethod,
    bound: Option<NonNull<Bound<dyn Send + Sync>>>,
}

// SAFETY: it owns the closure, which is `Send`.
unsafe impl Send for Closure {}

/// What a closure's entry gets the address of, in place of the selector.
#[repr(C)]
pub(crate) struct Bound<D: ?Sized> {
    /// Written before the entry can be called.
    record: MaybeUninit<runtime::Closure>,
    pub data: D,
}

impl<D> Bound<D> {
    #[inline(always)]
    pub fn record(&self) -> &runtime::Closure {
        // SAFETY: `Closure::bind` wrote it before it let the address out.
        unsafe { self.record.assume_init_ref() }
    }
}

struct Run<T, S>(PhantomData<(T, S)>);

/// Whether any address will do for an `F`, so that it needs no word of its own.
const fn is_empty<F>() -> bool {
    size_of::<F>() == 0 && !std::mem::needs_drop::<F>()
}

impl<T, S, F> Handler<AnyArgs<S>, AnyOutput<S>> for (Run<T, S>, F)
where
    T: ObjectType,
    S: Signature,
    F: for<'r, 'a, 'b> Fn(&'r T, S::Args<'r, 'a, 'b>) -> S::Output<'r>,
{
    unsafe fn handle(receiver: Id, word: *const (), args: AnyArgs<S>) -> AnyOutput<S> {
        // SAFETY: the receiver is a `T`, and the word is the closure unless that is empty. It works
        // for all lifetimes, and the macros refuse a signature that implies that one is `'static`.
        unsafe {
            let closure: &F = if is_empty::<F>() {
                NonNull::dangling().as_ref()
            } else {
                &(*word.cast::<Bound<F>>()).data
            };
            closure(view(receiver), args)
        }
    }
}

/// The IMP of every closure of signature `S` that has no trampoline.
struct Stub<S>(PhantomData<S>);

impl<S: Signature> Handler<AnyArgs<S>, AnyOutput<S>> for Stub<S> {
    unsafe fn handle(receiver: Id, word: *const (), args: AnyArgs<S>) -> AnyOutput<S> {
        // SAFETY: the receiver is alive, and the word is a selector of signature `S`. The code is
        // that of a method that the receiver has for it.
        unsafe {
            let code = receiver.class().code_for(Sel::at(word.addr()));
            args.call(code.entry, receiver.cast().as_ptr(), code.word)
        }
    }
}

impl Closure {
    /// The IMP suits any receiver that is a `T`.
    pub fn new<T, S, F>(selector: Selector<S>, kind: MethodKind, closure: F) -> Self
    where
        T: ObjectType,
        S: Signature,
        F: for<'r, 'a, 'b> Fn(&'r T, S::Args<'r, 'a, 'b>) -> S::Output<'r> + Send + Sync + 'static,
    {
        let mut this = if is_empty::<F>() {
            let imp = AnyArgs::<S>::entry::<(Run<T, S>, F), AnyOutput<S>>();
            Self { method: NewMethod::new(selector.sel(), imp), bound: None }
        } else {
            Self::bind::<Run<T, S>, S, F>(selector, closure).0
        };
        this.method.kind = kind;
        this
    }

    /// A method that runs the handler `(H, D)` with the address of `data`, which is also returned.
    pub fn bind<H, S, D>(selector: Selector<S>, data: D) -> (Self, NonNull<Bound<D>>)
    where
        (H, D): Handler<AnyArgs<S>, AnyOutput<S>>,
        S: Signature,
        D: Send + Sync + 'static,
    {
        let (sel, entry) = (selector.sel(), AnyArgs::<S>::entry::<(H, D), AnyOutput<S>>());
        let bound =
            NonNull::from(Box::leak(Box::new(Bound { record: MaybeUninit::uninit(), data })));
        let code = Code { entry, word: bound.as_ptr().cast() };
        let record = match trampoline(entry, code.word, typed(sel)) {
            Some(imp) => runtime::Closure::with_trampoline(code, imp),
            None => {
                runtime::Closure::with_stub(code, AnyArgs::<S>::entry::<Stub<S>, AnyOutput<S>>())
            }
        };
        // SAFETY: the box is new. It is freed only if the record never reaches a class.
        let record: &'static _ = unsafe { (*bound.as_ptr()).record.write(record) };
        (Self { method: record.as_method(sel), bound: Some(bound) }, bound)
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
        drop(self.bound.map(|bound| unsafe { Box::from_raw(bound.as_ptr()) }));
    }
}

impl Class {
    /// Adds a method, which may override an inherited one. For a class method, call this on the
    /// [metaclass](Self::metaclass) with a closure that takes `&Class`.
    ///
    /// The closure is never dropped, since a thread could be running it at any time.
    ///
    /// ```
    /// # use minobjc::{Class, Object, Tagged, selector};
    /// let greet = selector!("greet", fn(&str) -> String);
    /// Class::of::<Object>().add_method(greet, |this: &Object, (name,)| format!("{this:?} greets {name}"))?;
    /// assert_eq!(Tagged::new(7).send(greet, ("you",)), "7 greets you");
    /// # Ok::<(), minobjc::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the class has this method of its own already, has or inherits its name with another
    /// signature, or does not inherit from `T`.
    #[doc(alias = "class_addMethod")]
    pub fn add_method<T: ObjectType, S: Signature>(
        &self,
        selector: Selector<S>,
        method: impl for<'r, 'a, 'b> Fn(&'r T, S::Args<'r, 'a, 'b>) -> S::Output<'r>
        + Send
        + Sync
        + 'static,
    ) -> Result<(), Error> {
        self.check_receiver::<T>(selector.name())?;
        Closure::new(selector, MethodKind::Own, method).install(|new| {
            // SAFETY: the closure has the selector's signature, and this class's instances are `T`s.
            if !unsafe { self.raw().replace_method_if(None, new) }? {
                refuse!(Duplicate, "{} already exists", self.raw().method_name(new.sel));
            }
            Ok(())
        })
    }

    /// Like [`add_method`](Self::add_method), but replaces the class's own method if it has one.
    /// To call the old method, or to put it back, use [`swizzle`](Self::swizzle).
    #[doc(alias = "class_replaceMethod")]
    pub fn replace_method<T: ObjectType, S: Signature>(
        &self,
        selector: Selector<S>,
        method: impl for<'r, 'a, 'b> Fn(&'r T, S::Args<'r, 'a, 'b>) -> S::Output<'r>
        + Send
        + Sync
        + 'static,
    ) -> Result<(), Error> {
        self.check_receiver::<T>(selector.name())?;
        // SAFETY: the closure has the selector's signature, and this class's instances are `T`s.
        Closure::new(selector, MethodKind::Own, method)
            .install(|new| unsafe { self.raw().replace_method(new) }.map(drop))
    }
}
