//! A message's arguments and result, kept in memory while it is forwarded.

use minobjc_runtime::{Error, ErrorKind, Id, Imp, Sel};

use super::{AnyOutput, Object, Signature, Spread};

/// A message in flight, as [`forward_invocation`](Object::forward_invocation) receives it. A local
/// object gets an `Invocation<'_, LocalObject>`.
///
/// ```
/// use minobjc::{Error, Invocation, Obj, class, init, methods, selector};
///
/// #[class]
/// struct Echo;
///
/// #[methods]
/// impl Echo {
///     #[overrides]
///     fn forward_invocation(&self, invocation: &mut Invocation<'_>) -> Result<(), Error> {
///         let name = invocation.selector().name();
///         invocation.with(selector!("hello", fn() -> String), |call| call.result = Some(name.to_owned()));
///         Ok(())
///     }
/// }
///
/// assert_eq!(Obj::new(init!(Echo)).send(selector!("hello", fn() -> String), ()), "hello");
/// ```
#[doc(alias = "NSInvocation")]
pub struct Invocation<'c, R = Object> {
    pub(crate) origin: &'c R,
    pub(crate) sel: Sel,
    pub(crate) call: &'c mut dyn AnyCall,
}

/// The typed contents of an [`Invocation`].
#[non_exhaustive]
#[repr(C)]
pub struct Call<'r, 'a, 'b, S: Signature, R = Object> {
    /// The object that the message was sent to. The result may borrow from it.
    pub receiver: &'r R,
    /// The arguments, until they are passed on.
    pub args: Option<S::Args<'r, 'a, 'b>>,
    /// What the sender will get.
    pub result: Option<S::Output<'r>>,
}

/// A [`Call`] of any signature.
pub trait AnyCall {
    /// The address of an argument, unless they have been passed on.
    fn argument(&self, index: usize) -> Option<*const ()>;

    /// Moves the arguments to a call of their own, if they are still here.
    ///
    /// # Safety
    /// They must not borrow.
    unsafe fn take_arguments(&mut self) -> Option<Box<dyn AnyCall>>;

    /// Lends the arguments, if they are still here, to a call whose result is then dropped.
    fn lend_arguments(&mut self, run: &mut dyn FnMut(&mut dyn AnyCall));

    /// Runs the method, and returns whether the arguments were still there for it.
    ///
    /// # Safety
    /// `imp` must be the method of `target` for `sel`, which has this call's signature. If the
    /// signature borrows its receiver, `target` must live as long as the original receiver.
    unsafe fn run(&mut self, imp: Imp, target: Id, sel: Sel) -> bool;
}

impl<'r, 'a, 'b, S: Signature> Call<'r, 'a, 'b, S> {
    /// Nobody sees its receiver until `Invocation::with` has put that right.
    #[inline(always)]
    pub(crate) fn new(args: S::Args<'r, 'a, 'b>) -> Self {
        // SAFETY: an `Object` has no size.
        let receiver = unsafe { std::ptr::NonNull::dangling().as_ref() };
        Self { receiver, args: Some(args), result: None }
    }

    /// # Safety
    /// The receiver must be alive.
    #[inline(always)]
    pub(crate) unsafe fn finish(self, receiver: Id, sel: Sel) -> Result<S::Output<'r>, Error> {
        // SAFETY: as the caller promises.
        self.result.or_else(nothing::<S>).ok_or_else(|| no_result(unsafe { receiver.class() }, sel))
    }
}

impl<S: Signature> AnyCall for Call<'_, '_, '_, S> {
    fn argument(&self, index: usize) -> Option<*const ()> {
        self.args.as_ref()?.place(index)
    }

    unsafe fn take_arguments(&mut self) -> Option<Box<dyn AnyCall>> {
        let call: Box<dyn AnyCall + '_> = Box::new(Self::new(self.args.take()?));
        // SAFETY: the arguments borrow nothing, and it never has a receiver or a result.
        Some(unsafe { std::mem::transmute::<Box<dyn AnyCall + '_>, Box<dyn AnyCall>>(call) })
    }

    fn lend_arguments(&mut self, run: &mut dyn FnMut(&mut dyn AnyCall)) {
        if let Some(args) = self.args.take() {
            let mut call = Self::new(args);
            run(&mut call);
            self.args = call.args;
        }
    }

    unsafe fn run(&mut self, imp: Imp, target: Id, sel: Sel) -> bool {
        if align_of::<Self>() > 64 {
            // rustc 1.95 can lose the pushes of a prologue that aligns the stack by a page, if it
            // has moved that prologue below a branch. A use of the frame keeps it at the top.
            std::hint::black_box(&0_u8.clone());
        }
        let Some(args) = self.args.take() else { return false };
        // SAFETY: the caller vouches for the method and for how long the target lives.
        self.result = Some(unsafe { args.call(imp, target.cast().as_ptr(), sel.as_ptr().cast()) });
        true
    }
}

#[cold]
fn no_result(class: &minobjc_runtime::Class, sel: Sel) -> Error {
    let method = class.method_name(sel);
    Error::new(ErrorKind::BadInvocation, format!("{method}: forwardInvocation: gave no result"))
}

/// The result of a method that returns `()`, which a forwarder need not supply.
fn nothing<'r, S: Signature>() -> Option<S::Output<'r>> {
    let is_unit = std::any::TypeId::of::<AnyOutput<S>>() == std::any::TypeId::of::<()>();
    // SAFETY: the type is `()`.
    is_unit.then(|| unsafe { std::mem::zeroed() })
}
