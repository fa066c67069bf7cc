//! An object's state, between its initialiser and its allocation.

use std::alloc::Layout;
use std::cell::UnsafeCell;
use std::fmt;
use std::marker::PhantomPinned;
use std::mem::{ManuallyDrop, MaybeUninit, transmute};
use std::panic::RefUnwindSafe;

use minobjc_runtime::object::Allocation;
use minobjc_runtime::{self as runtime, Id};

use super::info::fail;
use super::{ClassInfo, Instantiable, Invariant};

/// The state of a `T` and all its superclasses, built but not yet an object.
///
/// An initialiser returns one, made by [`init!`](crate::init!). It goes either to a subclass's
/// initialiser or to [`Obj::new`](crate::Obj::new), and cannot be read before that. If it is
/// dropped instead, each class's `Drop` runs, but not `dealloc`.
///
/// ```
/// use minobjc::{Init, Obj, class, init};
///
/// #[class]
/// struct Coin { cents: u8 }
///
/// let state: Init<Coin> = init!(Coin { cents: 5 });
/// assert_eq!(Obj::new(state).cents, 5);
/// ```
#[must_use = "pass it to `Obj::new`, or to `init!` in a subclass"]
#[repr(transparent)]
pub struct Init<T: Instantiable>(ManuallyDrop<T::__Storage>);

/// Builds a class's state in an initialiser.
///
/// The first argument is the superclass's [`Init`], and is left out if that is a root. The
/// second is the struct's own fields, whose braces a struct with none can leave out.
///
/// ```
/// use minobjc::{Init, Obj, class, init};
///
/// #[class]
/// struct Shape { sides: u32 }
///
/// #[class(extends = Shape)]
/// struct Square { side: f64 }
///
/// let shape: Init<Shape> = init!(Shape { sides: 4 });
/// let square = Obj::new(init!(shape, Square { side: 2.0 }));
/// assert_eq!((square.sides, square.side), (4, 2.0));
/// ```
#[macro_export]
macro_rules! init {
    ($($class:ident)::+ { $($fields:tt)* } $(,)?) => {
        $crate::init!(
            <<$($class)::+ as $crate::ObjectType>::__Super as $crate::__private::NeedsNoInitializer<$($class)::+>>::STATE,
            $($class)::+ { $($fields)* }
        )
    };
    // The state moves by `transmute`, since an unoptimised build copies it several times in each function.
    ($base:expr, $($class:ident)::+ { $($(#[$attribute:meta])* $field:ident $(: $value:expr)?),* $(,)? } $(,)?) => {{
        <$($class)::+ as $crate::ObjectType>::__INFO.define_now();
        let __minobjc_base: $crate::Init<<$($class)::+ as $crate::ObjectType>::__Super> = $base;
        // The base goes in last. Until then a failure leaves it and the fields to be dropped properly,
        // and from then on nothing can fail: a `match` drops no temporary before its arm has run.
        match ($($class)::+ {
            $($(#[$attribute])* $field $(: $value)?,)*
            // SAFETY: both are the superclass's storage, and the struct goes straight into an `Init`.
            __write_init_macro_around_this: unsafe { $crate::__private::transmute(__minobjc_base) },
        }) {
            // SAFETY: an `Init` is just its class's struct.
            __minobjc_state => unsafe { $crate::__private::transmute::<$($class)::+, $crate::Init<$($class)::+>>(__minobjc_state) },
        }
    }};
    ($($class:ident)::+ $(,)?) => {
        $crate::init!($($class)::+ {})
    };
    ($base:expr, $($class:ident)::+ $(,)?) => {
        $crate::init!($base, $($class)::+ {})
    };
}

/// The first field of the class `T`: the part that belongs to its superclass `S`.
pub type Base<T, S> = ImplementThisTraitByHand<T, S>;

/// A [`Base`]. The compiler shows this name when a derive that `#[class]` does not know fails on it.
///
/// It drops nothing, since the runtime destroys each class's part in turn. Its `UnsafeCell` and
/// `PhantomPinned` tell the compiler that a reference to `T` is not the only way to this memory.
#[repr(C)]
pub struct ImplementThisTraitByHand<T, S: Instantiable>(
    UnsafeCell<MaybeUninit<S::__Storage>>,
    Invariant<T>,
    PhantomPinned,
);

// SAFETY: it holds an `S`, which is `Send` and `Sync` if its root is, or just an `isa`, which is
// used atomically.
unsafe impl<T, S: Instantiable<RootClass: Send>> Send for Base<T, S> {}
// SAFETY: as for `Send`.
unsafe impl<T, S: Instantiable<RootClass: Sync>> Sync for Base<T, S> {}
impl<T, S: Instantiable + RefUnwindSafe> RefUnwindSafe for Base<T, S> {}

/// A superclass of `T` that `init!` need not be given.
#[diagnostic::on_unimplemented(
    message = "`{T}` extends `{Self}`, whose state comes first: write `init!({Self}::new(…), {T} {{ … }})`",
    label = "the superclass's initialiser is missing"
)]
pub trait NeedsNoInitializer<T>: Instantiable {
    /// It has none to speak of.
    const STATE: Init<Self>;
}

impl<T, S: Instantiable> fmt::Debug for Base<T, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}

/// A class that derives `Default`, or a root.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no default: write `#[derive(Default)]` below its `#[class]`"
)]
pub trait Defaulted: Instantiable {
    /// Its own fields' defaults, after those that it inherits.
    fn default_state() -> Init<Self>;
}

