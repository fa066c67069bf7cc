//! An object's state, between its initialiser and its allocation.

use std::alloc::Layout;
use std::cell::UnsafeCell;
use std::fmt;
use std::marker::{PhantomData, PhantomPinned};
use std::mem::{ManuallyDrop, MaybeUninit};
use std::panic::RefUnwindSafe;

use minobjc_runtime::object::Allocation;
use minobjc_runtime::{self as runtime, Id};

use super::{Class, Instantiable, Invariant};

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

/// Takes the state out of an [`Init`] with no call, which an unoptimised build would pay for.
#[repr(C)]
union Moved<T: Instantiable> {
    init: ManuallyDrop<Init<T>>,
    storage: ManuallyDrop<MaybeUninit<T::__Storage>>,
}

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
    (@ $base:expr, $make:ident, $($class:ident)::+ { $($(#[$attribute:meta])* $field:ident $(: $value:expr)?),* $(,)? }) => {{
        let __minobjc_base = $base;
        // The base goes in last. Until then a field that fails leaves it to be dropped properly,
        // and from then on nothing can fail.
        $crate::Init::__new($($class)::+ {
            $($(#[$attribute])* $field $(: $value)?,)*
            // SAFETY: the struct goes straight into an `Init`.
            __write_init_macro_around_this: unsafe { $crate::__private::Base::$make(__minobjc_base) },
        })
    }};
    ($($class:ident)::+ { $($fields:tt)* } $(,)?) => {
        $crate::init!(@ (), root, $($class)::+ { $($fields)* })
    };
    ($base:expr, $($class:ident)::+ { $($fields:tt)* } $(,)?) => {
        $crate::init!(@ $base, new, $($class)::+ { $($fields)* })
    };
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

impl<T: Instantiable, S: Instantiable> Base<T, S> {
    /// Takes over the superclass's state.
    ///
    /// # Safety
    /// The result must become the base of a `T` that goes straight into an [`Init`].
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub unsafe fn new(base: Init<S>) -> Self {
        // If the class cannot be defined, panic now, while the parts can still be dropped.
        Class::of::<T>();
        let storage = Moved::<S> { init: ManuallyDrop::new(base) };
        // SAFETY: an `Init` is just the storage.
        Self(
            UnsafeCell::new(ManuallyDrop::into_inner(unsafe { storage.storage })),
            PhantomData,
            PhantomPinned,
        )
    }

    /// The part of a superclass that is a root, and so needs no initialiser.
    ///
    /// # Safety
    /// As for [`new`](Self::new).
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub unsafe fn root((): ()) -> Self
    where
        S: NeedsNoInitializer<T>,
    {
        // SAFETY: as the caller promises.
        unsafe { Self::new(S::state()) }
    }
}

/// A superclass of `T` that `init!` need not be given.
#[diagnostic::on_unimplemented(
    message = "`{T}` extends `{Self}`, whose state comes first: write `init!({Self}::new(…), {T} {{ … }})`",
    label = "the superclass's initialiser is missing"
)]
pub trait NeedsNoInitializer<T>: Instantiable {
    fn state() -> Init<Self>;
}

impl<T, S: Instantiable> fmt::Debug for Base<T, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}

impl<T: Instantiable<__Storage = T>> Init<T> {
    #[doc(hidden)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn __new(state: T) -> Self {
        Self(ManuallyDrop::new(state))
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
        #[cfg_attr(not(debug_assertions), inline(always))]
        fn state() -> Init<Self> {
            Self::default_state()
        }
    }
);

impl<T: Instantiable> Init<T> {
    /// Moves the state to `place`.
    ///
    /// # Safety
    /// `place` must have the room and alignment of an instance of `T`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) unsafe fn write(self, place: *mut u8) {
        // SAFETY: the place fits, and an `Init` is just the storage. Nothing there is dropped.
        unsafe {
            *(place as *mut ManuallyDrop<_>) = Moved { init: ManuallyDrop::new(self) }.storage
        };
    }

    /// Moves the state into a new instance, with one strong reference.
    ///
    /// # Safety
    /// The state must not be used again or dropped, even after a panic.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(crate) unsafe fn move_to_object(&self) -> (Id, &'static runtime::Class) {
        // SAFETY: as the caller promises, and the class is `T`'s.
        unsafe {
            let class = match T::__INFO.if_ready() {
                Some(class) => class,
                None => self.get_ready(),
            };
            (self.allocate(class), class)
        }
    }

    /// If the class can have no instance, this drops a copy of the state. The state itself then
    /// needs no address, and goes from registers straight to the object.
    ///
    /// # Safety
    /// After a panic, the state must not be used again or dropped.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    unsafe fn get_ready(&self) -> &'static runtime::Class {
        // SAFETY: only one of the two is ever dropped.
        let copy = unsafe { std::ptr::read(self) };
        let class = T::__INFO.get_ready();
        std::mem::forget(copy);
        class
    }

    /// # Safety
    /// `class` must be `T`'s, and the state must not be used again or dropped.
    #[cfg_attr(not(debug_assertions), inline(always))]
    unsafe fn allocate(&self, class: &'static runtime::Class) -> Id {
        let object = match const { Allocation::new(Layout::new::<T::__Storage>()) } {
            Some(allocation) => allocation.make(),
            None => None,
        };
        let Some(object) = object else {
            std::alloc::handle_alloc_error(Layout::new::<T::__Storage>())
        };
        // SAFETY: the object is new, and has this layout.
        unsafe {
            object
                .cast::<ManuallyDrop<T::__Storage>>()
                .as_ptr()
                .copy_from_nonoverlapping(&self.0, 1);
            object.init_isa(class);
        }
        object
    }
}

impl<T: Instantiable> Drop for Init<T> {
    fn drop(&mut self) {
        // A `Drop` may send messages to `self`, so it needs a real object around it.
        let class = Class::of::<T>().raw();
        // SAFETY: the state is moved out once, and all the layers of `T` are in it.
        unsafe { self.allocate(class).abandon(class.layer()) };
    }
}
