//! Conversions for a type that is known only by its `TypeId`.
//!
//! A `TypeId` cannot tell `&str` from `&'static str`, so a type is known here by its [`Key`], in
//! which every lifetime of the signature is one that is bound. A codec is made together with its
//! key, and so is only ever used on the type that it was made for.

use std::any::{Any, TypeId, type_name};
use std::collections::BTreeMap;
use std::fmt;
use std::marker::PhantomData;
use std::rc::Rc;

use minobjc_runtime::{Error, Guarded};
use once_cell::race::OnceRef;

use super::convert::{list, object_in};
use crate::types::builds::{Identity, identify};
use crate::types::registration::Cursor;
use crate::types::{Class, Convert, LocalObject, Obj, Object, ObjectType, Type, Value, shorten};

/// `for<'x> fn(&'x (), Key<T>)`, where `T` may mention `'x`, stands for `T`.
pub(crate) type Key<T> = PhantomData<T>;

/// What borrowed arguments point into, if not into their values: the newest, paired with the ones
/// before. Moving a `Box` would end a borrow.
pub(crate) type Temporaries = Option<Rc<dyn Any>>;

/// What is known of one type.
#[derive(Clone, Copy)]
pub struct Codec {
    key: TypeId,
    name: fn() -> &'static str,
    is_send: bool,
    conversions: Option<Conversions>,
}

/// The conversions of one type.
#[derive(Clone, Copy)]
pub struct Conversions {
    /// Writes one, which may borrow from the value and from the temporaries.
    write: unsafe fn(&Value, *mut (), &mut Temporaries) -> Option<()>,
    /// It makes the error too, so that the value is not moved on its way out.
    read: unsafe fn(*const (), &dyn Fn() -> Error) -> Result<Value, Error>,
    describe: fn() -> Type,
}

/// The conversions of a type, in each form in which a signature may have it.
pub struct Forms<T: ?Sized> {
    owned: Option<Conversions>,
    /// Those of `&T` and of `Option<&T>`.
    borrowed: Option<[Conversions; 2]>,
    of: PhantomData<fn(&T) -> &T>,
}

impl<T: ?Sized> Forms<T> {
    /// For a type that has none.
    pub const NONE: Self = Self { owned: None, borrowed: None, of: PhantomData };

    const fn borrowed<L: Lend<Target = T>>() -> Self {
        Self { borrowed: Some([reference::<L>(), optional::<L>()]), ..Self::NONE }
    }

    /// These, unless there are none.
    pub const fn or(self, other: Self) -> Self {
        if self.borrowed.is_some() { self } else { other }
    }
}

impl<T: Convert> Forms<T> {
    /// For a type that converts itself.
    pub const CONVERTED: Self = {
        let owned = Conversions {
            // SAFETY: the place is for a `T`.
            write: |value, place, _| value.get().map(|it| unsafe { place.cast::<T>().write(it) }),
            // SAFETY: the place holds a `T`.
            read: |place, error| unsafe { &*place.cast::<T>() }.to_value().ok_or_else(error),
            describe: T::value_type,
        };
        Self { owned: Some(owned), ..Self::borrowed::<Converted<T>>() }
    };
}

impl<T: Convert, E: fmt::Display + 'static> Forms<Result<T, E>> {
    /// For a result whose error is only a message. No value turns into such an error.
    pub const FALLIBLE: Self = {
        let owned = Conversions {
            write: |value, place, _| {
                let ok = value.get::<Result<T, Error>>()?.ok()?;
                // SAFETY: the place is for such a result.
                unsafe { place.cast::<Result<T, E>>().write(Ok(ok)) };
                Some(())
            },
            // SAFETY: the place holds such a result.
            read: |place, error| match unsafe { &*place.cast::<Result<T, E>>() } {
                Ok(ok) => Ok(Value::Result(Ok(ok.to_value().ok_or_else(error)?.into()))),
                Err(failure) => Ok(Err::<(), _>(failure.to_string()).into()),
            },
            describe: Result::<T, Error>::value_type,
        };
        Self { owned: Some(owned), ..Self::NONE }
    };
}

impl<T: Convert> Forms<[T]> {
    /// For a slice.
    pub const SLICE: Self = Self::borrowed::<Slice<T>>();
}

impl<T: ObjectType> Forms<T> {
    /// For a class.
    pub const OBJECT: Self = Self::borrowed::<Instance<T>>();
}

