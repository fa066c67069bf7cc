//! Finds, while compiling, the method that an override or a `super` send refers to.

use minobjc_runtime::selector::SelCell;

use crate::types::{
    AnyArgs, AnyOutput, AnySelector, Class, ClassInfo, Object, ObjectType, Selector, Signature,
    Spread,
};

/// What the hidden function that stands for an inherited method returns, if there is one.
#[diagnostic::on_unimplemented(
    message = "no superclass has a method named `{Self}`",
    label = "not inherited",
    note = "the trait of a category or a protocol must be in scope"
)]
pub trait Inherited {
    /// The method's signature.
    type Signature: Signature;

    /// The method's selector.
    fn selector(self) -> Selector<Self::Signature>;
}

impl<S: Signature> Inherited for Selector<S> {
    type Signature = S;

    #[inline(always)]
    fn selector(self) -> Self {
        self
    }
}

/// The selector of the class method `function` that `T` inherits. There is no instance on which to
/// call `find`, so that only gives the signature.
pub fn inherited_class_method<T: ObjectType, I: Inherited>(
    (cell, function): (&SelCell, &str),
    _find: fn(&T::__Super) -> I,
) -> Selector<I::Signature> {
    let sel = cell.get_or_init(|| {
        let blocks = T::__INFO.above().chain([Object::__INFO]).flat_map(ClassInfo::blocks);
        let mut methods = blocks.flat_map(|block| block.methods());
        let found = methods.find(|method| method.function == function && method.is_class_method);
        found.unwrap_or_else(|| panic!("`{function}` is not a class method")).selector.sel()
    });
    AnySelector(sel).downcast().expect("the nearest method of that name has this signature")
}

/// A signature as a function type.
type Function<S> = <AnyArgs<S> as Spread>::Function<AnyOutput<S>>;

/// Says that an override, as a function type, is like the inherited method.
#[diagnostic::on_unimplemented(
    message = "the inherited method is `{Theirs}`, so its override cannot be `{Self}`",
    label = "write the same arguments and result"
)]
pub trait Overrides<Theirs> {}

#[diagnostic::do_not_recommend]
impl<F> Overrides<F> for F {}
// With only one impl, the compiler would assume it, and complain of something else.
#[diagnostic::do_not_recommend]
impl<F> Overrides<[F; 0]> for F {}

/// Compiles only if a method of signature `S` can override the inherited `I`.
pub fn check_override<S: Signature, I: Inherited>(_: Selector<S>, _: I)
where
    Function<S>: Overrides<Function<I::Signature>>,
{
}

/// Says that a method, as a function type, is like the root's of the same name.
#[diagnostic::on_unimplemented(
    message = "every class inherits a method of this name, `{Theirs}`: rename this one",
    label = "or give it that signature, to override it"
)]
pub trait LikeTheRoots<Theirs> {}

#[diagnostic::do_not_recommend]
impl<F> LikeTheRoots<F> for F {}
#[diagnostic::do_not_recommend]
impl<F> LikeTheRoots<[F; 0]> for F {}

/// Compiles only if a method of signature `S` can override one of the root's, of signature `R`.
pub fn check_against_root<S: Signature, R: Signature>(_: Selector<S>, _: Selector<R>)
where
    Function<S>: LikeTheRoots<Function<R>>,
{
}

/// The body of a method that has none.
#[track_caller]
pub fn abstract_method(receiver: &impl ObjectType, selector: &str) -> ! {
    panic!("{} is abstract", Class::of_object(receiver).raw().method_name(selector))
}
