//! Method signatures as types.
//!
//! Methods use the C ABI, with any Rust types: the compiler passes a given type the same way at
//! both ends of a call, which is all that a messenger needs.

use std::any::TypeId;
use std::marker::PhantomData;
use std::mem::MaybeUninit;

use minobjc_runtime::{Id, Imp};

use super::AnySelector;
use super::builds::{Identity, identify};

/// A method's argument and result types. [`signature!`](crate::signature!) names one.
///
/// `'r` is the borrow of the receiver, which the result may share. `'a` is that of references
/// passed as arguments, and `'b` of any borrows inside what they refer to.
pub trait Signature: Sealed + 'static {
    /// The arguments after the receiver, as a tuple.
    type Args<'r, 'a, 'b>: Arguments;
    /// The result.
    type Output<'r>;
}

pub trait Sealed {}

/// `dyn for<'r, 'a, 'b> Takes<'r, 'a, 'b, Args = …>` is a type with holes for lifetimes. It has a
/// `TypeId`, and is the same type in every crate that writes it.
pub trait Takes<'r, 'a, 'b> {
    /// The argument tuple.
    type Args;
}

/// Like [`Takes`], for the result.
pub trait Gives<'r> {
    /// The result.
    type Output;
}

/// A signature in which something is borrowed.
pub struct Sig<A: ?Sized, R: ?Sized>(Invariant<A>, Invariant<R>);

/// Subtyping can change a `TypeId`, so whatever is tied to one must be invariant.
pub(crate) type Invariant<T> = PhantomData<fn(&T) -> &T>;

impl<A: ?Sized, R: ?Sized> Sealed for Sig<A, R> {}

impl<A, R> Signature for Sig<A, R>
where
    A: for<'r, 'a, 'b> Takes<'r, 'a, 'b, Args: Arguments> + ?Sized + 'static,
    R: for<'r> Gives<'r> + ?Sized + 'static,
{
    type Args<'r, 'a, 'b> = <A as Takes<'r, 'a, 'b>>::Args;
    type Output<'r> = <R as Gives<'r>>::Output;
}

/// The signature `fn(A…) -> R`, where nothing is borrowed. The compiler checks it several times
/// faster than a [`Sig`], so the macros write that only if one of its lifetimes is used.
pub struct Owned<A, R>(Invariant<(A, R)>);

impl<A, R> Sealed for Owned<A, R> {}

impl<A: Arguments + 'static, R: 'static> Signature for Owned<A, R> {
    type Args<'r, 'a, 'b> = A;
    type Output<'r> = R;
}

/// `S`, with a place for a function that the compiler checks and nothing calls.
pub type Checked<S, const CHECK: bool> = S;

/// Code is the same whatever the lifetimes, so entry points are instantiated with these.
pub(crate) type AnyArgs<S> = <S as Signature>::Args<'static, 'static, 'static>;
pub(crate) type AnyOutput<S> = <S as Signature>::Output<'static>;

/// The type of an IMP of signature `S` whose receiver is `T`.
pub(crate) type ImpOf<'r, 'a, 'b, T, S> =
    <<S as Signature>::Args<'r, 'a, 'b> as Spread>::Imp<T, <S as Signature>::Output<'r>>;

/// A tuple of up to 12 arguments.
pub trait Arguments: Spread {}

/// Converts between a tuple and a function's separate arguments.
pub trait Spread: Sized {
    /// The type of an IMP that takes these arguments.
    type Imp<T, R>: Copy;

    /// The same, for any borrow of a `T` as the receiver.
    type InstanceImp<T: 'static, R>: Copy;

    /// `word` is the selector, or what a closure takes in its place.
    ///
    /// # Safety
    /// `imp` must accept this receiver, word and arguments, and return an `R`.
    unsafe fn call<R>(self, imp: Imp, receiver: *const u8, word: *const ()) -> R;

    /// An IMP that passes its arguments to `H`.
    fn entry<H: Handler<Self, R>, R>() -> Imp;

    /// The same as a plain function, for the compiler's messages.
    type Function<R>;

    /// The first argument, and the others. With none, both are `()`.
    type First;
    type Rest: Spread;

    const COUNT: usize;

