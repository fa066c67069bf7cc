//! `Debug`, `PartialEq` and `Hash` as a class derives them: over its own fields and all that it
//! inherits, and as the messages that a handle sends for them.

use std::fmt::{self, DebugStruct, Formatter};
use std::hash::{DefaultHasher, Hasher};

use minobjc_runtime::class::NewMethod;
use minobjc_runtime::{Id, Imp};

use super::members::erase;
use crate::types::{
    AnySelector, Class, Derived, Obj, Object, ObjectType, RootMethods, as_root, downcast,
    superclass_of,
};

fn is_root<T: ObjectType>() -> bool {
    std::any::TypeId::of::<T>() == std::any::TypeId::of::<T::__Super>()
}

/// Whether every class from `T` up that has fields can compare them.
pub const fn compares_everything<T: ObjectType>() -> bool {
    !T::__IS_SUBCLASS
        || (T::__DERIVED.eq.is_some() || !T::__DERIVED.has_fields)
            && compares_everything::<T::__Super>()
}

/// `Debug::fmt`, under the name of the object's class.
pub fn debug<T: ObjectType>(object: &T, f: &mut Formatter<'_>) -> fmt::Result {
    /// Returns whether no field was left out.
    fn fields<T: ObjectType>(object: &T, out: &mut DebugStruct<'_, '_>) -> bool {
        let is_whole = is_root::<T>() || fields(superclass_of(object), out);
        is_whole
            & T::__DERIVED.debug.map_or(!T::__DERIVED.has_fields, |own| (own(object, out), true).1)
    }
    let mut out = f.debug_struct(Class::of_object(object).name());
    if fields(object, &mut out) { out.finish() } else { out.finish_non_exhaustive() }
}

/// `PartialEq::eq`. State that cannot be compared is equal only to itself.
pub fn eq<T: ObjectType>(a: &T, b: &T) -> bool {
    fn fields<T: ObjectType>(a: &T, b: &T) -> bool {
        let otherwise = || !T::__DERIVED.has_fields || Id::from_ref(a) == Id::from_ref(b);
        (is_root::<T>() || fields(superclass_of(a), superclass_of(b)))
            && T::__DERIVED.eq.map_or_else(otherwise, |eq| eq(a, b))
    }
    Class::of_object(a) == Class::of_object(b) && fields(a, b)
}

/// A hash of all the fields that can be hashed.
pub fn hash<T: ObjectType>(object: &T) -> u64 {
    fn fields<T: ObjectType>(object: &T, hasher: &mut DefaultHasher) {
        if !is_root::<T>() {
            fields(superclass_of(object), hasher);
            T::__DERIVED.hash.inspect(|hash| hash(object, hasher));
        }
    }
    let mut hasher = DefaultHasher::new();
    fields(object, &mut hasher);
    hasher.finish()
}

/// The nearest `Display` from `T` up, as dereferencing would find it, or else the description.
fn display<T: ObjectType>(object: &T, f: &mut Formatter<'_>) -> fmt::Result {
    match T::__DERIVED.display {
        Some(display) => display(object, f),
        None if is_root::<T>() => fmt::Debug::fmt(as_root(object), f),
        None => display(superclass_of(object), f),
    }
}

/// The `Display` of `T` or of its nearest superclass that has one, or else the object's description.
impl<T: ObjectType> fmt::Display for Obj<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        display(&**self, f)
    }
}

/// The methods that stand for what `T` derives.
pub(super) fn methods<T: ObjectType>() -> Vec<NewMethod> {
    #[allow(improper_ctypes_definitions)]
    extern "C-unwind" fn description<T: ObjectType>(this: &T, _: AnySelector) -> String {
        fmt::from_fn(|f| debug(this, f)).to_string()
    }
    extern "C-unwind" fn is_equal<T: ObjectType>(
        this: &T,
        _: AnySelector,
        other: &T::RootClass,
    ) -> bool {
        downcast(other).is_some_and(|other| eq(this, other))
    }
    extern "C-unwind" fn hash_code<T: ObjectType>(this: &T, _: AnySelector) -> u64 {
        hash(this)
    }
    let Derived { debug, eq, hash, .. } = T::__DERIVED;
    // SAFETY: they are function pointers.
    let imps: [Imp; 3] = unsafe {
        [
            erase(description::<T> as extern "C-unwind" fn(_, _) -> _),
            erase(is_equal::<T> as extern "C-unwind" fn(_, _, _) -> _),
            erase(hash_code::<T> as extern "C-unwind" fn(_, _) -> _),
        ]
    };
    let sels = [Object::DESCRIPTION.sel(), T::RootClass::equality().0, Object::HASH_CODE.sel()];
    // Objects that are equal must not be hashed by their addresses.
    let wanted = [debug.is_some(), eq.is_some(), eq.is_some() || hash.is_some()];
    (0..3)
        .filter(|&index| wanted[index])
        .map(|index| NewMethod::new(sels[index], imps[index]))
        .collect()
}
