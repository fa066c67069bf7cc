//! Strong and weak handles.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::mem::{ManuallyDrop, transmute};
use std::ops::Deref;

use minobjc_runtime::Id;
use minobjc_runtime::cache::flags;

use super::{
    Class, ClassType, Init, Instantiable, KindOf, LocalObject, Object, ObjectType, Root,
    RootMethods, as_root, downcast,
};

/// A strong handle to an object of class `T` or a subclass, like an `Arc`, or for a local class an `Rc`.
///
/// It dereferences to `T`, which dereferences to its superclass, so it has the fields and methods
/// of them all.
#[repr(transparent)]
pub struct Obj<T: ObjectType>(Id, PhantomData<T>);

// Moving a handle does not move the object.
impl<T: ObjectType> Unpin for Obj<T> {}

impl<T: Instantiable> Obj<T> {
    /// Makes an object from the result of an initialiser, and sends it [`init`](Object::init).
    ///
    /// # Panics
    /// If the class has an abstract method that nothing implements.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn new(init: Init<T>) -> Self {
        // SAFETY: the state is moved out once. The object is a `T` with one strong reference.
        unsafe {
            let (object, class) = ManuallyDrop::new(init).move_to_object();
            Self::adopt(object).finish(class.flags())
        }
    }
}

impl<T: ObjectType> Obj<T> {
    /// # Safety
    /// The object must have the layout of `T`, and the caller must own a strong reference to it.
    #[inline(always)]
    pub(crate) unsafe fn adopt(object: Id) -> Self {
        Self(object, PhantomData)
    }

    /// Sends `init` to a new object, unless its class's flags say that nothing would happen.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn finish(self, class_flags: u16) -> Self {
        if class_flags & flags::DEFAULT_LIFECYCLE == 0 {
            self.object().send_init();
        }
        self
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn object(&self) -> &T::RootClass {
        as_root(&**self)
    }

    /// A new handle to a borrowed object, such as `self` in a method.
    ///
    /// # Panics
    /// If the object is being destroyed.
    #[inline]
    #[track_caller]
    pub fn retain(object: &T) -> Self {
        #[cold]
        #[inline(never)]
        #[track_caller]
        fn refuse(object: &impl Root) -> ! {
            let class = Class::of_object(object);
            panic!("cannot retain an instance of {class} that is being destroyed")
        }
        let Some(handle) = Self::try_retain(object) else { refuse(as_root(object)) };
        handle
    }

    /// Like [`retain`](Self::retain), but gives `None` for an object that is being destroyed.
    #[inline]
    pub fn try_retain(object: &T) -> Option<Self> {
        let object = Id::from_ref(object);
        // SAFETY: the object is borrowed, and if it is counted this takes a reference to it.
        unsafe {
            let retained = if !T::__ALLOCATED && object.is_tagged() {
                true
            } else if object.load_isa().flags() & flags::UNCOUNTED == 0 {
                try_retain::<T>(object)
            } else {
                !T::__ALLOCATED && !object.is_being_dropped()
            };
            if retained { Some(Self::adopt(object)) } else { None }
        }
    }

    /// A weak handle to the object.
    pub fn downgrade(&self) -> Weak<T> {
        Weak::to(self)
    }

    /// The same handle, as one to a superclass.
    #[inline]
    pub fn upcast<A: ObjectType>(self) -> Obj<A>
    where
        T: KindOf<A>,
    {
        // SAFETY: a `T` is an `A`, and the reference moves to the new handle.
        unsafe { transmute::<Self, Obj<A>>(self) }
    }

    /// The same handle, as one to a `U`, or itself again if the object is not one.
    pub fn downcast<U: ObjectType<RootClass = T::RootClass>>(self) -> Result<Obj<U>, Self> {
        match downcast::<U>(&*self) {
            // SAFETY: it is a `U`, and the reference moves to the new handle.
            Some(_) => Ok(unsafe { transmute::<Self, Obj<U>>(self) }),
            None => Err(self),
        }
    }

    /// Whether two handles are to the same object.
    pub fn ptr_eq<U: ObjectType>(a: &Self, b: &Obj<U>) -> bool {
        a.0 == b.0
    }
}

/// # Safety
/// The caller must hold a strong reference to the object, which is a `T`.
#[inline(always)]
unsafe fn is_counted<T: ObjectType>(object: Id) -> bool {
    // SAFETY: the object is alive.
    T::__ALLOCATED || unsafe { object.is_counted() }
}

/// # Safety
/// The object must be a counted `T`, and its memory not freed.
#[inline(always)]
unsafe fn try_retain<T: ObjectType>(object: Id) -> bool {
    // SAFETY: as the caller promises. A local object is reached only from its own thread.
    unsafe { if T::RootClass::IS_LOCAL { object.try_retain_local() } else { object.try_retain() } }
}

