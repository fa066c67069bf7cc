//! Hooks on one object: stubs, spies and observers.
//!
//! The object moves into a hidden subclass, whose method looks up the object's hooks here.

use std::any::Any;
use std::collections::BTreeMap;
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use minobjc_runtime::class::NewMethod;
use minobjc_runtime::{self as runtime, Error, Guarded, Id, Sel, forward};

use super::swizzle::Target;
use crate::message::signature::{AnyArgs, AnyOutput, Handler, Owned, Spread};
use crate::object::types::view;
use crate::{Class, Holds, Object, ObjectType, Original, Root, Selector, Signature, Weak};

/// Keeps a hook on one object, and takes it out when it is dropped. It does not keep the object
/// alive.
#[must_use = "the hook ends when this is dropped"]
pub struct HookGuard<R: Root = Object> {
    /// Keeps the object's address from being reused.
    _object: Weak<R>,
    class: &'static runtime::Class,
    key: Key,
}

/// The object's address, the selector, and a number that is greater for a newer hook.
type Key = (usize, Sel, usize);

type Hook<S, R> = Box<
    dyn for<'r, 'a, 'b> Fn(
        &'r R,
        <S as Signature>::Args<'r, 'a, 'b>,
        Original<'r, S, R>,
    ) -> <S as Signature>::Output<'r>,
>;

/// A [`Hook`] of any signature.
#[derive(Clone)]
struct AnyHook(Arc<dyn Any>);

// SAFETY: a shared object's hooks are `Send + Sync`. A local one's are cloned and dropped only by a
// send to it and by its guard, which are on its thread.
unsafe impl Send for AnyHook {}

static HOOKS: Guarded<BTreeMap<Key, AnyHook>> = Guarded::new(BTreeMap::new());

/// Whether the object has any hook.
pub(crate) fn has_hooks(object: Id) -> bool {
    let address = object.address();
    HOOKS.with(|all| {
        let (before, after) =
            (all.range(..(address, Sel::NOWHERE, 0)), all.range((address, Sel::NOWHERE, 0)..));
        before.rev().take(1).chain(after.take(1)).any(|(key, _)| key.0 == address)
    })
}

/// The method of a hidden subclass.
struct First<S, R>(PhantomData<(S, R)>);
/// What a hook's [`Original`] calls, with the address of the selector and the hook's own number.
struct Older<S, R>(PhantomData<(S, R)>);

impl<S: Signature, R: Root> Handler<AnyArgs<S>, AnyOutput<S>> for First<S, R> {
    unsafe fn handle(receiver: Id, word: *const (), args: AnyArgs<S>) -> AnyOutput<S> {
        // SAFETY: the word is a selector of signature `S`, or the untyped one that is bridged to it.
        // The receiver is below `R`.
        unsafe {
            let sel = Sel::at(word.addr());
            let newest = (sel.twin().filter(|_| sel.typed().is_none()).unwrap_or(sel), usize::MAX);
            Older::<S, R>::handle(receiver, (&raw const newest).cast(), args)
        }
    }
}

impl<S: Signature, R: Root> Handler<AnyArgs<S>, AnyOutput<S>> for Older<S, R> {
    unsafe fn handle(receiver: Id, word: *const (), args: AnyArgs<S>) -> AnyOutput<S> {
        // SAFETY: the word is as described, and the receiver is alive and below `R`.
        let ((sel, newer), object) = unsafe { (*word.cast::<(Sel, usize)>(), view::<R>(receiver)) };
        let keys = (receiver.address(), sel, 0)..(receiver.address(), sel, newer);
        let found =
            HOOKS.with(|all| all.range(keys).next_back().map(|(key, hook)| (key.2, hook.clone())));
        // SAFETY: each target is a method for `sel`, which has the signature `S`, of this object.
        unsafe {
            match found
                .as_ref()
                .and_then(|(number, hook)| Some((*number, hook.0.downcast_ref::<Hook<S, R>>()?)))
            {
                Some((number, hook)) => {
                    let older = Target::Hooks(AnyArgs::<S>::entry::<Self, AnyOutput<S>>(), number);
                    hook(object, args, Original::new(object, sel, older))
                }
                None => {
                    let code = receiver.class().visible().code_for(sel);
                    args.call(code.entry, receiver.cast().as_ptr(), code.word)
                }
            }
        }
    }
}

