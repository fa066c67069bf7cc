//! Leads from a handle, or from a root's messages, to the traits of the object's own class.
//!
//! `{:?}`, `==` and hashing on a handle send `description`, `is_equal` and `hash_code`. A derive
//! overrides that message. An impl that is written by hand adds no method: those of the root and of
//! derives look for one, so an override anywhere above still comes first.

use std::cell::RefCell;
use std::cmp::Ordering;
use std::fmt::{self, Formatter};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use minobjc_runtime::class::NewMethod;
use minobjc_runtime::{Error, Id, Imp, refuse};

use super::derived::by_class;
use crate::types::derived::{Author, Trait, Traits};
use crate::types::info::infos;
use crate::types::{
    Class, ClassInfo, LocalObject, Obj, Object, ObjectType, Referent, RootMethods, as_root,
    real_class, superclass_of,
};

/// Some class that has been defined has written one of the three by hand.
static ANY_BY_HAND: AtomicBool = AtomicBool::new(false);

/// The methods that stand for the derives of a class that is being defined.
pub(super) fn methods(traits: &dyn Traits, is_local: bool) -> impl Iterator<Item = NewMethod> {
    if [Trait::Debug, Trait::Eq, Trait::Hash]
        .map(|it| traits.author(it))
        .contains(&Some(Author::User))
    {
        ANY_BY_HAND.store(true, Relaxed);
    }
    let equality = if is_local { LocalObject::equality() } else { Object::equality() };
    let sels = [Object::DESCRIPTION.sel(), equality.0, Object::HASH_CODE.sel()];
    sels.into_iter().zip(traits.methods()).filter_map(|(sel, imp)| Some(NewMethod::new(sel, imp?)))
}

type Found = (&'static ClassInfo, &'static dyn Traits, Author);

/// The object's classes that have the trait, nearest first. It is an instance of each.
fn classes_with(object: &impl ObjectType, of: Trait) -> impl Iterator<Item = Found> {
    let class = Some(real_class(object)).filter(|class| !class.is_metaclass());
    let find =
        move |info: &'static ClassInfo| Some((info, info.traits()?, info.traits()?.author(of)?));
    class.into_iter().flat_map(infos).filter_map(find)
}

/// Runs the impl of the nearest class that has both objects, if that was written by hand.
///
/// Such an impl may well send the message that led to it, or print a parent that prints it in turn.
/// So it is not entered again for the same objects.
#[inline(always)]
fn by_hand<R>(
    of: Trait,
    object: &impl ObjectType,
    other: &impl ObjectType,
    run: impl FnOnce(&dyn Traits, Id, Id) -> R,
) -> Option<R> {
    if ANY_BY_HAND.load(Relaxed) { search_by_hand(of, object, other, run) } else { None }
}

#[inline(never)]
fn search_by_hand<R>(
    of: Trait,
    object: &impl ObjectType,
    other: &impl ObjectType,
    run: impl FnOnce(&dyn Traits, Id, Id) -> R,
) -> Option<R> {
    thread_local!(static RUNNING: RefCell<Vec<(Trait, Id, Id)>> = const { RefCell::new(Vec::new()) });
    struct Entered;
    impl Drop for Entered {
        fn drop(&mut self) {
            _ = RUNNING.try_with(|running| running.borrow_mut().pop());
        }
    }
    let has_other = |found: &Found| real_class(other).inherits_from(found.0.class());
    let (_, traits, author) = classes_with(object, of).find(has_other)?;
    let call = (of, Id::from_ref(object), Id::from_ref(other));
    if author == Author::Macro || RUNNING.try_with(|it| it.borrow().contains(&call)) == Ok(true) {
        return None;
    }
    let _entered = RUNNING.try_with(|running| running.borrow_mut().push(call)).map(|()| Entered);
    Some(run(traits, call.1, call.2))
}

pub(super) fn debug(object: &impl ObjectType, f: &mut Formatter<'_>) -> Option<fmt::Result> {
    // SAFETY: `by_hand` gives instances of the class that has these traits.
    by_hand(Trait::Debug, object, object, |traits, object, _| unsafe { traits.debug(object, f) })
}

#[inline]
pub(super) fn eq(a: &impl ObjectType, b: &impl ObjectType) -> Option<bool> {
    // SAFETY: as in `debug`.
    by_hand(Trait::Eq, a, b, |traits, a, b| unsafe { traits.eq(a, b) })
}

#[inline]
pub(super) fn hash(object: &impl ObjectType) -> Option<u64> {
    // SAFETY: as in `debug`.
    by_hand(Trait::Hash, object, object, |traits, object, _| unsafe { traits.hash(object) })
}

