//! Strong handles.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::mem::{ManuallyDrop, transmute};
use std::ops::Deref;

use minobjc_runtime::Id;
use minobjc_runtime::cache::flags;

use super::init::{Classless, Defaulted, allocate};
use super::{
    Class, ClassInfo, Init, Instantiable, LocalObject, Object, ObjectType, Referent, Root,
    RootMethods, Upcast, Weak, view,
};

/// A strong handle to an object of class `T` or a subclass, like an `Arc`, or for a local class an `Rc`.
///
/// It dereferences to `T`, which dereferences to its superclass, so it has the fields and methods
/// of them all. `T` can also be the `dyn Trait` of a [protocol](macro@crate::protocol).
///
/// `Debug`, `PartialEq`, `Hash` and ordering follow the object's own class, whatever `T` is. If that
/// has none of them, an object is equal only to itself.
///
/// ```
/// use minobjc::{Obj, class, init};
///
/// #[class]
/// #[derive(Debug, PartialEq)]
/// struct Shape { sides: u8 }
///
/// #[class(extends = Shape)]
/// #[derive(Debug, PartialEq)]
/// struct Square { side: u8 }
///
/// let shape: Obj<Shape> = Obj::new(init!(init!(Shape { sides: 4 }), Square { side: 2 })).upcast();
/// assert_eq!(format!("{shape:?}"), "Square { sides: 4, side: 2 }");
/// assert_eq!(shape.downcast::<Square>().unwrap().side, 2);
/// ```
#[repr(transparent)]
pub struct Obj<T: Referent + ?Sized>(Id, PhantomData<T>);

// Moving a handle does not move the object.
impl<T: Referent + ?Sized> Unpin for Obj<T> {}

impl<T: Instantiable> Obj<T> {
    /// Makes an object from the result of an initialiser, and sends it [`init`](Object::init).
    ///
    /// # Panics
    /// If the class has an abstract method that nothing implements.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn new(init: Init<T>) -> Self {
        let state = ManuallyDrop::new(init);
        let object = allocate(Init::<T>::ALLOCATION);
        // SAFETY: the object is new and has the layout of the state, so it becomes a `T`. Nothing
        // there is dropped.
        unsafe {
            *transmute::<Id, *mut ManuallyDrop<Init<T>>>(object) = state;
            transmute(complete::<T::RootClass>(object, T::__INFO))
        }
    }
}

/// The part of [`Obj::new`] that need not be compiled for each class.
///
/// # Safety
/// As for [`Classless::new`], and the class must be below `R`.
#[cfg_attr(not(debug_assertions), inline(always))]
#[track_caller]
unsafe fn complete<R: Root>(object: Id, info: &'static ClassInfo) -> Obj<R> {
    // SAFETY: as the caller promises. The object has one strong reference.
    unsafe {
        let class = match info.if_ready() {
            Some(class) => class,
            None => Classless::new(object, info).get_ready(),
        };
        object.init_isa(class);
        Obj::<R>::adopt(object).finish(class.flags())
    }
}

impl<T: Referent + ?Sized> Obj<T> {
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
    pub(crate) fn object(&self) -> &T::__Root {
        // SAFETY: this handle keeps the object alive.
        unsafe { view(self.0) }
    }

    /// A new handle to a borrowed object, such as `self` in a method. If its class adopts a protocol,
    /// it can be an `Obj<dyn Protocol>`.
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
        let Some(handle) = Self::try_retain(object) else { refuse(object.__as_root()) };
        handle
    }

    /// Like [`retain`](Self::retain), but gives `None` for an object that is being destroyed.
    #[inline]
    pub fn try_retain(object: &T) -> Option<Self> {
        let object = Id::from_ref(object.__as_root());
        // SAFETY: the object is borrowed, and if it is counted this takes a reference to it.
        unsafe {
            let retained = if !T::__Class::__ALLOCATED && object.is_tagged() {
                true
            } else if object.load_isa().flags() & flags::UNCOUNTED == 0 {
                try_retain::<T>(object)
            } else {
                !T::__Class::__ALLOCATED && !object.is_being_dropped()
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
        T: Upcast<A>,
    {
        // SAFETY: a `T` is an `A`, and the reference moves to the new handle.
        unsafe { transmute::<Self, Obj<A>>(self) }
    }

    /// The same handle, as one to a `U`, or itself again if the object is not one. `U` can be any
    /// class or protocol of the same root.
    pub fn downcast<U: Referent<__Root = T::__Root> + ?Sized>(self) -> Result<Obj<U>, Self> {
        if !U::__includes(self.object()) {
            return Err(self);
        }
        // SAFETY: it is a `U`, and the reference moves to the new handle.
        Ok(unsafe { transmute::<Self, Obj<U>>(self) })
    }

    /// Whether two handles are to the same object.
    pub fn ptr_eq<U: Referent + ?Sized>(a: &Self, b: &Obj<U>) -> bool {
        a.0 == b.0
    }
}

/// # Safety
/// The object must be a counted `T`, and its memory not freed.
#[inline(always)]
pub(super) unsafe fn try_retain<T: Referent + ?Sized>(object: Id) -> bool {
    // SAFETY: as the caller promises. A local object is reached only from its own thread.
    unsafe { if T::__Root::IS_LOCAL { object.try_retain_local() } else { object.try_retain() } }
}

impl<T: Referent + ?Sized> Clone for Obj<T> {
    #[inline]
    fn clone(&self) -> Self {
        // SAFETY: this handle holds a strong reference, and the new one gets its own. A handle to a
        // local object never leaves its thread.
        unsafe {
            if T::__Root::IS_LOCAL {
                self.0.retain_local();
            } else if T::__Class::__ALLOCATED || self.0.is_counted() {
                self.0.retain();
            }
            Self::adopt(self.0)
        }
    }
}

impl<T: Referent + ?Sized> Drop for Obj<T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this handle owns a strong reference, and never leaves a local object's thread.
        unsafe {
            if T::__Root::IS_LOCAL {
                self.0.release_local();
            } else if T::__Class::__ALLOCATED || self.0.is_counted() {
                self.0.release();
            }
        }
    }
}

impl<T: Referent + ?Sized> Deref for Obj<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: this handle keeps a `T` alive, and a thin reference to one is the object's address.
        unsafe {
            if const { size_of::<&T>() == size_of::<Id>() } {
                transmute::<&Self, &&T>(self)
            } else {
                T::__from_root(transmute::<&Self, &&T::__Root>(self))
            }
        }
    }
}

impl<T: Referent<__Root = LocalObject> + ?Sized> AsRef<LocalObject> for Obj<T> {
    fn as_ref(&self) -> &LocalObject {
        self.object()
    }
}

impl<T: Referent<__Root = Object> + ?Sized> AsRef<Object> for Obj<T> {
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

/// For a class that derives `Default`.
impl<T: Defaulted> Default for Obj<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default_state())
    }
}

impl<T: Referent + ?Sized> fmt::Debug for Obj<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self.object(), f)
    }
}

impl<T: Referent + ?Sized, U: Referent<__Root = T::__Root> + ?Sized> PartialEq<Obj<U>> for Obj<T> {
    fn eq(&self, other: &Obj<U>) -> bool {
        self.object() == other.object()
    }
}

impl<T: Referent + ?Sized> Eq for Obj<T> {}

impl<T: Referent + ?Sized> Hash for Obj<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.object().hash(state);
    }
}
