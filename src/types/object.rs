//! The two root classes, as types. `define/root.rs` has their messages.

use std::ffi::c_void;
use std::marker::PhantomData;
use std::pin::Pin;
use std::ptr::NonNull;

use minobjc_runtime::Id;

use super::{Class, Instantiable, KindOf, Obj, ObjectType, Opaque, Root, Value, real_class, view};

/// The root class, and any object that is not [local](LocalObject): an instance, a [`Class`] or a
/// [tagged value](crate::Tagged).
///
/// Every class dereferences to its superclass, and so at last to its root. `Debug`, `Eq` and `Hash`
/// send [`description`](Self::description), [`is_equal`](Self::is_equal) and
/// [`hash_code`](Self::hash_code).
///
/// ```
/// use minobjc::{Obj, Object, Tagged};
///
/// let object: Obj<Object> = Tagged::new('x').upcast();
/// assert_eq!((object.class().name(), &*object.description()), ("TaggedChar", "'x'"));
/// ```
#[doc(alias("id", "NSObject"))]
#[repr(C)]
pub struct Object(Opaque);

/// The root of the classes that `#[class(local)]` starts, whose objects stay on the thread that
/// made them.
///
/// It has the methods of [`Object`], but is not one, so neither it nor a handle to it is `Send` or
/// `Sync`. The local classes themselves are ordinary objects, and have `Object`'s class methods.
///
/// ```
/// use std::rc::Rc;
/// use minobjc::{LocalObject, Obj, class, init};
///
/// #[class(local)]
/// struct Label { text: Rc<str> }
///
/// let object: Obj<LocalObject> = Obj::new(init!(Label { text: "hi".into() })).upcast();
/// assert_eq!(&*object.downcast_ref::<Label>().unwrap().text, "hi");
/// ```
#[repr(C)]
pub struct LocalObject(Opaque, PhantomData<*const BelongsToOneThread>);

/// Its name is for the compiler's messages.
struct BelongsToOneThread;

impl Root for Object {
    type Future<'r, T> = Pin<Box<dyn Future<Output = T> + Send + 'r>>;
}

impl Root for LocalObject {
    type Future<'r, T> = Pin<Box<dyn Future<Output = T> + 'r>>;
}

impl LocalObject {
    pub(crate) const VARIANT: fn(Obj<Self>) -> Value = Value::Local;
}

impl Object {
    pub(crate) const VARIANT: fn(Obj<Self>) -> Value = Value::Object;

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

);

#[inline]
pub(crate) fn downcast<T: ObjectType>(object: &impl ObjectType) -> Option<&T> {
    if !real_class(object).inherits_from(T::__INFO.class()) {
        return None;
    }
    // SAFETY: it has the layout and the root of `T`, and no safe change of class alters either.
    Some(unsafe { view(Id::from_ref(object)) })
}
