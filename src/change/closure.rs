//! Closures as methods.

use std::any::Any;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use minobjc_runtime::class::{MethodKind, NewMethod};
use minobjc_runtime::closures::Closure;
use minobjc_runtime::{Error, Id, Imp, Sel, refuse};

use crate::send::messenger::{discard_trampoline, trampoline};
use crate::types::{
    AnyArgs, AnyOutput, Class, Handler, ObjectType, Selector, Signature, Spread, typed, view,
};

/// A closure that has an IMP, but is not yet any class's method. Dropping this frees all of it.
pub(crate) struct Pending {
    pub method: NewMethod,
    pub record: Option<NonNull<Closure>>,
    trampoline: Option<Imp>,
}

// SAFETY: it owns the closure, which is `Send`.
unsafe impl Send for Pending {}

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
            let closure: &F =
                if is_empty::<F>() { NonNull::dangling().as_ref() } else { &*word.cast() };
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

impl Pending {
    /// The IMP suits any receiver that is a `T`.
    pub fn new<T, S, F>(selector: Selector<S>, kind: MethodKind, closure: F) -> Self
    where
        T: ObjectType,
        S: Signature,
        F: for<'r, 'a, 'b> Fn(&'r T, S::Args<'r, 'a, 'b>) -> S::Output<'r> + Send + Sync + 'static,
    {
        let entry = AnyArgs::<S>::entry::<(Run<T, S>, F), AnyOutput<S>>();
        let mut this = if is_empty::<F>() {
            Self { method: NewMethod::new(selector.sel(), entry), record: None, trampoline: None }
        } else {
            Self::bind(selector, entry, Box::new(closure), false)
        };
        this.method.kind = kind;
        this
    }

    /// A method that runs `entry` with `data`, as [`Closure::new`] describes.
    pub fn bind<S: Signature>(
        selector: Selector<S>,
        entry: Imp,
        data: Box<dyn Any + Send + Sync>,
        is_hook: bool,
    ) -> Self {
        let (sel, mut made) = (selector.sel(), None);
        let record = Closure::new(entry, data, is_hook, |code| {
            made = trampoline(code.entry, code.word, typed(sel));
            made.unwrap_or_else(|| {
                sel.note_stub();
                AnyArgs::<S>::entry::<Stub<S>, AnyOutput<S>>()
            })
        });
        // SAFETY: the record is freed only if it never reaches a class.
        let method = unsafe { record.as_ref() }.as_method(sel);
        Self { method, record: Some(record), trampoline: made }
    }

    /// Runs `add`, and keeps the closure for ever unless that returns an error.
    pub fn install<R>(self, add: impl FnOnce(NewMethod) -> Result<R, Error>) -> Result<R, Error> {
        let method = self.method;
        keep_unless_refused([self], || add(method))
    }
}

/// Runs `add`, and drops `parts` only if it returns an error. After a panic a class may have them.
pub(crate) fn keep_unless_refused<P, R>(
    parts: impl IntoIterator<Item = P>,
    add: impl FnOnce() -> Result<R, Error>,
) -> Result<R, Error> {
    let parts: Vec<_> = parts.into_iter().map(ManuallyDrop::new).collect();
    add().inspect_err(|_| parts.into_iter().map(ManuallyDrop::into_inner).for_each(drop))
}

impl Drop for Pending {
    fn drop(&mut self) {
        // SAFETY: the IMP never became a method, so nothing else has either of these.
        unsafe {
            self.trampoline.inspect(|&it| discard_trampoline(it, typed(self.method.sel)));
            self.record.inspect(|&record| Closure::discard(record));
        }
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
        Pending::new(selector, MethodKind::Own, method).install(|new| {
            // SAFETY: the closure has the selector's signature, and this class's instances are `T`s.
            if !unsafe { self.raw().add_method(new) }? {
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
        Pending::new(selector, MethodKind::Own, method)
            .install(|new| unsafe { self.raw().replace_method(new) }.map(drop))
    }
}
