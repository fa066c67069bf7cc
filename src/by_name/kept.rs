//! Messages that are kept, to be sent later.

use std::fmt;

use minobjc_runtime::{Error, Id, Sel, refuse};

use crate::send::forward::forward_call;
use crate::send::ladder::method_of;
use crate::types::confined::Confined;
use crate::types::values::codec::Slot;
use crate::types::{AnyCall, AnySelector, Invocation, Root, real_class, shape, typed};

/// A selector and its arguments, taken out of an [`Invocation`] by [`keep`](Invocation::keep).
///
/// Any thread may hold one. If an argument is not `Send`, only the thread that kept it can send it,
/// and any other that drops it leaks the arguments. The [recipes](crate::recipes#keep-a-message-for-later)
/// have an example.
pub struct Message {
    sel: Sel,
    call: Confined<Box<dyn AnyCall>>,
}

impl<R: Root> Invocation<'_, R> {
    /// Takes the arguments, to send the message later. The sender gets no result, which suits a
    /// method that returns nothing.
    ///
    /// # Errors
    /// If an argument borrows, or they have been passed on. Then nothing is taken.
    pub fn keep(&mut self) -> Result<Message, Error> {
        let (sel, call) = (self.sel, &mut *self.call);
        let arguments = &shape(sel).arguments;
        if !shape(sel).owns_arguments {
            let text = &typed(sel).text;
            refuse!(BadInvocation, "cannot keep {sel}: an argument of `{text}` is only borrowed");
        }
        // SAFETY: the arguments borrow nothing.
        let Some(call) = (unsafe { call.take_arguments() }) else {
            refuse!(BadInvocation, "cannot keep {sel}: the arguments have already been passed on");
        };
        if !arguments.iter().all(Slot::is_send) {
            return Ok(Message { sel, call: Confined::new(call) });
        }
        // SAFETY: the call holds nothing but the arguments.
        Ok(Message { sel, call: unsafe { Confined::sendable(call) } })
    }
}

impl Message {
    /// The message's selector.
    pub fn selector(&self) -> AnySelector {
        AnySelector(self.sel)
    }

    /// Sends the message to `target`, which may be any object or handle, and drops the result. The
    /// method takes the arguments, so that works once.
    ///
    /// # Errors
    /// If it has been sent, if an argument belongs to another thread, or if `target` does not handle
    /// it. In the last two cases it can still be sent.
    pub fn invoke<R: Root>(&mut self, target: &impl AsRef<R>) -> Result<(), Error> {
        let (sel, target) = (self.sel, target.as_ref());
        let Some(call) = self.call.get_mut() else {
            refuse!(BadInvocation, "cannot send {sel} on this thread: an argument is not `Send`");
        };
        let mut outcome = None;
        let (imp, target) = (method_of(real_class(target), sel), Id::from_ref(target));
        call.lend_arguments(&mut |call| {
            // SAFETY: the call has the signature of `sel`, and its result goes before `target` does.
            outcome = Some(unsafe {
                imp.map(|imp| _ = call.run(imp, target, sel))
                    .map_or_else(|| forward_call(target, sel, call), Ok)
            });
        });
        outcome.unwrap_or_else(|| refuse!(BadInvocation, "the message {sel} has already been sent"))
    }
}

impl fmt::Debug for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Message({:?})", self.selector())
    }
}
