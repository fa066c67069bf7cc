//! Questions that the macros ask about the user's types.

use std::cell::{Cell, RefCell};
use std::fmt;
use std::hash::Hash;
use std::marker::PhantomData;
use std::sync::{Mutex, RwLock};

use super::accessors::Readable;
use crate::types::derived::{Digest, Equate, Format, Order};
use crate::types::values::codec::Forms;
use crate::types::{Convert, Invariant, Obj, ObjectType, RootMethods};

/// Answers questions about `T`. An inherent item is found only if its bounds hold, and otherwise
/// that of [`Otherwise`] is.
pub struct About<T: ?Sized>(PhantomData<T>);

impl<T: Send + Sync> About<T> {
    /// Whether threads may share a `T`.
    pub const __IS_SHAREABLE: bool = true;
}

/// Proof that `T` is `Send`.
pub struct Sendable<T: ?Sized>(Invariant<T>);

#[allow(missing_docs)]
const _: () = {
    impl<T: Send> About<T> {
        pub const __SENDABLE: Option<Sendable<T>> = Some(Sendable(PhantomData));
    }

    impl<T: Convert> About<T> {
        pub const __CONVERTED: Forms<T> = Forms::CONVERTED;
    }

    impl<T: Convert> About<[T]> {
        pub const __SLICE: Forms<[T]> = Forms::SLICE;
    }

    impl<T: ObjectType> About<T> {
        pub const __OBJECT: Forms<T> = Forms::OBJECT;
    }

    impl<T: Convert, E: fmt::Display + 'static> About<Result<T, E>> {
        pub const __FALLIBLE: Forms<Result<T, E>> = Forms::FALLIBLE;
    }

    impl<T: fmt::Display> About<T> {
        pub const __DISPLAY: Option<Format<T>> = Some(T::fmt);
    }

    impl<T: fmt::Debug> About<T> {
        pub const __DEBUG: Option<Format<T>> = Some(T::fmt);
    }

    impl<T: PartialEq> About<T> {
        pub const __EQ: Option<Equate<T>> = Some(T::eq);
    }

    impl<T: Hash> About<T> {
        pub const __HASH: Option<Digest<T>> = Some(T::hash);
    }

    impl<T: PartialOrd> About<T> {
        pub const __ORDER: Option<Order<T>> = Some(T::partial_cmp);
    }

    // A lock is not `Clone`, but is how a class that threads share keeps state that changes.
    impl<T: Clone> About<Mutex<T>> {
        pub fn __clone(field: &Mutex<T>) -> Mutex<T> {
            Mutex::new(Readable::read(field))
        }
    }

    impl<T: Clone> About<RwLock<T>> {
        pub fn __clone(field: &RwLock<T>) -> RwLock<T> {
            RwLock::new(Readable::read(field))
        }
    }
};

/// For the fields of a class that derives `Eq`.
pub fn is_eq<T: Eq>(_: &T) {}

/// For the fields of a class that derives `Ord`.
pub fn is_ord<T: Ord>(_: &T) {}

impl<T: Copy> About<Cell<T>> {
    /// The getter of a property.
    #[inline(always)]
    pub fn __get(field: &Cell<T>) -> T {
        field.get()
    }
}

impl<T: ObjectType> About<RefCell<Option<Obj<T>>>> {
    /// The getter of a link to another object, which need not mark the cell as borrowed.
    #[inline(always)]
    pub fn __get(field: &RefCell<Option<Obj<T>>>) -> Option<Obj<T>> {
        // SAFETY: cloning a handle runs no code that could borrow the cell.
        unsafe { field.try_borrow_unguarded() }.map_or_else(|_| field.read(), Clone::clone)
    }
}

/// See [`About`].
#[allow(missing_docs)]
pub trait Otherwise<T: ?Sized> {
    const __IS_SHAREABLE: bool = false;
    const __SENDABLE: Option<Sendable<T>> = None;
    const __CONVERTED: Forms<T> = Forms::NONE;
    const __SLICE: Forms<T> = Forms::NONE;
    const __OBJECT: Forms<T> = Forms::NONE;
    const __FALLIBLE: Forms<T> = Forms::NONE;
    const __DISPLAY: Option<Format<T>> = None;
    const __DEBUG: Option<Format<T>> = None;
    const __EQ: Option<Equate<T>> = None;
    const __HASH: Option<Digest<T>> = None;
    const __ORDER: Option<Order<T>> = None;

    #[inline]
    fn __clone(field: &T) -> T
    where
        T: Clone,
    {
        field.clone()
    }

    #[inline(always)]
    fn __get<V>(field: &T) -> V
    where
        T: Readable<V>,
    {
        field.read()
    }
}

impl<T: ?Sized> Otherwise<T> for About<T> {}

/// Whether `T` is a local class.
pub const fn is_local<T: ObjectType>() -> bool {
    T::RootClass::IS_LOCAL
}

/// Checks a class's fields, unless it is `EXCUSED`: it is local, or `Send + Sync` as a whole.
pub struct State<const EXCUSED: bool>;

impl<const EXCUSED: bool> State<EXCUSED> {
    /// Checks one field.
    pub fn check<F: FieldOf<EXCUSED>>(_: &F) {}
}

/// A type that a class may have a field of.
///
/// # Safety
/// Do not implement it by hand.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be shared between threads: write `#[class(local)]` on the top class of this hierarchy",
    label = "not `Send + Sync`",
    note = "or, to share these objects, use a `Mutex`, an `AtomicValue` or an `Arc`"
)]
pub unsafe trait FieldOf<const EXCUSED: bool> {}

// SAFETY: the class has been found to need no check.
unsafe impl<F> FieldOf<true> for F {}
// SAFETY: any thread may use it.
#[diagnostic::do_not_recommend]
unsafe impl<F: Send + Sync> FieldOf<false> for F {}
