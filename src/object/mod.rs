//! Objects: the two root classes, handles, initialisers, tagged values and associations.

pub(crate) mod associated;
pub(crate) mod atomic;
pub(crate) mod confined;
pub(crate) mod handle;
pub(crate) mod init;
pub(crate) mod root;
pub(crate) mod tagged;
pub(crate) mod types;

use std::ffi::c_void;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::pin::Pin;
use std::ptr::NonNull;

use minobjc_runtime::{Error, Id, refuse};

use crate::class::registry::{ClassInfo, check_is_concrete};
use crate::{Class, Instantiable, KindOf, Obj, ObjectType, Protocol, ProtocolType, Root, Value};
use types::{Opaque, real_class, view};

/// The root class, and any object that is not [local](LocalObject): an instance, a [`Class`] or a
/// [tagged value](crate::Tagged).
///
/// Every class dereferences to its superclass, and so at last to its root. `Debug`, `Eq` and `Hash`
/// send [`description`](Self::description), [`is_equal`](Self::is_equal) and
/// [`hash_code`](Self::hash_code).
#[doc(alias("id", "NSObject"))]
#[repr(C)]
pub struct Object(Opaque);

/// The root of the classes that `#[class(local)]` starts, whose objects stay on the thread that
/// made them.
///
/// It has the methods of [`Object`], but is not one, so neither it nor a handle to it is `Send` or
/// `Sync`. The local classes themselves are ordinary objects, and have `Object`'s class methods.
#[repr(C)]
pub struct LocalObject(Opaque, PhantomData<*const BelongsToOneThread>);

/// Its name is for the compiler's messages.
struct BelongsToOneThread;

// SAFETY: it has no size, so the address of any object is a valid reference to it.
unsafe impl ObjectType for Object {
    type RootClass = Self;
    type __Super = Self;
    const __INFO: &'static ClassInfo = &root::OBJECT;
    const __ALLOCATED: bool = false;
}

// SAFETY: as for `Object`. No class or tagged value is local.
unsafe impl ObjectType for LocalObject {
    type RootClass = Self;
    type __Super = Self;
    const __INFO: &'static ClassInfo = &root::LOCAL_OBJECT;
}

impl Root for Object {
    type Future<'r, T> = Pin<Box<dyn Future<Output = T> + Send + 'r>>;
}

impl Root for LocalObject {
    type Future<'r, T> = Pin<Box<dyn Future<Output = T> + 'r>>;
}

impl LocalObject {
    const VARIANT: fn(Obj<Self>) -> Value = Value::Local;
}

impl Object {
    const VARIANT: fn(Obj<Self>) -> Value = Value::Object;

    /// Borrows the object that C knows as `object`.
    ///
    /// # Safety
    /// It must be an object or a class of this runtime, and live for `'a`. Whatever safe Rust can
    /// then do with it must be sound: retain it, and use and release it on any thread. So the
    /// runtime must have allocated it, and C must not dispose of its class while Rust keeps that.
    pub unsafe fn from_ptr<'a>(object: NonNull<c_void>) -> &'a Self {
        // SAFETY: as the caller promises.
        unsafe { object.cast().as_ref() }
    }
}

for_both_roots!(
    // SAFETY: an instance of a root class is just its `isa`.
    unsafe impl Instantiable for AnyRoot {
        type __Storage = usize;
    }

    // SAFETY: it is the same class.
    unsafe impl KindOf<AnyRoot> for AnyRoot {}

    impl AnyRoot {
        #[inline(always)]
        pub(crate) fn id(&self) -> Id {
            Id::from_ref(self)
        }

        /// The object's class: its `isa`, unless it has ever been [stubbed](Self::stub) or observed.
        /// That is then a hidden subclass of this.
        #[doc(alias("isa", "object_getClass"))]
        #[inline]
        pub fn class(&self) -> &'static Class {
            Class::of_object(self)
        }

        /// The object as a `T`, if it is an instance of that class or of a subclass.
        #[inline]
        pub fn downcast_ref<T: ObjectType<RootClass = Self>>(&self) -> Option<&T> {
            downcast(self)
        }

        /// The object as a `&dyn Protocol`, if it [conforms](Self::conforms_to). Local objects take
        /// only local protocols, and the others only the others.
        pub fn as_protocol<P: ProtocolType + ?Sized>(&self) -> Option<&P> {
            self.conforms_to(Protocol::of::<P>()).then(|| P::__view(self.into()))?
        }

        /// Makes the object an instance of `class`, and returns the class that it had.
        ///
        /// # Errors
        /// Unless both classes have the same root, get all their state from the same class and have
        /// the same Objective-C classes in their chains, or if the object is a class, a tagged
        /// value, being destroyed, stubbed or observed.
        #[doc(alias = "object_setClass")]
        pub fn set_class(&self, class: &Class) -> Result<&'static Class, Error> {
            set_class(self, class)
        }

        /// The object's address, which C knows as an `id`.
        pub fn as_ptr(&self) -> NonNull<c_void> {
            self.id().cast()
        }
    }

    impl AsRef<AnyRoot> for AnyRoot {
        fn as_ref(&self) -> &Self {
            self
        }
    }

    // An object of C's, or a disposed class, lacks these methods and falls back on its address.
    impl fmt::Debug for AnyRoot {
        fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            let description = self.try_send(Self::DESCRIPTION, ());
            f.pad(&description.unwrap_or_else(|_| root::plain_description(self)))
        }
    }

    impl PartialEq for AnyRoot {
        fn eq(&self, other: &Self) -> bool {
            self.try_send(Self::IS_EQUAL, (other,)).unwrap_or(self.id() == other.id())
        }
    }

    impl Eq for AnyRoot {}

    impl Hash for AnyRoot {
        fn hash<H: Hasher>(&self, state: &mut H) {
            let hash = self.try_send(Self::HASH_CODE, ());
            state.write_u64(hash.unwrap_or(self.id().address() as u64));
        }
    }
);

#[inline]
pub(crate) fn downcast<T: ObjectType>(object: &impl ObjectType) -> Option<&T> {
    let is_one = real_class(object).inherits_from(Class::of::<T>().raw());
    // SAFETY: it has the layout and the root of `T`, and no safe change of class alters either.
    is_one.then(|| unsafe { view(Id::from_ref(object)) })
}

fn set_class(object: &impl Root, class: &Class) -> Result<&'static Class, Error> {
    let old = Class::of_object(object);
    if old.raw().foreign_base() != class.raw().foreign_base() {
        refuse!(
            IncompatibleClass,
            "cannot change an instance of {old:?} into one of {class:?}: they differ in their Objective-C classes"
        );
    }
    if real_class(object).is_hidden() && crate::change::hooks::has_hooks(Id::from_ref(object)) {
        refuse!(InUse, "cannot change the class of this {old}, which is stubbed or observed");
    }
    check_is_concrete(class.raw())?;
    // SAFETY: the object is borrowed.
    unsafe { Id::from_ref(object).set_class(class.raw()) }.map(|old| Class::wrap(old.visible()))
}
