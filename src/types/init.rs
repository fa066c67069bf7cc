//! An object's state, between its initialiser and its allocation.

use std::alloc::Layout;
use std::cell::UnsafeCell;
use std::fmt;
use std::marker::{PhantomData, PhantomPinned};
use std::mem::{ManuallyDrop, MaybeUninit, transmute};
use std::panic::RefUnwindSafe;

use minobjc_runtime::object::Allocation;
use minobjc_runtime::{self as runtime, Id};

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
        Self(base.into_base(T::__INFO), PhantomData, PhantomPinned)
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
    pub(super) const MOULD: Mould = {
        let layout = Layout::new::<T::__Storage>();
        Mould(T::__INFO, layout, Allocation::new(layout))
    };

    /// The state, as the base of a subclass.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn into_base(self, subclass: &'static ClassInfo) -> UnsafeCell<MaybeUninit<T::__Storage>> {
        // If that cannot be defined, panic now, while the parts can still be dropped.
        subclass.class();
        // SAFETY: an `Init` is just the storage.
        let storage = unsafe { Moved { init: ManuallyDrop::new(self) }.storage };
        UnsafeCell::new(ManuallyDrop::into_inner(storage))
    }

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
}

impl<T: Instantiable> Drop for Init<T> {
    fn drop(&mut self) {
        // SAFETY: the state is moved out once, and all the layers of `T` are in it.
        drop(unsafe { Self::MOULD.fill(&raw const *self as *const u8) });
    }
}

/// What it takes to move the state of one class into an object. It is data, so that an unoptimised
/// build does not compile that code again for each class.
pub(super) struct Mould(&'static ClassInfo, Layout, Option<Allocation>);

/// An object with all its state, but no `isa` yet. Dropping it drops that state, and sends no `dealloc`.
pub(super) struct Classless(Id, &'static ClassInfo);

impl Mould {
    /// # Safety
    /// `state` must point at an [`Init`] of this class, which must not be used again or dropped.
    #[inline(always)]
    pub unsafe fn fill(self, state: *const u8) -> Classless {
        let Self(info, layout, allocation) = self;
        let object = match allocation {
            Some(allocation) => allocation.make(),
            None => None,
        };
        let Some(object) = object else { std::alloc::handle_alloc_error(layout) };
        // SAFETY: the object is new, and has this layout.
        unsafe { state.copy_to_nonoverlapping(transmute::<Id, *mut u8>(object), layout.size()) };
        Classless(object, info)
    }
}

impl Classless {
    /// Gives the object its class, and returns both. The caller owns its one strong reference.
    ///
    /// # Panics
    /// If the class can have no instance.
    #[inline(always)]
    #[track_caller]
    pub fn complete(self) -> (Id, &'static runtime::Class) {
        let class = match self.1.if_ready() {
            Some(class) => class,
            None => self.1.get_ready(),
        };
        let object = self.0;
        std::mem::forget(self);
        // SAFETY: the object is new, and has the class's layout.
        unsafe { object.init_isa(class) };
        (object, class)
    }
}

impl Drop for Classless {
    #[inline]
    fn drop(&mut self) {
        #[cold]
        unsafe fn abandon(object: Id, info: &'static ClassInfo) {
            // A `Drop` may send messages to `self`, so it needs a real object around it.
            let class = info.class();
            // SAFETY: the object is new, with all the layers of this class in it.
            unsafe {
                object.init_isa(class);
                object.abandon(class.layer());
            }
        }
        // SAFETY: `fill` made both, and nothing else has the object.
        unsafe { abandon(self.0, self.1) }
    }
}