/// # Safety
/// Unless `R` is local, the hook must be `Send + Sync`.
unsafe fn add<S: Signature, R: Root>(
    object: &R,
    selector: Selector<S>,
    hook: Hook<S, R>,
) -> Result<HookGuard<R>, Error> {
    static NUMBER: AtomicUsize = AtomicUsize::new(0);
    let (id, sel, visible) = (Id::from_ref(object), selector.sel(), Class::of_object(object).raw());
    if visible.imp_or_none(sel).is_none() {
        return Err(forward::no_method(visible, sel));
    }
    // SAFETY: the object is borrowed.
    let class = unsafe { id.interpose() }?;
    let key = (id.address(), sel, NUMBER.fetch_add(1, Ordering::Relaxed));
    let hook = AnyHook(Arc::new(hook));
    HOOKS.with(|all| all.insert(key, hook));
    let guard = HookGuard { _object: Weak::to(object), class, key };
    // SAFETY: the method has the selector's signature, and suits every object below `R`.
    unsafe {
        class.hold_method(NewMethod::new(sel, AnyArgs::<S>::entry::<First<S, R>, AnyOutput<S>>()))
    };
    Ok(guard)
}

impl<R: Root> Drop for HookGuard<R> {
    fn drop(&mut self) {
        let _hook = HOOKS.with(|all| all.remove(&self.key));
        self.class.release_method(self.key.1);
    }
}

impl<R: Root> fmt::Debug for HookGuard<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "HookGuard({} of {:#x})", self.class.method_name(self.key.1), self.key.0)
    }
}

for_both_roots!(
    impl AnyRoot {
        /// Puts `hook` in front of one of this object's methods, until the guard is dropped. It is
        /// like [`Class::swizzle`], but no other object is affected.
        ///
        /// # Errors
        /// If there is no such method with this signature, the object is not a `T`, or it is a
        /// class, a tagged value, or being destroyed.
        #[doc(alias = "mock")]
        pub fn stub<T, S, F>(&self, selector: Selector<S>, hook: F) -> Result<HookGuard<Self>, Error>
        where
            T: ObjectType<RootClass = Self>,
            S: Signature,
            F: for<'r, 'a, 'b> Fn(&'r T, S::Args<'r, 'a, 'b>, Original<'r, S, Self>) -> S::Output<'r> + 'static,
            Self: Holds<F>,
        {
            self.class().check_receiver::<T>(selector.name())?;
            // SAFETY: the object is a `T`, and keeps that layout. `Holds` vouches for the hook.
            unsafe { add(self, selector, Box::new(move |this, args, it| hook(view(this.id()), args, it))) }
        }

        /// Shows `spy` the arguments of each `selector` message to this object, before its method
        /// runs, until the guard is dropped.
        ///
        /// # Errors
        /// As for [`stub`](Self::stub).
        pub fn spy<S, F>(&self, selector: Selector<S>, spy: F) -> Result<HookGuard<Self>, Error>
        where
            S: Signature,
            F: for<'r, 'a, 'b> Fn(&S::Args<'r, 'a, 'b>) + 'static,
            Self: Holds<F>,
        {
            let hook: Hook<S, Self> = Box::new(move |_, args, original| {
                spy(&args);
                original.call(args)
            });
            // SAFETY: `Holds` vouches for all that the hook owns.
            unsafe { add(self, selector, hook) }
        }

        /// Gives `observer` the old and the new value whenever a property of this object has been
        /// set, until the guard is dropped.
        ///
        /// The property is `getter`, with the setter whose name is that after `set_`. The values are
        /// read just before and after the setter runs, so another thread's change can come between.
        ///
        /// # Errors
        /// If the object lacks either method, and as for [`stub`](Self::stub).
        #[doc(alias("addObserver", "connect_notify"))]
        pub fn observe<V, F>(
            &self,
            getter: Selector<Owned<(), V>>,
            observer: F,
        ) -> Result<HookGuard<Self>, Error>
        where
            V: 'static,
            F: Fn(&V, &V) + 'static,
            Self: Holds<F>,
        {
            if self.class().raw().imp_or_none(getter.sel()).is_none() {
                return Err(forward::no_method(self.class().raw(), getter.sel()));
            }
            let setter = Selector::<Owned<(V,), ()>>::new(&format!("set_{}", getter.name()))?;
            let hook: Hook<Owned<(V,), ()>, Self> = Box::new(move |this, args, original| {
                let old = this.send(getter, ());
                original.call(args);
                observer(&old, &this.send(getter, ()));
            });
            // SAFETY: `Holds` vouches for the observer, and a selector may be shared.
            unsafe { add(self, setter, hook) }
        }
    }
);
