//! Small values as objects that need no memory.

use std::marker::PhantomData;
use std::ops::Deref;

use minobjc_macros::category;
use minobjc_runtime::Id;

use crate::types::{
    Block, Class, ClassInfo, Kind, KindOf, Obj, Object, ObjectType, Opaque, Source, as_root,
};

/// An `i32`, `u32`, `f32`, `bool` or `char` as an object. The value is in the pointer itself, so
/// there is nothing to allocate, count or free.
///
/// Each has a class of its own, which can have categories but no subclass. Two are equal if they
/// have the same type and the same bits.
///
/// ```
/// use minobjc::{Obj, Object, Tagged};
///
/// let things: [Obj<Object>; 2] = [Tagged::new(-5).upcast(), Tagged::new('x').upcast()];
/// assert_eq!(format!("{things:?}"), "[-5, 'x']");
/// assert_eq!(things[0].downcast_ref::<Tagged<i32>>().map(Tagged::get), Some(-5));
/// ```
#[repr(C)]
pub struct Tagged<V>(Opaque, PhantomData<fn() -> V>);

/// A type that fits in a [`Tagged`].
pub trait Small: Packed {}

pub trait Packed: Copy + 'static {
    const TAG: usize;
    const INFO: &'static ClassInfo;
    fn pack(self) -> u32;
    fn unpack(bits: u32) -> Self;
}

impl<V: Small> Tagged<V> {
    /// The object for `value`.
    pub fn new(value: V) -> Obj<Self> {
        // The messengers need the class to be in their table before such a pointer exists.
        Class::of::<Self>();
        // SAFETY: it is an instance of this class, and needs no reference count.
        unsafe { Obj::adopt(Id::tagged(V::TAG, value.pack() as usize)) }
    }

    /// The value.
    pub fn get(&self) -> V {
        V::unpack(Id::from_ref(self).tagged_value() as u32)
    }
}

// SAFETY: it has no size, and the only instances of its class are those that `new` makes.
unsafe impl<V: Small> ObjectType for Tagged<V> {
    type RootClass = Object;
    type __Super = Object;
    const __INFO: &'static ClassInfo = V::INFO;
    const __ALLOCATED: bool = false;
}

// SAFETY: it is the same class.
unsafe impl<V: Small> KindOf<Self> for Tagged<V> {}
// SAFETY: anything is an `Object`.
unsafe impl<V: Small> KindOf<Object> for Tagged<V> {}

impl<V: Small> Deref for Tagged<V> {
    type Target = Object;

    #[inline(always)]
    fn deref(&self) -> &Object {
        as_root(self)
    }
}

impl<V: Small> AsRef<Object> for Tagged<V> {
    fn as_ref(&self) -> &Object {
        self
    }
}

macro_rules! small {
    ($($tag:literal $name:literal $V:ty: $pack:expr, $unpack:expr;)*) => {$(
        impl Small for $V {}

        const _: () = {
            static INFO: ClassInfo = ClassInfo::new::<Tagged<$V>>($name, Kind::Tagged($tag));
            crate::__register!(Tagged<$V>, Block::new::<Tagged<$V>>(Source::Class, (module_path!(), 0), &[]));

            impl Packed for $V {
                const TAG: usize = $tag;
                const INFO: &'static ClassInfo = &INFO;
                fn pack(self) -> u32 {
                    $pack(self)
                }
                fn unpack(bits: u32) -> Self {
                    $unpack(bits)
                }
            }

            // Not inherent, which would make the call ambiguous on a `Tagged<{integer}>`.
            #[category]
            impl Described for Tagged<$V> {
                fn description(&self) -> String {
                    format!("{:?}", self.get())
                }
            }
        };
    )*};
}

small! {
    0 "TaggedI32" i32: i32::cast_unsigned, u32::cast_signed;
    1 "TaggedU32" u32: u32::from, u32::from;
    2 "TaggedF32" f32: f32::to_bits, f32::from_bits;
    3 "TaggedBool" bool: u32::from, |bits| bits != 0;
    4 "TaggedChar" char: u32::from, |bits| char::from_u32(bits).unwrap_or_default();
}
