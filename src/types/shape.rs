//! Signatures as data, for reflection and for calls by name.

use std::any::{TypeId, type_name};
use std::marker::PhantomData;

use minobjc_runtime::{Error, Id, Imp, Sel};

use super::values::codec::{Key, Slot};
use super::{AnyArgs, AnyOutput, Signature, Spread, Value, typed};

/// A call by name, to a receiver that is alive.
pub(crate) struct Request<'a> {
    pub receiver: Id,
    /// It is typed.
    pub sel: Sel,
    /// The receiver's method for that. Without one the message is forwarded.
    pub imp: Option<Imp>,
    pub values: &'a [Value],
    /// The values were refused, so nothing was sent.
    pub was_refused: bool,
}

pub(crate) type Sender = unsafe fn(&mut Request<'_>, &Shape) -> Result<Value, Error>;

/// A signature as data.
pub(crate) struct Shape {
    pub arguments: Vec<Slot>,
    pub result: Slot,
    /// No argument borrows.
    pub owns_arguments: bool,
    pub send_values: Sender,
}

/// The shape of a selector that came from a [`Selector`](crate::Selector).
#[inline]
pub(crate) fn shape(sel: Sel) -> &'static Shape {
    // SAFETY: every typed selector is interned with one.
    unsafe { &*std::ptr::from_ref(&*typed(sel).shape).cast() }
}

type Name = fn() -> &'static str;

type All<'x, S> = <S as Signature>::Args<'x, 'x, 'x>;

/// The types of a signature, by their [`Key`]s.
pub(crate) struct Keys<S>(PhantomData<S>);

macro_rules! first_of_each {
    ([$($slots:tt)*] $Tuple:ty,) => { [$($slots)*] };
    ([$($slots:tt)*] $Tuple:ty, + $($more:tt)*) => {
        first_of_each!([$($slots)* {
            type First<'x, S> = <$Tuple as Spread>::First;
            (TypeId::of::<for<'x> fn(&'x (), Key<First<'x, S>>)>(), type_name::<First<'static, S>> as Name)
        },] <$Tuple as Spread>::Rest, $($more)*)
    };
}

impl<S: Signature> Keys<S> {
    /// Those past the last argument are `()`.
    pub const ARGUMENTS: &'static [(TypeId, Name); 12] =
        &first_of_each!([] All<'x, S>, + + + + + + + + + + + +);
    pub const RESULT: TypeId = TypeId::of::<for<'x> fn(&'x (), Key<S::Output<'x>>)>();
}

impl Shape {
    pub fn of<S: Signature>(send_values: Sender) -> Self {
        Self::new(
            &Keys::<S>::ARGUMENTS[..AnyArgs::<S>::COUNT],
            Slot::new(Keys::<S>::RESULT, type_name::<AnyOutput<S>>()),
            [
                TypeId::of::<for<'x> fn(&'x (), Key<All<'x, S>>)>(),
                TypeId::of::<for<'x> fn(&'x (), Key<AnyArgs<S>>)>(),
            ],
            send_values,
        )
    }

    fn new(
        arguments: &[(TypeId, Name)],
        result: Slot,
        [borrowing, owning]: [TypeId; 2],
        send_values: Sender,
    ) -> Self {
        let arguments = arguments.iter().map(|(key, name)| Slot::new(*key, name())).collect();
        Self { arguments, result, owns_arguments: borrowing == owning, send_values }
    }

    /// The signature, as a person would write it.
    pub fn text(&self) -> String {
        let arguments = self.arguments.iter().map(Slot::name).collect::<Vec<_>>().join(", ");
        shorten(&match self.result.name() {
            "()" => format!("fn({arguments})"),
            output => format!("fn({arguments}) -> {output}"),
        })
    }
}

/// Drops the module paths of the standard library's types and this crate's.
pub(crate) fn shorten(name: &str) -> String {
    let in_path = |c: char| c.is_alphanumeric() || c == '_' || c == ':';
    let is_familiar = |path: &str| {
        ["core::", "alloc::", "std::", "minobjc::", "minobjc_runtime::"]
            .iter()
            .any(|root| path.starts_with(root))
    };
    let pieces = name.split_inclusive(|c| !in_path(c));
    pieces
        .map(|path| if is_familiar(path) { path.rsplit("::").next().unwrap_or(path) } else { path })
        .collect()
}