    /// The arguments that `fill` writes, one by one, unless it gives up.
    ///
    /// # Safety
    /// It must write the argument of that index whenever it succeeds.
    unsafe fn build(fill: impl FnMut(usize, *mut ()) -> Option<()>) -> Option<Self>;

    /// The address of the argument at `index`.
    fn place(&self, index: usize) -> Option<*const ()>;
}

/// The body of an IMP.
pub trait Handler<A, R> {
    /// `word` is the selector, or what a trampoline put in its place.
    ///
    /// # Safety
    /// The receiver must be alive, and it and `word` what the handler expects.
    unsafe fn handle(receiver: Id, word: *const (), args: A) -> R;
}

macro_rules! tuples {
    () => { tuples!(@one [(), ()]); };
    ($first:ident $($rest:ident)*) => {
        tuples!(@one [$first, ($($rest,)*)] $first $($rest)*);
        tuples!($($rest)*);
    };
    (@one [$First:ty, $Rest:ty] $($A:ident)*) => {
        impl<$($A),*> Arguments for ($($A,)*) {}

        #[allow(non_snake_case, improper_ctypes_definitions)]
        impl<$($A),*> Spread for ($($A,)*) {
            type Imp<T, R> = extern "C-unwind" fn(T, AnySelector, $($A),*) -> R;

            type InstanceImp<T: 'static, R> = extern "C-unwind" fn(&T, AnySelector, $($A),*) -> R;

            #[inline(always)]
            unsafe fn call<R>(self, imp: Imp, receiver: *const u8, word: *const ()) -> R {
                type Erased<R, $($A),*> = extern "C-unwind" fn(*const u8, *const (), $($A),*) -> R;
                let ($($A,)*) = self;
                // SAFETY: the caller vouches for the type of `imp`.
                let imp = unsafe { std::mem::transmute::<Imp, Erased<R, $($A),*>>(imp) };
                imp(receiver, word, $($A),*)
            }

            fn entry<H: Handler<Self, R>, R>() -> Imp {
                unsafe extern "C-unwind" fn entry<H: Handler<($($A,)*), R>, R, $($A),*>(
                    receiver: Id, word: *const (), $($A: $A),*
                ) -> R {
                    // SAFETY: whoever installed this IMP vouched for its receivers and its word.
                    unsafe { H::handle(receiver, word, ($($A,)*)) }
                }
                let entry: unsafe extern "C-unwind" fn(Id, *const (), $($A),*) -> R = entry::<H, R, $($A),*>;
                // SAFETY: both are function pointers, and calling the result is unsafe.
                unsafe { std::mem::transmute(entry) }
            }

            type Function<R> = fn($($A),*) -> R;
            type First = $First;
            type Rest = $Rest;
            const COUNT: usize = <[&str]>::len(&[$(stringify!($A)),*]);

            #[allow(unused_mut, unused_variables)]
            #[inline]
            unsafe fn build(mut fill: impl FnMut(usize, *mut ()) -> Option<()>) -> Option<Self> {
                let mut indices = 0_usize..;
                Some(($({
                    let mut argument = MaybeUninit::<$A>::uninit();
                    fill(indices.next()?, argument.as_mut_ptr().cast())?;
                    // SAFETY: `fill` has succeeded.
                    unsafe { argument.assume_init() }
                },)*))
            }

            fn place(&self, index: usize) -> Option<*const ()> {
                let ($($A,)*) = self;
                <[*const ()]>::get(&[$(std::ptr::from_ref($A).cast()),*], index).copied()
            }
        }
    };
}

tuples!(A1 A2 A3 A4 A5 A6 A7 A8 A9 A10 A11 A12);

#[inline]
pub(crate) fn identity<S: Signature>() -> Identity {
    identify(TypeId::of::<S>(), std::any::type_name::<(AnyArgs<S>, AnyOutput<S>)>())
}

/// Whether a method of this signature can lend out part of its receiver.
pub(crate) fn borrows_receiver<S: Signature>() -> bool {
    type Both<'r, S> =
        PhantomData<(<S as Signature>::Args<'r, 'static, 'static>, <S as Signature>::Output<'r>)>;
    TypeId::of::<for<'r> fn(&'r (), Both<'r, S>)>()
        != TypeId::of::<for<'r> fn(&'r (), Both<'static, S>)>()
}
