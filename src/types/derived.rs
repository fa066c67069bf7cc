//! The standard traits that a class has, whether derived or written by hand.

use std::cmp::Ordering;
use std::fmt::{self, DebugStruct, Formatter};
use std::hash::DefaultHasher;

use minobjc_runtime::{Id, Imp};

use super::{Obj, ObjectType};

pub(crate) type Format<T> = fn(&T, &mut Formatter<'_>) -> fmt::Result;
pub(crate) type Equate<T> = fn(&T, &T) -> bool;
pub(crate) type Digest<T> = fn(&T, &mut DefaultHasher);
pub(crate) type Order<T> = fn(&T, &T) -> Option<Ordering>;

/// What a class has derived. The first four functions cover only its own fields.
#[allow(missing_docs)]
pub struct Derived<T: ObjectType> {
    pub has_fields: bool,
    pub debug: Option<fn(&T, &mut DebugStruct<'_, '_>)>,
    pub eq: Option<Equate<T>>,
    pub hash: Option<Digest<T>>,
    pub order: Option<Order<T>>,
    pub duplicate: Option<fn(&T) -> Obj<T>>,
    /// The functions of the feature `serde`. Those of another class are never used.
    pub saver: Option<Erased>,
    pub loader: Option<Erased>,
    /// Its impls of `Display`, `Debug`, `PartialEq`, `Hash` and `PartialOrd`, from whatever source.
    pub impls: Impls<T>,
}

/// A table that only a higher layer can read.
pub type Erased = &'static (dyn std::any::Any + Sync);

/// See [`Derived::impls`].
pub struct Impls<T>(
    pub Option<Format<T>>,
    pub Option<Format<T>>,
    pub Option<Equate<T>>,
    pub Option<Digest<T>>,
    pub Option<Order<T>>,
);

impl<T: ObjectType> Derived<T> {
    /// For a class that has no fields and no traits.
    pub const NONE: Self = Self::only(false, Impls(None, None, None, None, None));

    /// For a class that derives nothing.
    pub const fn only(has_fields: bool, impls: Impls<T>) -> Self {
        let (debug, eq, hash, order) = (None, None, None, None);
        Self {
            has_fields,
            debug,
            eq,
            hash,
            order,
            duplicate: None,
            saver: None,
            loader: None,
            impls,
        }
    }

    /// Whether a handle has anything to learn from it. Each of the first four has an impl too.
    pub(crate) const fn has_any(&self) -> bool {
        !matches!(
            self,
            Self {
                duplicate: None,
                saver: None,
                loader: None,
                impls: Impls(_, None, None, None, None),
                ..
            }
        )
    }
}

/// The traits that a root's messages stand for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Trait {
    Debug,
    Eq,
    Hash,
    Order,
}

/// How a class came by a trait.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Author {
    Macro,
    User,
}

/// A [`Derived`], for code that knows an object's class only at run time.
///
/// Each `unsafe` function needs live instances of the class, which must have that trait.
pub(crate) trait Traits: Sync {
    fn author(&self, of: Trait) -> Option<Author>;
    /// `description`, `is_equal` and `hash_code`, where the class derives what they stand for.
    fn methods(&self) -> [Option<Imp>; 3];
    unsafe fn debug(&self, object: Id, f: &mut Formatter<'_>) -> fmt::Result;
    unsafe fn eq(&self, a: Id, b: Id) -> bool;
    unsafe fn hash(&self, object: Id) -> u64;
    unsafe fn order(&self, a: Id, b: Id) -> Option<Ordering>;
    /// A new object with one strong reference, if the class derives `Clone`.
    unsafe fn duplicate(&self, object: Id) -> Option<Id>;
    #[cfg(feature = "serde")]
    fn saver_and_loader(&self) -> [Option<Erased>; 2];
}
