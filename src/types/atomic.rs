//! Small values that threads share with no lock.

use std::cmp;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::sync::atomic::{self, Ordering};

/// A number, `bool` or `char` that any thread can read and set, with no lock.
///
/// `#[property]` on such a field gives a getter and a setter, as on a `Mutex`. Like a `Mutex`, a
/// `get` sees everything that the thread that `set` the value had done before.
///
/// ```
/// use minobjc::{AtomicValue, Obj, class, init};
///
/// #[class]
/// struct Dial {
///     #[property]
///     angle: AtomicValue<f32>,
/// }
///
/// let dial = Obj::new(init!(Dial { angle: AtomicValue::new(0.0) }));
/// dial.set_angle(dial.angle() + 1.5);
/// assert_eq!(dial.angle(), 1.5);
/// ```
pub struct AtomicValue<V: Plain>(V::Atomic, PhantomData<V>);

/// A type that fits in an [`AtomicValue`].
pub trait Plain: Bits {}

pub trait Bits: Copy + Send + Sync {
    type Atomic: Send + Sync;
    fn into_atomic(self) -> Self::Atomic;
    fn load(atomic: &Self::Atomic) -> Self;
    fn store(self, atomic: &Self::Atomic);
    /// Returns the old value.
    fn update(atomic: &Self::Atomic, change: impl FnMut(Self) -> Self) -> Self;
}

impl<V: Plain> AtomicValue<V> {
    /// Holds `value`.
    pub fn new(value: V) -> Self {
        Self(value.into_atomic(), PhantomData)
    }

    /// The value.
    #[inline]
    pub fn get(&self) -> V {
        V::load(&self.0)
    }

    /// Replaces the value.
    #[inline]
    pub fn set(&self, value: V) {
        value.store(&self.0);
    }

    /// Replaces the value and returns the old one, in one step.
    #[inline]
    pub fn replace(&self, value: V) -> V {
        V::update(&self.0, |_| value)
    }

    /// Replaces the value by what `change` makes of it, in one step. If another thread sets it
    /// meanwhile, `change` is called again.
    #[inline]
    pub fn update(&self, change: impl FnMut(V) -> V) {
        V::update(&self.0, change);
    }
}

impl<V: Plain> Clone for AtomicValue<V> {
    fn clone(&self) -> Self {
        Self::new(self.get())
    }
}

impl<V: Plain + PartialEq> PartialEq for AtomicValue<V> {
    fn eq(&self, other: &Self) -> bool {
        self.get() == other.get()
    }
}

impl<V: Plain + Eq> Eq for AtomicValue<V> {}

impl<V: Plain + PartialOrd> PartialOrd for AtomicValue<V> {
    fn partial_cmp(&self, other: &Self) -> Option<cmp::Ordering> {
        self.get().partial_cmp(&other.get())
    }
}

impl<V: Plain + Ord> Ord for AtomicValue<V> {
    fn cmp(&self, other: &Self) -> cmp::Ordering {
        self.get().cmp(&other.get())
    }
}

impl<V: Plain + Hash> Hash for AtomicValue<V> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.get().hash(state);
    }
}

impl<V: Plain> From<V> for AtomicValue<V> {
    fn from(value: V) -> Self {
        Self::new(value)
    }
}

impl<V: Plain + Default> Default for AtomicValue<V> {
    fn default() -> Self {
        Self::new(V::default())
    }
}

impl<V: Plain + fmt::Debug> fmt::Debug for AtomicValue<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.get().fmt(f)
    }
}

macro_rules! plain {
    ($($V:ty: $Atomic:ident),*) => { $(plain!($V: $Atomic = <$V>::from, <$V>::from);)* };
    ($V:ty: $Atomic:ident = $pack:expr, $unpack:expr) => {
        impl Plain for $V {}

        impl Bits for $V {
            type Atomic = atomic::$Atomic;

            fn into_atomic(self) -> Self::Atomic {
                Self::Atomic::new($pack(self))
            }

            #[inline]
            fn load(atomic: &Self::Atomic) -> Self {
                $unpack(atomic.load(Ordering::Acquire))
            }

            #[inline]
            fn store(self, atomic: &Self::Atomic) {
                atomic.store($pack(self), Ordering::Release);
            }

            #[inline]
            fn update(atomic: &Self::Atomic, mut change: impl FnMut(Self) -> Self) -> Self {
                let change = |old| $pack(change($unpack(old)));
                $unpack(atomic.update(Ordering::AcqRel, Ordering::Acquire, change))
            }
        }
    };
}

plain!(bool: AtomicBool, u8: AtomicU8, i8: AtomicI8, u16: AtomicU16, i16: AtomicI16);
plain!(u32: AtomicU32, i32: AtomicI32, usize: AtomicUsize, isize: AtomicIsize);
plain!(f32: AtomicU32 = f32::to_bits, f32::from_bits);
plain!(char: AtomicU32 = u32::from, |bits| char::from_u32(bits).unwrap_or_default());
#[cfg(target_has_atomic = "64")]
plain!(u64: AtomicU64, i64: AtomicI64);
#[cfg(target_has_atomic = "64")]
plain!(f64: AtomicU64 = f64::to_bits, f64::from_bits);
