//! Running a hook, and passing a message on from it. The runtime keeps the chain.

use std::hint::cold_path;
use std::marker::PhantomData;
use std::mem::needs_drop;

use minobjc_runtime::closures::{Closure, Code, Owner, Position};
use minobjc_runtime::{Id, Imp, Sel};

use crate::send::ladder::{code_above, code_in};
use crate::types::{
    AnyArgs, AnyOutput, Handler, Invariant, Object, ObjectType, Root, Signature, Spread, as_root,
    view,
};

/// The method that a hook or an override stands in front of, bound to the receiver.
pub struct Original<'r, S: Signature, R = Object> {
    receiver: &'r R,
    position: Position,
    signature: Invariant<S>,
}

impl<'r, S: Signature, R: Root> Original<'r, S, R> {
    /// # Safety
    /// A send of signature `S` to this receiver must have come to that position.
    #[inline(always)]
    pub(super) unsafe fn new(receiver: &'r R, position: Position) -> Self {
        Self { receiver, position, signature: PhantomData }
    }

    /// Runs the method.
    #[inline(always)]
    pub fn call<'a, 'b>(&self, args: S::Args<'r, 'a, 'b>) -> S::Output<'r> {
        let (receiver, Position { class, sel, .. }) = (Id::from_ref(self.receiver), self.position);
        // SAFETY: the receiver is borrowed. What follows a position is a method of the same
        // signature, and the receiver has the layout of the position's class.
        unsafe {
            // The superclass is asked each time. Remembering its IMP would skip a hook put on it later.
            match self.position.next(receiver) {
                Some((code, _running)) => run(code, receiver, args),
                None => run(code_above(class, sel), receiver, args),
            }
        }
    }
}

/// # Safety
/// The code must be for this receiver, and take these arguments and give this result.
#[inline(always)]
unsafe fn run<R>(code: Code, receiver: Id, args: impl Spread) -> R {
    // SAFETY: as the caller promises.
    unsafe { args.call(code.entry, receiver.cast().as_ptr(), code.word) }
}

/// A user's hook, as the chain runs it. It is also given its own record.
pub(super) trait Hook<T: ObjectType, S: Signature>:
    for<'r, 'a, 'b> Fn(
        &'r T,
        S::Args<'r, 'a, 'b>,
        Original<'r, S, T::RootClass>,
        &Closure,
    ) -> S::Output<'r>
    + 'static
{
}

impl<T: ObjectType, S: Signature, F> Hook<T, S> for F where
    F: for<'r, 'a, 'b> Fn(
            &'r T,
            S::Args<'r, 'a, 'b>,
            Original<'r, S, T::RootClass>,
            &Closure,
        ) -> S::Output<'r>
        + 'static
{
}

/// What has the hooks of one object below `R`.
pub(super) const fn object_owner<R: Root>() -> Owner {
    if R::IS_LOCAL { Owner::LocalObject } else { Owner::Object }
}

/// The entry of a hook whose closure is an `F`.
pub(super) fn entry<T: ObjectType, S: Signature, F: Hook<T, S>, const ON_CLASS: bool>() -> Imp {
    AnyArgs::<S>::entry::<Run<T, S, F, ON_CLASS>, AnyOutput<S>>()
}

struct Run<T, S, F, const ON_CLASS: bool>(PhantomData<(T, S, F)>);

impl<T: ObjectType, S: Signature, F: Hook<T, S>, const ON_CLASS: bool>
    Handler<AnyArgs<S>, AnyOutput<S>> for Run<T, S, F, ON_CLASS>
{
    #[inline(always)]
    unsafe fn handle(receiver: Id, word: *const (), args: AnyArgs<S>) -> AnyOutput<S> {
        let owner = if ON_CLASS { Owner::Class } else { object_owner::<T::RootClass>() };
        // SAFETY: the word is the hook's record, and its receivers are `T`s. Its closure is never
        // dropped, or else this thread is counted before it finds the hook not removed: here for a
        // class, and for an object by whoever followed the link.
        unsafe {
            let (hook, receiver): (&'static Closure, _) = (&*word.cast(), view::<T>(receiver));
            let original = Original::new(as_root(receiver), hook.position(owner));
            let _running = (ON_CLASS && needs_drop::<F>()).then(|| hook.enter(owner));
            if hook.is_removed() {
                cold_path();
                return original.call(args);
            }
            (*hook.data().cast::<F>())(receiver, args, original, hook)
        }
    }
}

/// The method of a hidden subclass, which goes to the receiver's own newest hook.
pub(super) struct First<S, R>(PhantomData<(S, R)>);

impl<S: Signature, R: Root> Handler<AnyArgs<S>, AnyOutput<S>> for First<S, R> {
    #[inline(always)]
    unsafe fn handle(receiver: Id, word: *const (), args: AnyArgs<S>) -> AnyOutput<S> {
        // SAFETY: the word is a selector of signature `S`, or the untyped one that is bridged to it.
        // The receiver is alive, below `R`, and counted, or it could not be in a hidden class.
        unsafe {
            let sel = Sel::at(word.addr());
            let sel = if sel.typed().is_some() {
                sel
            } else {
                cold_path();
                sel.bridged().unwrap_or(sel)
            };
            match receiver.first_hook(sel, object_owner::<R>()) {
                Some((code, _running)) => run(code, receiver, args),
                None => run(code_in(receiver.class().visible(), sel), receiver, args),
            }
        }
    }
}