/// Prints with the formatter itself, whose options a description would lose, if the object's method
/// for `description` is only a way to its `Debug`. `stock` is the root's.
pub(super) fn debug_in_place(
    object: &impl ObjectType,
    stock: Imp,
    f: &mut Formatter<'_>,
) -> Option<fmt::Result> {
    let method = real_class(object).imp_or_none(Object::DESCRIPTION.sel())? as usize;
    let is_method = |imp: Imp| imp as usize == method;
    let derived =
        classes_with(object, Trait::Debug).find(|it| it.1.methods()[0].is_some_and(is_method));
    if derived.is_none() && !is_method(stock) {
        return None;
    }
    // SAFETY: the object is an instance of that class.
    debug(object, f).or_else(|| Some(unsafe { derived?.1.debug(Id::from_ref(object), f) }))
}

/// The nearest `Display` from `T` up, as dereferencing would find it, or else the description.
fn display<T: ObjectType>(object: &T, f: &mut Formatter<'_>) -> fmt::Result {
    match T::__DERIVED.impls.0 {
        Some(display) => display(object, f),
        None if T::__IS_SUBCLASS => display(superclass_of(object), f),
        None => f.pad(&format!("{:?}", as_root(object))),
    }
}

/// The `Display` of `T` or of its nearest superclass that has one, or else the object's description.
impl<T: Referent + ?Sized> fmt::Display for Obj<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        // SAFETY: the object is an instance of that class.
        display(unsafe { T::__Class::__from_root(self.object()) }, f)
    }
}

/// Orders two objects that their handles' class cannot tell apart.
fn break_tie<T: ObjectType>(a: &Obj<T>, b: &Obj<T>) -> Option<Ordering> {
    if T::__DERIVED.order.is_none() {
        return Some(Ordering::Equal);
    }
    let (a, b) = (a.object(), b.object());
    match by_class(a, b) {
        _ if a == b => Some(Ordering::Equal),
        Ordering::Equal => {
            let has_b = |found: &Found| real_class(b).inherits_from(found.0.class());
            let (_, traits, _) = classes_with(a, Trait::Order).find(has_b)?;
            // SAFETY: both are instances of that class.
            unsafe { traits.order(Id::from_ref(a), Id::from_ref(b)) }
        }
        unequal => Some(unequal),
    }
}

/// The order of `T`. If that is derived, unequal objects that tie in it go by the names of their classes, and then by
/// their own class's order.
impl<T: ObjectType + PartialOrd> PartialOrd for Obj<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        match T::partial_cmp(self, other)? {
            Ordering::Equal => break_tie(self, other),
            unequal => Some(unequal),
        }
    }
}

impl<T: ObjectType + Ord> Ord for Obj<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        T::cmp(self, other).then_with(|| break_tie(self, other).unwrap_or(Ordering::Equal))
    }
}

impl<T: Referent + ?Sized> Obj<T> {
    /// A new object of the same class, with a clone of each field. It is sent
    /// [`init`](Object::init), and has none of the original's hooks or associated values.
    ///
    /// A clone of a handle is the same object, so the two share whatever objects they hold.
    ///
    /// ```
    /// use minobjc::{Obj, Object, class};
    ///
    /// #[class]
    /// #[derive(Clone, Default, Debug, PartialEq)]
    /// struct Dot { size: u8 }
    ///
    /// let dot: Obj<Object> = Obj::new(Dot::default()).upcast();
    /// let copy = Obj::duplicate(&dot)?;
    /// assert!(copy == dot && !Obj::ptr_eq(&copy, &dot));
    /// # Ok::<(), minobjc::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the object's own class does not derive `Clone`.
    pub fn duplicate(this: &Self) -> Result<Self, Error> {
        let (class, object) = (Class::of_object(this.object()), Id::from_ref(this.object()));
        let traits = ClassInfo::of(class.raw()).and_then(ClassInfo::traits);
        // SAFETY: the object is an instance of that class.
        let Some(copy) = traits.and_then(|traits| unsafe { traits.duplicate(object) }) else {
            refuse!(
                NoInitializer,
                "cannot duplicate an instance of {class:?}: that class does not derive `Clone`"
            );
        };
        // SAFETY: the copy has the object's root, and comes with one strong reference.
        let copy = unsafe { Obj::<T::__Root>::adopt(copy) };
        let Ok(copy) = copy.downcast() else {
            refuse!(
                IncompatibleClass,
                "a duplicate of this {class} is no `{}`",
                std::any::type_name::<T>()
            );
        };
        Ok(copy)
    }
}