impl Codec {
    /// For `T`. `is_send` must be true only of a type that is `Send`.
    pub(crate) const fn owned<T: 'static>(forms: Forms<T>, is_send: bool) -> Self {
        Self {
            key: TypeId::of::<for<'x> fn(&'x (), Key<T>)>(),
            name: type_name::<T>,
            is_send,
            conversions: forms.owned,
        }
    }

    /// For `&T`, or with `is_optional` for `Option<&T>`.
    pub(crate) const fn borrowed<T: ?Sized + 'static>(forms: Forms<T>, is_optional: bool) -> Self {
        let key = if is_optional {
            TypeId::of::<for<'x> fn(&'x (), Key<Option<&'x T>>)>()
        } else {
            TypeId::of::<for<'x> fn(&'x (), Key<&'x T>)>()
        };
        let conversions = match forms.borrowed {
            Some(both) => Some(both[is_optional as usize]),
            None => None,
        };
        Self { key, name: type_name::<T>, is_send: false, conversions }
    }
}

/// A way to get a reference from a value, and back.
trait Lend {
    type Target: ?Sized + 'static;
    fn lend<'x>(value: &'x Value, temporaries: &'x mut Temporaries) -> Option<&'x Self::Target>;
    fn read(target: &Self::Target) -> Option<Value>;
    fn describe() -> Type;
}

const fn reference<L: Lend>() -> Conversions {
    Conversions {
        write: |value, place, temporaries| {
            // SAFETY: the place is for a reference, which is used only while both of these last.
            L::lend(value, temporaries).map(|it| unsafe { place.cast::<&L::Target>().write(it) })
        },
        // SAFETY: the place holds a reference that is still valid.
        read: |place, error| L::read(unsafe { *place.cast() }).ok_or_else(error),
        describe: L::describe,
    }
}

const fn optional<L: Lend>() -> Conversions {
    Conversions {
        write: |value, place, temporaries| {
            let it =
                if matches!(value, Value::Nil) { None } else { Some(L::lend(value, temporaries)?) };
            // SAFETY: as in `reference`.
            unsafe { place.cast::<Option<&L::Target>>().write(it) };
            Some(())
        },
        read: |place, error| {
            // SAFETY: as in `reference`.
            let it = unsafe { *place.cast::<Option<_>>() };
            it.map_or(Some(Value::Nil), L::read).ok_or_else(error)
        },
        describe: || Type::Option(L::describe().into()),
    }
}

struct Text;
struct Instance<T>(T);
struct Converted<T>(T);
struct Slice<T>(T);

impl Lend for Text {
    type Target = str;

    fn lend<'x>(value: &'x Value, _: &'x mut Temporaries) -> Option<&'x str> {
        if let Value::String(text) = value { Some(text) } else { None }
    }

    fn read(text: &str) -> Option<Value> {
        Some(text.into())
    }

    fn describe() -> Type {
        Type::String
    }
}

impl<T: ObjectType> Lend for Instance<T> {
    type Target = T;

    fn lend<'x>(value: &'x Value, _: &'x mut Temporaries) -> Option<&'x T> {
        object_in(value)
    }

    fn read(object: &T) -> Option<Value> {
        Obj::try_retain(object).map(Value::from)
    }

    fn describe() -> Type {
        Type::Object(Class::of::<T>())
    }
}

impl<T: Convert> Lend for Converted<T> {
    type Target = T;

    fn lend<'x>(value: &'x Value, temporaries: &'x mut Temporaries) -> Option<&'x T> {
        let pair = Rc::new((value.get::<T>()?, temporaries.take()));
        Some(&temporaries.insert(pair).downcast_ref::<(T, Temporaries)>()?.0)
    }

    fn read(it: &T) -> Option<Value> {
        it.to_value()
    }

    fn describe() -> Type {
        T::value_type()
    }
}

impl<T: Convert> Lend for Slice<T> {
    type Target = [T];

    fn lend<'x>(value: &'x Value, temporaries: &'x mut Temporaries) -> Option<&'x [T]> {
        Converted::<Vec<T>>::lend(value, temporaries).map(Vec::as_slice)
    }

    fn read(items: &[T]) -> Option<Value> {
        list(items)
    }

    fn describe() -> Type {
        Vec::<T>::value_type()
    }
}

/// The conversions of `()`, a `bool` or a number. For a key that is a constant, the compiler picks them
/// and can then inline them.
#[cfg_attr(not(debug_assertions), inline(always))]
fn of_scalar(key: TypeId) -> Option<Conversions> {
    macro_rules! pick {
        ($($T:ty),*) => {$(
            if key == TypeId::of::<for<'x> fn(&'x (), Key<$T>)>() {
                return Forms::<$T>::CONVERTED.owned;
            }
        )*};
    }
    if !cfg!(debug_assertions) {
        pick!((), bool, f32, f64, i8, i16, i32, i64, isize, u8, u16, u32, u64, usize);
    }
    None
}

