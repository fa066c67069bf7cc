//! Converting between Rust's types and [`Value`]s.

use std::any::type_name;

use crate::types::{Class, Obj, ObjectType, Referent, RootMethods, Type, Value, downcast, shorten};

/// A type that [`call`](crate::Object::call) can pass and return, by value or by reference.
///
/// ```
/// use minobjc::{Convert, Obj, Value, class, init, methods};
///
/// struct Point(i32, i32);
///
/// impl Convert for Point {
///     fn to_value(&self) -> Option<Value> {
///         Some(vec![self.0, self.1].into())
///     }
///
///     fn from_value(value: &Value) -> Option<Self> {
///         let [x, y] = value.get::<Vec<i32>>()?.try_into().ok()?;
///         Some(Self(x, y))
///     }
/// }
///
/// #[class]
/// struct Mirror;
///
/// #[methods]
/// impl Mirror {
///     fn reflect(&self, point: &Point) -> Point {
///         Point(point.1, point.0)
///     }
/// }
///
/// let mirror = Obj::new(init!(Mirror));
/// assert_eq!(mirror.call("reflect", &[vec![1, 2].into()])?, vec![2, 1].into());
/// # Ok::<(), minobjc::Error>(())
/// ```
pub trait Convert: Sized + 'static {
    /// The value that stands for this, if there is one.
    fn to_value(&self) -> Option<Value>;

    /// What `value` stands for, unless it is of another type or would not fit.
    fn from_value(value: &Value) -> Option<Self>;

    /// The type, for reflection and for errors.
    fn value_type() -> Type {
        Type::Other(shorten(type_name::<Self>()))
    }
}

macro_rules! convert {
    ($(impl [$($generics:tt)*] $T:ty { $type:expr, |$this:pat_param| $to:expr, |$value:ident| $from:expr })*) => {$(
        impl<$($generics)*> Convert for $T {
            #[inline]
            fn to_value(&self) -> Option<Value> {
                let $this = self;
                $to
            }

            #[inline]
            fn from_value($value: &Value) -> Option<Self> {
                $from
            }

            fn value_type() -> Type {
                $type
            }
        }
    )*};
}

/// The contents of a value of this variant.
macro_rules! contents {
    ($value:ident: $Variant:ident) => {
        if let Value::$Variant(contents) = $value { Some(contents) } else { None }
    };
}

macro_rules! integers {
    ($($T:ty)*) => {
        convert! {$(impl [] $T {
            Type::Integer(<$T>::MIN as i128..=i128::try_from(<$T>::MAX).unwrap_or(i128::MAX)),
            |this| i128::try_from(*this).ok().map(Value::Integer),
            |value| Self::try_from(*contents!(value: Integer)?).ok()
        })*}
    };
}

integers!(i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize);

/// An error is its message. No value turns into one.
macro_rules! errors {
    ($($T:ty),*) => {
        convert! {$(impl [] $T { Type::String, |this| Some(this.to_string().into()), |_value| None })*}
    };
}