/// A class that derives `Clone`, or a root.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be copied: write `#[derive(Clone)]` below its `#[class]`"
)]
pub trait Cloned: Instantiable {
    /// Clones of its own fields, after those that it inherits.
    fn clone_state(this: &Self) -> Init<Self>;
}

/// For a root, which has no state, and for a class that derives `Default`.
impl<T: Defaulted> Default for Init<T> {
    #[inline]
    fn default() -> Self {
        T::default_state()
    }
}

for_both_roots!(
    impl Defaulted for AnyRoot {
        #[inline]
        fn default_state() -> Init<Self> {
            Init(ManuallyDrop::new(0))
        }
    }

    impl Cloned for AnyRoot {
        #[inline]
        fn clone_state(_: &Self) -> Init<Self> {
            Self::default_state()
        }
    }

    impl<T> NeedsNoInitializer<T> for AnyRoot {
        const STATE: Init<Self> = Init(ManuallyDrop::new(0));
    }
);

impl<T: Instantiable> Init<T> {
    pub(super) const ALLOCATION: &'static Option<Allocation> =
        &Allocation::new(Layout::new::<Self>());
}

/// The memory for an object, with one strong reference. It is not generic, so that an unoptimised
/// build does not compile it again for each class.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn allocate(allocation: &Option<Allocation>) -> Id {
    let Some(allocation) = allocation else {
        unreachable!("`init!` has defined the class, so it is not too large")
    };
    let Some(object) = allocation.make() else { allocation.fail() };
    object
}

impl<T: Instantiable> Drop for Init<T> {
    fn drop(&mut self) {
        let object = allocate(Self::ALLOCATION);
        // SAFETY: the object is new and has the layout of the state, which is moved out once.
        unsafe {
            std::ptr::copy_nonoverlapping(self, transmute::<Id, *mut Self>(object), 1);
            drop(Classless::new(object, T::__INFO));
        }
    }
}

/// An object with all its state, but no `isa` yet. Dropping it drops that state, and sends no `dealloc`.
pub(super) struct Classless(Id, &'static ClassInfo);

impl Classless {
    /// # Safety
    /// The object must come from [`allocate`], hold an [`Init`] of this class, and have no other owner.
    pub unsafe fn new(object: Id, info: &'static ClassInfo) -> Self {
        Self(object, info)
    }

    /// The class that the object is to be given, after which it is the caller's again.
    ///
    /// # Panics
    /// If the class can have no instance.
    #[cold]
    #[inline(never)]
    #[track_caller]
    pub fn get_ready(self) -> &'static runtime::Class {
        match self.1.try_get_ready() {
            Ok(class) => (std::mem::forget(self), class).1,
            Err(error) => fail(&error),
        }
    }
}

impl Drop for Classless {
    #[cold]
    fn drop(&mut self) {
        // A `Drop` may send messages to `self`, so it needs a real object around it.
        let class = self.1.class();
        // SAFETY: the object is new, with all the layers of this class in it.
        unsafe {
            self.0.init_isa(class);
            self.0.abandon(class.layer());
        }
    }
}
