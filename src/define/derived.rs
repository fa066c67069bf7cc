//! The traits that a class derives, over its own fields and all that it inherits.

use std::cmp::Ordering;
use std::fmt::{self, DebugStruct, Formatter};
use std::hash::{DefaultHasher, Hasher};
use std::marker::PhantomData;
use std::mem::ManuallyDrop;

use minobjc_runtime::{Id, Imp};

use super::delegation;
use super::members::erase;
use crate::types::derived::{Author, Impls, Trait, Traits};
use crate::types::{AnySelector, Class, Derived, ObjectType, real_class, superclass_of, view};

/// Whether every class from `T` up that has fields can compare them.
pub const fn compares_everything<T: ObjectType>() -> bool {
    match T::__DERIVED {
        _ if !T::__IS_SUBCLASS => true,
        Derived { eq: None, impls: Impls(_, _, Some(_), ..), .. } => true,
        Derived { eq: None, has_fields: true, .. } => false,
        _ => compares_everything::<T::__Super>(),
    }
}

/// Whether every class from `T` up that has fields can order them.
pub const fn orders_everything<T: ObjectType>() -> bool {
    match T::__DERIVED {
        _ if !T::__IS_SUBCLASS => true,
        Derived { order: None, impls: Impls(.., Some(_)), .. } => true,
        Derived { order: None, has_fields: true, .. } => false,
        _ => orders_everything::<T::__Super>(),
    }
}

/// `Debug::fmt`, under the name of the object's class.
pub fn debug<T: ObjectType>(object: &T, f: &mut Formatter<'_>) -> fmt::Result {
    /// Returns whether no field was left out.
    fn fields<T: ObjectType>(object: &T, out: &mut DebugStruct<'_, '_>) -> bool {
        let is_whole = !T::__IS_SUBCLASS || fields(superclass_of(object), out);
        is_whole
            & T::__DERIVED.debug.map_or(!T::__DERIVED.has_fields, |own| (own(object, out), true).1)
    }
    let mut out = f.debug_struct(Class::of_object(object).name());
    if fields(object, &mut out) { out.finish() } else { out.finish_non_exhaustive() }
}

/// `PartialEq::eq`. State that cannot be compared is equal only to itself.
#[inline]
pub fn eq<T: ObjectType>(a: &T, b: &impl ObjectType) -> bool {
    fn fields<T: ObjectType>(a: &T, b: &T) -> bool {
        let above = || !T::__IS_SUBCLASS || fields(superclass_of(a), superclass_of(b));
        match T::__DERIVED {
            Derived { eq: Some(own), .. } => above() && own(a, b),
            Derived { impls: Impls(_, _, Some(by_hand), ..), .. } => by_hand(a, b),
            Derived { has_fields, .. } => above() && (!has_fields || std::ptr::eq(a, b)),
        }
    }
    let is_alike = real_class(a) == real_class(b) || Class::of_object(a) == Class::of_object(b);
    // SAFETY: objects of one class have one layout and one root. If that class is not below `T`, then
    // `a` has left the hierarchy, and the sites of `T` already allow for such receivers.
    is_alike && fields(a, unsafe { view(Id::from_ref(b)) })
}

/// `PartialOrd::partial_cmp`: by inherited fields, by the class's own, and last by class.
pub fn order<T: ObjectType>(a: &T, b: &T) -> Option<Ordering> {
    fn fields<T: ObjectType>(a: &T, b: &T) -> Option<Ordering> {
        let own = match T::__DERIVED {
            _ if !T::__IS_SUBCLASS => return Some(Ordering::Equal),
            Derived { order: None, impls: Impls(.., Some(by_hand)), .. } => return by_hand(a, b),
            Derived { order, .. } => order,
        };
        match (fields(superclass_of(a), superclass_of(b))?, own) {
            (Ordering::Equal, Some(own)) => own(a, b),
            (inherited, _) => Some(inherited),
        }
    }
    Some(fields(a, b)?.then_with(|| by_class(a, b)))
}

/// An order among objects of different classes.
pub(super) fn by_class(a: &impl ObjectType, b: &impl ObjectType) -> Ordering {
    let key = |class: &Class| (class.name(), class.raw().address());
    key(Class::of_object(a)).cmp(&key(Class::of_object(b)))
}

