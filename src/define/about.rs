//! Questions that the macros ask about the user's types.

use std::cell::{Cell, RefCell};
use std::fmt;
use std::marker::PhantomData;

use super::accessors::Readable;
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

    impl<T: fmt::Display> About<T> {
        pub const __DISPLAY: Option<Display<T>> = Some(T::fmt);
    }
};

type Display<T> = fn(&T, &mut fmt::Formatter<'_>) -> fmt::Result;

/// For the fields of a class that derives `Eq`.
pub trait IsEq {}

impl<T: Eq> IsEq for T {}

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
    const __DISPLAY: Option<Display<T>> = None;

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
