//! Weak handles.

use std::fmt;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;

use minobjc_runtime::Id;

use super::handle::try_retain;
use super::{Obj, ObjectType, Referent, RootMethods, Upcast};

/// A handle that does not keep its object alive.
///
/// As with `Arc`, the object's state is dropped with its last strong handle, and its memory is
/// freed with the last weak one.
///
/// ```
/// use minobjc::{Obj, Object, Weak};
///
/// let object = Obj::<Object>::default();
/// let weak: Weak<Object> = object.downgrade();
/// assert_eq!(weak.upgrade().as_ref(), Some(&object));
/// drop(object);
/// assert!(weak.upgrade().is_none());
/// ```
pub struct Weak<T: Referent + ?Sized> {
    pub(crate) object: Option<Id>,
    /// Read while the object is alive, since its class is not to be trusted later.
    counted: bool,
    class: PhantomData<fn() -> T>,
}

// SAFETY: it gives access to nothing but a `T`, whose counts are atomic if it may be shared.
unsafe impl<T: Referent + ?Sized + Send + Sync> Send for Weak<T> {}
// SAFETY: as for `Send`.
unsafe impl<T: Referent + ?Sized + Send + Sync> Sync for Weak<T> {}

impl<T: Referent + ?Sized> Weak<T> {
    /// A handle to nothing.
    pub const fn new() -> Self {
        Self { object: None, counted: false, class: PhantomData }
    }

    /// A weak handle to a borrowed object, such as `self` in a method. If its class adopts a protocol,
    /// it can be a `Weak<dyn Protocol>`.
    pub fn to(object: &T) -> Self {
        let object = Id::from_ref(object.__as_root());
        // SAFETY: the object is borrowed.
        let (is_dying, counted) = unsafe { (object.is_dying(), object.is_counted()) };
        if is_dying || T::__Class::__ALLOCATED && !counted {
            return Self::new();
        }
        // SAFETY: it is a `T`, and is borrowed.
        unsafe { Self::at(object, counted) }
    }

    /// # Safety
    /// The object's memory must be there, with counts just if it is `counted`. Whenever it is alive
    /// it must be a `T` that this thread may use.
    #[inline]
    pub(crate) unsafe fn at(object: Id, counted: bool) -> Self {
        let unowned = ManuallyDrop::new(Self { object: Some(object), counted, class: PhantomData });
        Self::clone(&unowned)
    }

    /// The same handle, as one to a superclass.
    pub fn upcast<A: ObjectType>(self) -> Weak<A>
    where
        T: Upcast<A>,
    {
        let Self { object, counted, .. } = *ManuallyDrop::new(self);
        Weak { object, counted, class: PhantomData }
    }

    /// Whether two handles are to the same object, alive or not, or were both made to point at nothing.
    pub fn ptr_eq<U: Referent + ?Sized>(&self, other: &Weak<U>) -> bool {
        self.object == other.object
    }

    /// A strong handle, unless the object's last one has gone.
    #[inline]
    pub fn upgrade(&self) -> Option<Obj<T>> {
        #[allow(clippy::question_mark, reason = "`?` is two calls in an unoptimised build")]
        let Some(object) = self.object else { return None };
        // SAFETY: this handle keeps the counts in memory, and a reference is taken if one is needed.
        unsafe {
            let is_alive = !(T::__Class::__ALLOCATED || self.counted) || try_retain::<T>(object);
            if is_alive { Some(Obj::adopt(object)) } else { None }
        }
    }
}

impl<T: Referent + ?Sized> Default for Weak<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Referent + ?Sized> Clone for Weak<T> {
    #[inline]
    fn clone(&self) -> Self {
        if let Some(object) = self.object
            && (T::__Class::__ALLOCATED || self.counted)
        {
            // SAFETY: this handle, or the caller of `at`, keeps the counts in memory.
            unsafe {
                if T::__Root::IS_LOCAL { object.retain_weak_local() } else { object.retain_weak() }
            }
        }
        Self { ..*self }
    }
}

impl<T: Referent + ?Sized> Drop for Weak<T> {
    #[inline]
    fn drop(&mut self) {
        if let Some(object) = self.object
            && (T::__Class::__ALLOCATED || self.counted)
        {
            // SAFETY: this handle owns a weak reference.
            unsafe {
                if T::__Root::IS_LOCAL {
                    object.release_weak_local()
                } else {
                    object.release_weak()
                }
            }
        }
    }
}

impl<T: Referent + ?Sized> fmt::Debug for Weak<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("(Weak)")
    }
}
