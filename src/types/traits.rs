//! The traits that tie Rust types to classes. [`#[class]`](crate::class) implements them.
//!
//! Each comes in two forms: one for every class, and one that adds `Send + Sync` for the ordinary
//! ones.

use std::cell::UnsafeCell;
use std::fmt::Debug;
use std::hash::Hash;
use std::marker::{PhantomData, PhantomPinned};
use std::mem::transmute;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use minobjc_runtime::object::associations::Value;
use minobjc_runtime::{Error, Id, Sel};

use super::{AnySelector, ClassInfo, Derived, Invocation, Obj, Object, Protocol, downcast};

/// A Rust type that stands for a class, ordinary or local.
///
/// # Safety
/// Do not implement it by hand. Every reference to the type must be the address of a live object
/// that has the layout of the class, or of its state as that is being dropped.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a class: write `#[class]` on the struct",
    label = "not a class"
)]
pub unsafe trait ObjectType: Sized + 'static {
    /// The top of its hierarchy: [`Object`], or [`LocalObject`](crate::LocalObject).
    type RootClass: Root;
    /// The superclass, or for a root itself.
    #[doc(hidden)]
    type __Super: ObjectType;
    #[doc(hidden)]
    const __INFO: &'static ClassInfo;
    /// Every instance is on the heap with reference counts: none is a class or a tagged value.
    #[doc(hidden)]
    const __ALLOCATED: bool = true;
    /// It is a `#[class]`.
    #[doc(hidden)]
    const __IS_SUBCLASS: bool = false;
    #[doc(hidden)]
    const __DERIVED: Derived<Self> = Derived::NONE;
}

/// What a handle can point to: a class, or the `dyn Trait` of a [protocol](macro@crate::protocol).
///
/// # Safety
/// The type must be `Send` or `Sync` only if its root is. Every instance of `__Class` must be fit
/// for `__from_root`, and if references to the type are thin, that class must be the type itself.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a class: write `#[class]` on the struct, or `#[protocol]` on the trait",
    label = "not a class"
)]
#[allow(missing_docs, clippy::missing_safety_doc)]
pub unsafe trait Referent: 'static {
    type __Root: Root;
    /// The class that every such object is an instance of.
    type __Class: ObjectType<RootClass = Self::__Root>;
    const __ADOPTED: Option<&'static Protocol>;

    fn __as_root(&self) -> &Self::__Root;
    /// The object must be an instance of `__Class`.
    unsafe fn __from_root(object: &Self::__Root) -> &Self;
    /// True only of instances of `__Class`.
    fn __includes(object: &Self::__Root) -> bool;
}

// SAFETY: a class is its own `__Class`, and is bound to a thread just if its root is.
#[diagnostic::do_not_recommend]
unsafe impl<T: ObjectType> Referent for T {
    type __Root = T::RootClass;
    type __Class = T;
    const __ADOPTED: Option<&'static Protocol> = None;

    #[inline(always)]
    fn __as_root(&self) -> &T::RootClass {
        as_root(self)
    }

    unsafe fn __from_root(object: &T::RootClass) -> &T {
        // SAFETY: as the caller promises.
        unsafe { view(Id::from_ref(object)) }
    }

    #[inline]
    fn __includes(object: &T::RootClass) -> bool {
        downcast::<T>(object).is_some()
    }
}

/// An [`ObjectType`] whose objects any thread may use: every class that is not local.
///
/// # Safety
/// Do not implement it by hand.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an ordinary class, whose objects any thread may use",
    note = "`ObjectType` also takes local classes"
)]
pub unsafe trait ClassType: ObjectType<RootClass = Object> + Send + Sync {}

// SAFETY: it promises nothing more than its bounds.
#[diagnostic::do_not_recommend]
unsafe impl<T: ObjectType<RootClass = Object> + Send + Sync> ClassType for T {}

/// A class that can be instantiated and extended: a root, and every [`#[class]`](crate::class).
///
/// # Safety
/// Do not implement it by hand.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a class that can be extended or instantiated"
)]
pub unsafe trait Instantiable: ObjectType {
    /// Has the size and alignment of an instance.
    #[doc(hidden)]
    type __Storage;
}

