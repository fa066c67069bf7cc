//! Objects, and the traits that tie Rust types to classes.

pub(crate) mod associated;
pub(crate) mod handle;
pub(crate) mod init;
pub(crate) mod root;
pub(crate) mod tagged;

use std::cell::UnsafeCell;
use std::ffi::c_void;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::{PhantomData, PhantomPinned};
use std::panic::RefUnwindSafe;
use std::ptr::NonNull;

use minobjc_runtime::{Error, Id, refuse};

use crate::class::registry::ClassInfo;
use crate::{Class, Protocol, ProtocolType};

/// A Rust type that stands for a class. [`#[class]`](crate::class) implements it.
///
/// # Safety
/// Do not implement it by hand. Every reference to the type must be the address of a live object
/// that has the layout of the class, or of its state as that is being dropped.
pub unsafe trait ClassType: Sized + Send + Sync + 'static {
    #[doc(hidden)]
    const __INFO: &'static ClassInfo;
    /// Every instance is on the heap with reference counts: none is a class or a tagged value.
    #[doc(hidden)]
    const __ALLOCATED: bool = true;
}

/// A class that can be instantiated and extended: [`Object`], and every [`#[class]`](crate::class).
///
/// # Safety
/// Do not implement it by hand.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a class that can be extended or instantiated"
)]
pub unsafe trait Inheritable: ClassType {
    /// Has the size and alignment of an instance.
    #[doc(hidden)]
    type __Storage;
}

/// Says that `A` is this class or one of its superclasses.
///
/// # Safety
/// Do not implement it by hand.
#[diagnostic::on_unimplemented(message = "`{Self}` does not inherit from `{A}`")]
pub unsafe trait Inherits<A: ClassType>: ClassType {}

/// `object` as an instance of a superclass.
#[inline(always)]
pub fn upcast<T: Inherits<A>, A: ClassType>(object: &T) -> &A {
    // SAFETY: an instance of a class starts with an instance of its superclass.
    unsafe { view(Id::from_ref(object)) }
}

/// # Safety
/// The object must have the layout of `T`'s class, and live for `'a`.
#[inline(always)]
pub(crate) unsafe fn view<'a, T>(object: Id) -> &'a T {
    // SAFETY: as the caller promises.
    unsafe { object.cast().as_ref() }
}

/// Marks a type whose references lead to more memory than it covers, which others may change.
#[repr(C)]
pub(crate) struct Opaque(UnsafeCell<()>, PhantomData<PhantomPinned>);

// SAFETY: it holds no data.
unsafe impl Sync for Opaque {}
impl RefUnwindSafe for Opaque {}

/// The root class, and any object: an instance, a [`Class`] or a [tagged value](crate::Tagged).
///
/// Every class dereferences to its superclass, and so at last to this. `Debug`, `Eq` and `Hash`
/// send [`description`](Self::description), [`is_equal`](Self::is_equal) and
/// [`hash_code`](Self::hash_code).
#[doc(alias("id", "NSObject"))]
#[repr(C)]
pub struct Object(Opaque);

// SAFETY: it has no size, so the address of any object is a valid reference to it.
unsafe impl ClassType for Object {
    const __INFO: &'static ClassInfo = &crate::object::root::INFO;
    const __ALLOCATED: bool = false;
}

// SAFETY: an instance of the root class is just its `isa`.
unsafe impl Inheritable for Object {
    type __Storage = usize;
}

// SAFETY: it is the same class.
unsafe impl Inherits<Object> for Object {}

impl Object {
    #[inline(always)]
    pub(crate) fn id(&self) -> Id {
        Id::from_ref(self)
    }

    /// # Safety
    /// The object must live for `'a`.
    #[inline(always)]
    pub(crate) unsafe fn from_id<'a>(object: Id) -> &'a Self {
        // SAFETY: any object can be seen as this.
        unsafe { view(object) }
    }

    /// The object's class: its `isa`.
    #[doc(alias("isa", "object_getClass"))]
    #[inline]
    pub fn class(&self) -> &'static Class {
        // SAFETY: the object is borrowed.
        Class::wrap(unsafe { self.id().class() })
    }

    /// The object as a `T`, if it is an instance of that class or of a subclass.
    pub fn downcast_ref<T: ClassType>(&self) -> Option<&T> {
        // SAFETY: it has the layout of `T`, and no safe change of class alters a layout.
        self.class().inherits_from(Class::of::<T>()).then(|| unsafe { view(self.id()) })
    }

    /// The object as a `&dyn Protocol`, if it [conforms](Self::conforms_to).
    pub fn as_protocol<P: ProtocolType + ?Sized>(&self) -> Option<&P> {
        // SAFETY: `Conforming` has no size and only sends messages, so it suits any object.
        self.conforms_to(Protocol::of::<P>()).then(|| P::__view(unsafe { view(self.id()) }))
    }

    /// Makes the object an instance of `class`, and returns the class that it had.
    ///
    /// # Errors
    /// Unless both classes get all their state from the same class and have the same Objective-C
    /// classes in their chains, or if the object is a class, a tagged value, or being destroyed.
    #[doc(alias = "object_setClass")]
    pub fn set_class(&self, class: &Class) -> Result<&'static Class, Error> {
        let old = self.class();
        if old.raw().foreign_base() != class.raw().foreign_base() {
            refuse!(
                IncompatibleClass,
                "cannot change an instance of {old:?} into one of {class:?}: they differ in their Objective-C classes"
            );
        }
        // SAFETY: the object is borrowed.
        unsafe { self.id().set_class(class.raw()) }.map(Class::wrap)
    }

    /// The object's address, which C knows as an `id`.
    pub fn as_ptr(&self) -> NonNull<c_void> {
        self.id().cast()
    }

    /// Borrows the object that C knows as `object`.
    ///
    /// # Safety
    /// It must be an object or a class of this runtime, and live for `'a`. Whatever safe Rust can
    /// then do with it must be sound: retain it, and use and release it on any thread.
    pub unsafe fn from_ptr<'a>(object: NonNull<c_void>) -> &'a Self {
        // SAFETY: as the caller promises.
        unsafe { object.cast().as_ref() }
    }
}

impl AsRef<Object> for Object {
    fn as_ref(&self) -> &Self {
        self
    }
}

// An object of C's, or a disposed class, lacks these methods and falls back on its address.
impl fmt::Debug for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.try_send(Self::DESCRIPTION, ()).unwrap_or_else(|_| self.plain_description()))
    }
}

impl PartialEq for Object {
    fn eq(&self, other: &Self) -> bool {
        self.try_send(Self::IS_EQUAL, (other,)).unwrap_or(self.id() == other.id())
    }
}

impl Eq for Object {}

impl Hash for Object {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.try_send(Self::HASH_CODE, ()).unwrap_or(self.id().address() as u64));
    }
}
