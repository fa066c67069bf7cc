//! Hooks on one object: stubs, spies and observers.

use std::fmt;
use std::hint::cold_path;
use std::marker::PhantomData;
use std::sync::atomic::{AtomicUsize, Ordering};

use minobjc_runtime::closures::Closure;
use minobjc_runtime::{Error, Id, forward};

use super::chain::{First, Hook, Original, entry, object_owner};
use crate::send::ladder::send;
use crate::types::{
    AnyArgs, AnyOutput, Class, Holds, Object, ObjectType, Owned, Root, Selector, Signature, Spread,
    Weak,
};

/// Keeps a hook on one object, and takes it out when it is dropped. It does not keep the object
/// alive.
///
/// ```
/// use minobjc::{Obj, Object};
///
/// let object = Obj::<Object>::default();
/// let guard = object.stub(Object::DESCRIPTION, |_: &Object, (), _| "a stub".to_owned())?;
/// assert_eq!(object.description(), "a stub");
/// drop(guard);
/// assert_ne!(object.description(), "a stub");
/// # Ok::<(), minobjc::Error>(())
/// ```
#[must_use = "the hook ends when this is dropped"]
pub struct HookGuard<R: Root = Object> {
    hook: &'static Closure,
    object: Id,
    /// The hook holds one, so this may go to the same threads.
    weak: PhantomData<Weak<R>>,
}

/// # Safety
/// The object must be a `T`. Unless it is local, the hook must be `Send + Sync`.
unsafe fn add<T: ObjectType, S: Signature, F: Hook<T, S>>(
    object: &T::RootClass,
    selector: Selector<S>,
    hook: F,
) -> Result<HookGuard<T::RootClass>, Error> {
    let (object, first) =
        (Id::from_ref(object), AnyArgs::<S>::entry::<First<S, T::RootClass>, AnyOutput<S>>());
    let imps = [first, entry::<T, S, F, false>()];
    // SAFETY: as the caller promises. An object keeps its layout, and so stays a `T`.
    let hook = unsafe { object.add_hook(selector.sel(), imps, Box::new(hook)) }?;
    Ok(HookGuard { hook, object, weak: PhantomData })
}

impl<R: Root> Drop for HookGuard<R> {
    fn drop(&mut self) {
        // SAFETY: this is the hook's one guard, which stays on a local object's thread.
        unsafe { self.hook.remove_from_object(object_owner::<R>()) };
    }
}

impl<R: Root> fmt::Debug for HookGuard<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (class, sel) = self.hook.place().expect("it has been added");
        write!(f, "HookGuard({} of {:#x})", class.method_name(sel), self.object.address())
    }
}

/// The thread on which an observer has read the old value, and is waiting for the setter to return.
///
/// If the property is set again meanwhile, as by an observer further in, the two changes are heard as
/// one. Otherwise the later would be heard first. Another thread may overwrite this, but a thread only
/// ever finds itself here while it really is waiting.
struct Waiting<'a>(&'a AtomicUsize);

impl<'a> Waiting<'a> {
    /// `None` if this thread is waiting already.
    #[inline(always)]
    fn begin(thread: &'a AtomicUsize, is_local: bool) -> Option<Self> {
        thread_local!(static PLACE: u8 = const { 0 });
        let me = if is_local { 1 } else { PLACE.with(|place| std::ptr::from_ref(place).addr()) };
        if thread.load(Ordering::Relaxed) == me {
            cold_path();
            return None;
        }
        thread.store(me, Ordering::Relaxed);
        Some(Self(thread))
    }
}

impl Drop for Waiting<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.0.store(0, Ordering::Relaxed);
    }
}

/// # Safety
/// Unless `R` is local, the observer must be `Send + Sync`.
unsafe fn observe<R: Root, V: 'static>(
    object: &R,
    getter: Selector<Owned<(), V>>,
    observer: impl Fn(&V, &V) + 'static,
) -> Result<HookGuard<R>, Error> {
    let class = Class::of_object(object).raw();
    if class.imp_or_none(getter.sel()).is_none() {
        return Err(forward::no_method(class, getter.sel()));
    }
    let setter = Selector::<Owned<(V,), ()>>::new(&format!("set_{}", getter.name()))?;
    let (getter, thread) = (getter.sel(), AtomicUsize::new(0));
    // SAFETY: as the caller promises, and the rest may be shared. The getter keeps its signature.
    unsafe {
        add::<R, _, _>(object, setter, move |this, args, original, hook| {
            let get = || send(this, Selector::<Owned<(), V>>::from_sel(getter), ());
            let before = Waiting::begin(&thread, R::IS_LOCAL).map(|waiting| (waiting, get()));
            original.call(args);
            let Some((waiting, old)) = before else { return };
            let new = get();
            drop(waiting);
            if !hook.is_removed() {
                observer(&old, &new);
            }
        })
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
            // SAFETY: the object is a `T`, and `Holds` vouches for the hook.
            unsafe { add::<T, S, _>(self, selector, move |this, args, it, _| hook(this, args, it)) }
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
            // SAFETY: `Holds` vouches for all that the hook owns.
            unsafe {
                add::<Self, S, _>(self, selector, move |_, args, original, _| {
                    spy(&args);
                    original.call(args)
                })
            }
        }

        /// Gives `observer` the old and the new value whenever a property of this object has been
        /// set, until the guard is dropped.
        ///
        /// The property is `getter`, with the setter whose name is that after `set_`. The values are
        /// read just before and after the setter runs, so another thread's change can come between.
        /// If an observer sets the property, the changes that each other hears still join up.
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
            // SAFETY: `Holds` vouches for the observer.
            unsafe { observe(self, getter, observer) }
        }
    }
);