errors!(minobjc_runtime::Error, std::io::Error, std::num::ParseIntError, std::num::ParseFloatError);
errors!(Box<dyn std::error::Error>, Box<dyn std::error::Error + Send + Sync>, &'static str);

convert! {
    impl [] Value { Type::Any, |this| Some(this.clone()), |value| Some(value.clone()) }
    impl [] () { Type::Nil, |()| Some(Value::Nil), |value| matches!(value, Value::Nil).then_some(()) }
    impl [] bool { Type::Bool, |&this| Some(this.into()), |value| contents!(value: Bool).copied() }
    impl [] char { Type::Char, |&this| Some(this.into()), |value| contents!(value: String)?.parse().ok() }
    impl [] String { Type::String, |this| Some(this.clone().into()), |value| contents!(value: String).cloned() }
    impl [] f64 {
        Type::Float(64),
        |&this| Some(this.into()),
        |value| match *value {
            Value::Float(float) => Some(float),
            // The cast back saturates, so the largest integer would seem to have survived.
            Value::Integer(it) => Some(it as f64).filter(|&float| float as i128 == it && it != i128::MAX),
            _ => None,
        }
    }
    impl [] f32 {
        Type::Float(32),
        |&this| Some(this.into()),
        |value| {
            let (wide, narrow) = value.get::<f64>().map(|wide| (wide, wide as f32))?;
            // 0.1 is neither exactly, but both print as that.
            let prints_alike = || matches!(value, Value::Float(_)) && narrow.to_string() == wide.to_string();
            (f64::from(narrow) == wide || prints_alike()).then_some(narrow)
        }
    }
    impl [T: Referent + ?Sized] Obj<T> {
        match T::__ADOPTED {
            None => Type::Object(Class::of::<T::__Class>()),
            Some(protocol) => Type::Other(format!("Obj<dyn {protocol:?}>")),
        },
        |this| Some(this.clone().into()),
        |value| Obj::try_retain(object_in::<T::__Class>(value)?)?.downcast().ok()
    }
    impl [T: Convert] Option<T> {
        Type::Option(T::value_type().into()),
        |this| this.as_ref().map_or(Some(Value::Nil), T::to_value),
        |value| if matches!(value, Value::Nil) { Some(None) } else { value.get().map(Some) }
    }
    impl [T: Convert] Vec<T> {
        Type::List(T::value_type().into()),
        |this| list(this),
        |value| contents!(value: List)?.iter().map(T::from_value).collect()
    }
    impl [T: Convert, E: Convert] Result<T, E> {
        Type::Result(T::value_type().into(), E::value_type().into()),
        |this| Some(Value::Result(match this {
            Ok(ok) => Ok(ok.to_value()?.into()),
            Err(error) => Err(error.to_value()?.into()),
        })),
        |value| match contents!(value: Result)? {
            Ok(ok) => ok.get().map(Ok),
            Err(error) => error.get().map(Err),
        }
    }
}

pub(super) fn list<T: Convert>(items: &[T]) -> Option<Value> {
    items.iter().map(T::to_value).collect::<Option<_>>().map(Value::List)
}

/// The object in `value`, if it is a `T`.
pub(super) fn object_in<T: ObjectType>(value: &Value) -> Option<&T> {
    match value {
        Value::Object(object) => downcast(&**object),
        Value::Local(object) => downcast(&**object),
        _ => None,
    }
}

macro_rules! from {
    ($($Variant:ident: $($T:ty),*;)*) => {$($(
        impl From<$T> for Value {
            #[inline]
            fn from(value: $T) -> Self {
                Self::$Variant(value.into())
            }
        }
    )*)*};
}

from! {
    Bool: bool;
    Integer: i8, i16, i32, i64, i128, u8, u16, u32, u64;
    Float: f32, f64;
    String: char, &str, String;
}

impl From<usize> for Value {
    fn from(value: usize) -> Self {
        Self::Integer(value as i128)
    }
}

impl From<isize> for Value {
    fn from(value: isize) -> Self {
        Self::Integer(value as i128)
    }
}

impl From<()> for Value {
    fn from((): ()) -> Self {
        Self::Nil
    }
}

impl<T: Referent + ?Sized> From<Obj<T>> for Value {
    fn from(object: Obj<T>) -> Self {
        T::__Root::into_value(Obj::retain(object.object()))
    }
}

impl<T: Into<Self>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Nil, Into::into)
    }
}

impl<T: Into<Self>> From<Vec<T>> for Value {
    fn from(items: Vec<T>) -> Self {
        Self::List(items.into_iter().map(Into::into).collect())
    }
}

impl<T: Into<Self>, E: Into<Self>> From<Result<T, E>> for Value {
    fn from(result: Result<T, E>) -> Self {
        Self::Result(result.map(|ok| ok.into().into()).map_err(|error| error.into().into()))
    }
}