/// An [`Instantiable`] class that is not local.
///
/// # Safety
/// Do not implement it by hand.
pub unsafe trait Inheritable: Instantiable + ClassType {}

// SAFETY: it promises nothing more than its bounds.
unsafe impl<T: Instantiable + ClassType> Inheritable for T {}

/// Says that `A` is this class or one of its superclasses.
///
/// # Safety
/// Do not implement it by hand.
#[diagnostic::on_unimplemented(message = "`{Self}` does not inherit from `{A}`")]
pub unsafe trait KindOf<A: ObjectType>: ObjectType {}

/// The same as [`KindOf`], whose errors would name the root where the search ended.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not inherit from `{A}`",
    label = "`upcast` goes only to a superclass; `downcast` tests for any class or protocol"
)]
pub trait Upcast<A: ObjectType>: KindOf<A> {}

#[diagnostic::do_not_recommend]
impl<T: KindOf<A>, A: ObjectType> Upcast<A> for T {}

/// [`KindOf`], for classes that are not local.
///
/// # Safety
/// Do not implement it by hand.
pub unsafe trait Inherits<A: ClassType>: KindOf<A> + ClassType {}

// SAFETY: it promises nothing more than its bounds.
unsafe impl<T: KindOf<A> + ClassType, A: ClassType> Inherits<A> for T {}

/// One of the two root classes: [`Object`] and [`LocalObject`](crate::LocalObject).
pub trait Root: Instantiable<RootClass = Self> + Debug + Eq + Hash + RootMethods {
    /// What an `async fn` method returns: a boxed future, which is `Send` unless the class is local.
    type Future<'r, T>;
}

/// What generic code needs of a root. It cannot be named outside the crate, which seals [`Root`].
pub trait RootMethods: Sized {
    const IS_LOCAL: bool;

    /// The selector of each step of forwarding, in order, and the address of the root's own code for it.
    fn forwarding_step(step: usize) -> (Sel, usize);

    fn send_init(&self);

    fn pass_invocation(&self, invocation: &mut Invocation<'_, Self>) -> Result<(), Error>
    where
        Self: Root;

    /// The selector of `is_equal`, whose signature names the root.
    fn equality() -> AnySelector;

    fn into_value(handle: Obj<Self>) -> super::Value
    where
        Self: Root;

    /// A handle, in the form in which another object can keep it.
    fn erase_handle(handle: Obj<Self>) -> Value
    where
        Self: Root;
}

/// Says that the objects below this root may own a `V`. A local one may own anything, and any
/// other what is `Send + Sync`.
///
/// # Safety
/// Do not implement it by hand.
pub unsafe trait Holds<V>: Root {
    #[doc(hidden)]
    fn __erase(value: Arc<V>) -> Value;
    #[doc(hidden)]
    fn __restore(value: Value) -> Option<Arc<V>>;
}

/// `object` as an instance of its type's superclass.
#[inline(always)]
pub fn superclass_of<T: ObjectType>(object: &T) -> &T::__Super {
    // SAFETY: an instance of a class starts with an instance of its superclass.
    unsafe { transmute::<&T, &T::__Super>(object) }
}

/// `object` as an instance of its root class.
#[inline(always)]
pub fn as_root<T: ObjectType>(object: &T) -> &T::RootClass {
    // SAFETY: a root has no size, and its references may go only where `object` may.
    unsafe { transmute::<&T, &T::RootClass>(object) }
}

/// The class whose methods `object` has, which may be a hidden one.
#[inline(always)]
pub(crate) fn real_class(object: &impl ObjectType) -> &'static minobjc_runtime::Class {
    // SAFETY: the object is borrowed.
    unsafe { Id::from_ref(object).class() }
}

/// # Safety
/// The object must have the layout of `T`'s class, be local just if that is, and live for `'a`.
#[inline(always)]
pub(crate) unsafe fn view<'a, T>(object: Id) -> &'a T {
    // SAFETY: as the caller promises.
    unsafe { transmute::<Id, &T>(object) }
}

/// Marks a type whose references lead to more memory than it covers, which others may change.
#[repr(C)]
pub struct Opaque(UnsafeCell<()>, PhantomData<PhantomPinned>);

// SAFETY: it holds no data.
unsafe impl Sync for Opaque {}
impl RefUnwindSafe for Opaque {}