impl<T: ObjectType> Clone for Obj<T> {
    #[inline]
    fn clone(&self) -> Self {
        // SAFETY: this handle holds a strong reference, and the new one gets its own. A handle to a
        // local object never leaves its thread.
        unsafe {
            if T::RootClass::IS_LOCAL {
                self.0.retain_local();
            } else if is_counted::<T>(self.0) {
                self.0.retain();
            }
            Self::adopt(self.0)
        }
    }
}

impl<T: ObjectType> Drop for Obj<T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this handle owns a strong reference, and never leaves a local object's thread.
        unsafe {
            if T::RootClass::IS_LOCAL {
                self.0.release_local();
            } else if is_counted::<T>(self.0) {
                self.0.release();
            }
        }
    }
}

impl<T: ObjectType> Deref for Obj<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: this handle keeps a `T` alive.
        unsafe { transmute::<Id, &T>(self.0) }
    }
}

impl<T: ObjectType<RootClass = LocalObject>> AsRef<LocalObject> for Obj<T> {
    fn as_ref(&self) -> &LocalObject {
        self.object()
    }
}

impl<T: ClassType> AsRef<Object> for Obj<T> {
    fn as_ref(&self) -> &Object {
        self.object()
    }
}

impl<T: Instantiable> From<Init<T>> for Obj<T> {
    #[track_caller]
    fn from(init: Init<T>) -> Self {
        Self::new(init)
    }
}

impl<T: ObjectType> fmt::Debug for Obj<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self.object(), f)
    }
}

impl<T: ObjectType, U: ObjectType<RootClass = T::RootClass>> PartialEq<Obj<U>> for Obj<T> {
    fn eq(&self, other: &Obj<U>) -> bool {
        self.object() == other.object()
    }
}

impl<T: ObjectType> Eq for Obj<T> {}

impl<T: ObjectType> Hash for Obj<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.object().hash(state);
    }
}

/// A handle that does not keep its object alive.
///
/// As with `Arc`, the object's state is dropped with its last strong handle, and its memory is
/// freed with the last weak one.
pub struct Weak<T: ObjectType> {
    object: Option<Id>,
    /// Read while the object is alive, since its class is not to be trusted later.
    counted: bool,
    class: PhantomData<fn() -> T>,
}

// SAFETY: it gives access to nothing but a `T`, whose counts are atomic if it may be shared.
unsafe impl<T: ObjectType + Send + Sync> Send for Weak<T> {}
// SAFETY: as for `Send`.
unsafe impl<T: ObjectType + Send + Sync> Sync for Weak<T> {}

impl<T: ObjectType> Weak<T> {
    /// A handle to nothing.
    pub const fn new() -> Self {
        Self { object: None, counted: false, class: PhantomData }
    }

    /// A weak handle to a borrowed object, such as `self` in a method.
    pub fn to(object: &T) -> Self {
        let object = Id::from_ref(object);
        // SAFETY: the object is borrowed.
        let (is_dying, counted) = unsafe { (object.is_dying(), object.is_counted()) };
        if is_dying || T::__ALLOCATED && !counted {
            return Self::new();
        }
        let unowned = ManuallyDrop::new(Self { object: Some(object), counted, class: PhantomData });
        Self::clone(&unowned)
    }

    /// A strong handle, unless the object's last one has gone.
    #[inline]
    pub fn upgrade(&self) -> Option<Obj<T>> {
        #[allow(clippy::question_mark, reason = "`?` is two calls in an unoptimised build")]
        let Some(object) = self.object else { return None };
        // SAFETY: this handle keeps the counts in memory, and a reference is taken if one is needed.
        unsafe {
            let is_alive = !(T::__ALLOCATED || self.counted) || try_retain::<T>(object);
            if is_alive { Some(Obj::adopt(object)) } else { None }
        }
    }
}

impl<T: ObjectType> Default for Weak<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: ObjectType> Clone for Weak<T> {
    #[inline]
    fn clone(&self) -> Self {
        if let Some(object) = self.object
            && (T::__ALLOCATED || self.counted)
        {
            // SAFETY: this handle, or the borrow in `to`, keeps the counts in memory.
            unsafe {
                if T::RootClass::IS_LOCAL {
                    object.retain_weak_local()
                } else {
                    object.retain_weak()
                }
            }
        }
        Self { ..*self }
    }
}

impl<T: ObjectType> Drop for Weak<T> {
    #[inline]
    fn drop(&mut self) {
        if let Some(object) = self.object
            && (T::__ALLOCATED || self.counted)
        {
            // SAFETY: this handle owns a weak reference.
            unsafe {
                if T::RootClass::IS_LOCAL {
                    object.release_weak_local()
                } else {
                    object.release_weak()
                }
            }
        }
    }
}

impl<T: ObjectType> fmt::Debug for Weak<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("(Weak)")
    }
}