/// The types that the macros do not register, since they are always here.
static STOCK: &[Codec] = {
    const fn send<T: Convert + Send>() -> Codec {
        Codec::owned(Forms::<T>::CONVERTED, true)
    }
    macro_rules! all {
        ($($T:ty),*) => {
            &[
                $(send::<$T>(), Codec::borrowed(Forms::<$T>::CONVERTED, false),)*
                Codec::borrowed(Forms::borrowed::<Text>(), false),
                Codec::borrowed(Forms::borrowed::<Text>(), true),
                send::<&'static str>(),
                send::<Obj<Object>>(),
                send::<Result<Obj<Object>, Error>>(),
                Codec::owned(Forms::<Obj<LocalObject>>::CONVERTED, false),
                Codec::owned(Forms::<Value>::CONVERTED, false),
            ]
        };
    }
    all!(
        (),
        bool,
        char,
        String,
        f32,
        f64,
        i8,
        i16,
        i32,
        i64,
        i128,
        isize,
        u8,
        u16,
        u32,
        u64,
        u128,
        usize
    )
};

/// The other types, and how far the macros' blocks have been searched for them.
static REGISTERED: Guarded<(BTreeMap<Identity, Codec>, Cursor)> =
    Guarded::new((BTreeMap::new(), Cursor::START));

fn register(all: &mut BTreeMap<Identity, Codec>, new: Codec) {
    let known = all.entry(identify(new.key, (new.name)())).or_insert(new);
    known.is_send |= new.is_send;
    known.conversions = known.conversions.or(new.conversions);
}

impl Value {
    /// Lets [`call`](Object::call) pass a `T` to methods whose selectors were made at run time, as
    /// by [`ClassBuilder::property`](crate::ClassBuilder::property). The macros do this for every
    /// type that they see.
    pub fn register<T: Convert>() {
        REGISTERED.with(|(all, _)| register(all, Codec::owned(Forms::<T>::CONVERTED, false)));
    }
}

/// One type of a signature.
pub(crate) struct Slot {
    pub key: TypeId,
    name: &'static str,
    conversions: OnceRef<'static, Conversions>,
}

impl Slot {
    pub fn new(key: TypeId, name: &'static str) -> Self {
        Self { key, name, conversions: OnceRef::new() }
    }

    #[cold]
    fn codec(&self) -> Option<Codec> {
        STOCK.iter().find(|codec| codec.key == self.key).copied().or_else(|| {
            REGISTERED.with(|(all, cursor)| {
                let codecs = cursor.advance().into_iter().flat_map(|block| block.codecs());
                codecs.for_each(|codec| register(all, codec));
                all.get(&identify(self.key, self.name)).copied()
            })
        })
    }

    #[inline(always)]
    fn conversions(&self) -> Option<&'static Conversions> {
        if let Some(conversions) = self.conversions.get() {
            return Some(conversions);
        }
        std::hint::cold_path();
        self.find_conversions()
    }

    #[cold]
    fn find_conversions(&self) -> Option<&'static Conversions> {
        let find = || {
            Ok::<_, ()>(&*Box::leak(Box::new(
                self.codec().and_then(|it| it.conversions).ok_or(())?,
            )))
        };
        self.conversions.get_or_try_init(find).ok()
    }

    /// The type as Rust writes it.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// Whether the type is known to be `Send`.
    pub fn is_send(&self) -> bool {
        self.codec().is_some_and(|codec| codec.is_send)
    }

    #[inline]
    pub fn is_supported(&self) -> bool {
        self.conversions().is_some()
    }

    pub fn describe(&self) -> Type {
        self.conversions()
            .map_or_else(|| Type::Unsupported(shorten(self.name)), |it| (it.describe)())
    }

    /// The conversions, given the slot's own key.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn conversions_by(&self, key: TypeId) -> Option<Conversions> {
        of_scalar(key).or_else(|| self.conversions().copied())
    }

    /// # Safety
    /// The key and the place must be for this type. What is written there must not outlive `value` or
    /// `temporaries`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub unsafe fn write(
        &self,
        key: TypeId,
        value: &Value,
        place: *mut (),
        temporaries: &mut Temporaries,
    ) -> Option<()> {
        // SAFETY: the conversions are for this type.
        unsafe { (self.conversions_by(key)?.write)(value, place, temporaries) }
    }

    /// # Safety
    /// The key must be this type's, and the place must hold one.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub unsafe fn read(
        &self,
        key: TypeId,
        place: *const (),
        error: &dyn Fn() -> Error,
    ) -> Result<Value, Error> {
        // SAFETY: the conversions are for this type.
        unsafe { (self.conversions_by(key).ok_or_else(error)?.read)(place, error) }
    }
}