/// A hash of all the fields that can be hashed, and that equal objects are sure to share.
pub fn hash<T: ObjectType>(object: &T) -> u64 {
    fn fields<T: ObjectType>(object: &T, hasher: &mut DefaultHasher) {
        match T::__DERIVED {
            _ if !T::__IS_SUBCLASS => {}
            Derived { hash: None, impls: Impls(.., Some(by_hand), _), .. } => {
                by_hand(object, hasher)
            }
            // An equality that is written by hand may ignore any field.
            Derived { hash: None, eq: None, impls: Impls(_, _, Some(_), ..), .. } => {}
            Derived { hash: own, .. } => {
                fields(superclass_of(object), hasher);
                own.inspect(|own| own(object, hasher));
            }
        }
    }
    let mut hasher = DefaultHasher::new();
    fields(object, &mut hasher);
    hasher.finish()
}

/// The traits of `T`, unless it has none. No code is then compiled for them.
pub(super) const fn traits<T: ObjectType>() -> Option<&'static dyn Traits> {
    if T::__DERIVED.has_any() { Some(&Of::<T>(PhantomData)) } else { None }
}

struct Of<T>(PhantomData<fn() -> T>);

impl<T: ObjectType> Traits for Of<T> {
    fn author(&self, of: Trait) -> Option<Author> {
        let Derived { debug, eq, hash, order, impls, .. } = T::__DERIVED;
        let (is_derived, exists) = match of {
            Trait::Debug => (debug.is_some(), impls.1.is_some()),
            Trait::Eq => (eq.is_some(), impls.2.is_some()),
            Trait::Hash if impls.3.is_some() => (hash.is_some(), true),
            // Objects that are equal must not be hashed by their addresses.
            Trait::Hash => return self.author(Trait::Eq),
            Trait::Order => (order.is_some(), impls.4.is_some()),
        };
        exists.then_some(if is_derived { Author::Macro } else { Author::User })
    }

    fn methods(&self) -> [Option<Imp>; 3] {
        #[allow(improper_ctypes_definitions)]
        extern "C-unwind" fn description<T: ObjectType>(this: &T, _: AnySelector) -> String {
            fmt::from_fn(|f| delegation::debug(this, f).unwrap_or_else(|| debug(this, f)))
                .to_string()
        }
        extern "C-unwind" fn is_equal<T: ObjectType>(
            this: &T,
            _: AnySelector,
            other: &T::RootClass,
        ) -> bool {
            match delegation::eq(this, other) {
                Some(is_equal) => is_equal,
                None => eq(this, other),
            }
        }
        extern "C-unwind" fn hash_code<T: ObjectType>(this: &T, _: AnySelector) -> u64 {
            delegation::hash(this).unwrap_or_else(|| hash(this))
        }
        // SAFETY: they are function pointers.
        let imps: [(_, Imp); 3] = unsafe {
            [
                (Trait::Debug, erase(description::<T> as extern "C-unwind" fn(_, _) -> _)),
                (Trait::Eq, erase(is_equal::<T> as extern "C-unwind" fn(_, _, _) -> _)),
                (Trait::Hash, erase(hash_code::<T> as extern "C-unwind" fn(_, _) -> _)),
            ]
        };
        imps.map(|(of, imp)| (self.author(of) == Some(Author::Macro)).then_some(imp))
    }

    unsafe fn debug(&self, object: Id, f: &mut Formatter<'_>) -> fmt::Result {
        // SAFETY: as the caller promises.
        let object = unsafe { view(object) };
        match T::__DERIVED {
            Derived { debug: None, impls: Impls(_, Some(by_hand), ..), .. } => by_hand(object, f),
            _ => debug(object, f),
        }
    }

    unsafe fn eq(&self, a: Id, b: Id) -> bool {
        // SAFETY: as the caller promises.
        T::__DERIVED.impls.2.is_some_and(|eq| unsafe { eq(view(a), view(b)) })
    }

    unsafe fn hash(&self, object: Id) -> u64 {
        // SAFETY: as the caller promises.
        hash::<T>(unsafe { view(object) })
    }

    unsafe fn order(&self, a: Id, b: Id) -> Option<Ordering> {
        // SAFETY: as the caller promises.
        unsafe { order::<T>(view(a), view(b)) }
    }

    unsafe fn duplicate(&self, object: Id) -> Option<Id> {
        // SAFETY: as the caller promises.
        let copy = ManuallyDrop::new(T::__DERIVED.duplicate?(unsafe { view(object) }));
        Some(Id::from_ref(&**copy))
    }

    #[cfg(feature = "serde")]
    fn saver_and_loader(&self) -> [Option<crate::types::derived::Erased>; 2] {
        [T::__DERIVED.saver, T::__DERIVED.loader]
    }
}
