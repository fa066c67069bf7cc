//! Dynamic values, and types as data.

use std::any::Any;
use std::fmt;
use std::rc::Rc;

use crate::types::{Class, Convert, LocalObject, Obj, Object};

/// An argument or a result of [`call`](Object::call). It may hold a local object, so it stays on
/// its thread.
///
/// ```
/// use minobjc::Value;
///
/// let value = Value::from(vec![1, 300]);
/// assert_eq!((value.get::<Vec<u16>>(), value.get::<Vec<u8>>()), (Some(vec![1, 300]), None));
/// ```
#[derive(Clone, Default)]
#[non_exhaustive]
// With a tag of its own, and the variants that need no drop last, dropping a number is one test.
#[repr(usize)]
pub enum Value {
    /// A string, or a `char`.
    String(String),
    /// An object.
    Object(Obj<Object>),
    /// A local object.
    Local(Obj<LocalObject>),
    /// A `Vec` or a slice.
    List(Vec<Value>),
    /// A `Result`.
    Result(Result<Box<Value>, Box<Value>>),
    /// Anything else, for a type of the program's own that implements [`Convert`].
    Other(Rc<dyn Any>),
    /// `()` or `None`. `Some(x)` is just `x`.
    #[default]
    Nil,
    /// A `bool`.
    Bool(bool),
    /// An integer of any type.
    Integer(i128),
    /// An `f32` or `f64`.
    Float(f64),
}

impl Value {
    /// The value as a `T`, if it is one exactly.
    #[inline]
    pub fn get<T: Convert>(&self) -> Option<T> {
        T::from_value(self)
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Nil, Self::Nil) => true,
            (Self::Bool(a), Self::Bool(b)) => a == b,
            (Self::Integer(a), Self::Integer(b)) => a == b,
            (Self::Float(a), Self::Float(b)) => a == b,
            (Self::String(a), Self::String(b)) => a == b,
            (Self::Object(a), Self::Object(b)) => a == b,
            (Self::Local(a), Self::Local(b)) => a == b,
            (Self::List(a), Self::List(b)) => a == b,
            (Self::Result(a), Self::Result(b)) => a == b,
            (Self::Other(a), Self::Other(b)) => Rc::ptr_eq(a, b),
            _ => false,
        }
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Nil => f.pad("nil"),
            Self::Bool(value) => value.fmt(f),
            Self::Integer(value) => value.fmt(f),
            Self::Float(value) => value.fmt(f),
            Self::String(value) => value.fmt(f),
            Self::Object(value) => value.fmt(f),
            Self::Local(value) => value.fmt(f),
            Self::List(value) => value.fmt(f),
            Self::Result(value) => value.fmt(f),
            Self::Other(_) => f.pad("(an opaque value)"),
        }
    }
}

/// As `Debug`, but a string has no quotes.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Self::String(text) = self { f.pad(text) } else { fmt::Debug::fmt(self, f) }
    }
}

/// The type of an argument or a result, as the values that it takes. It prints as a phrase.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Type {
    /// Any [`Value`].
    Any,
    /// `()`.
    Nil,
    /// A `bool`.
    Bool,
    /// An integer in this range.
    Integer(std::ops::RangeInclusive<i128>),
    /// A float of this many bits.
    Float(u8),
    /// A `char`.
    Char,
    /// A string.
    String,
    /// An instance of this class or of a subclass.
    Object(&'static Class),
    /// An `Option`.
    Option(Box<Type>),
    /// A `Vec` or a slice.
    List(Box<Type>),
    /// A `Result`.
    Result(Box<Type>, Box<Type>),
    /// A type of the program's own that implements [`Convert`], by its name.
    Other(String),
    /// A type that no value stands for, by its name.
    Unsupported(String),
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Any => f.write_str("any value"),
            Self::Nil => f.write_str("nil"),
            Self::Bool => f.write_str("true or false"),
            Self::Integer(range) => {
                write!(f, "an integer from {} to {}", range.start(), range.end())
            }
            Self::Float(bits) => write!(f, "a number that an f{bits} can hold"),
            Self::Char => f.write_str("one character"),
            Self::String => f.write_str("a string"),
            Self::Object(class) if class.is_metaclass() => f.write_str("a class"),
            Self::Object(class) => write!(f, "an instance of {class}"),
            Self::Option(some) => write!(f, "nil or {some}"),
            Self::List(each) => write!(f, "a list, each item {each}"),
            Self::Result(ok, error) => write!(f, "Ok({ok}) or Err({error})"),
            Self::Other(name) | Self::Unsupported(name) => write!(f, "a `{name}`"),
        }
    }
}
