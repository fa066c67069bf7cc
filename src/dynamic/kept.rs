//! Messages that are kept, to be sent later.

use std::fmt;
use std::mem::ManuallyDrop;
use std::thread::{self, ThreadId};

use minobjc_runtime::{Error, Id, Sel, refuse};

use super::call::method_of;
use super::codec::Slot;
use crate::message::forward::{AnyCall, forward_call};
use crate::message::send::typed;
use crate::message::signature::shape;
use crate::object::types::real_class;
use crate::{AnySelector, Invocation, Root};

/// A selector and its arguments, taken out of an [`Invocation`] by [`keep`](Invocation::keep).
///
/// Any thread may hold one. If an argument is not `Send`, only the thread that kept it can send it,
/// and any other that drops it leaks the arguments.
pub struct Message {
    sel: Sel,
    call: ManuallyDrop<Box<dyn AnyCall>>,
    home: Option<ThreadId>,
}

// SAFETY: the arguments are `Send`, or are used and dropped only on the thread that is their home.
unsafe impl Send for Message {}
// SAFETY: nothing reaches the arguments through a shared reference.
unsafe impl Sync for Message {}

impl<R: Root> Invocation<'_, R> {
    /// Takes the arguments, to send the message later. The sender gets no result, which suits a
    /// method that returns nothing.
    ///
    /// # Errors
    /// If an argument borrows, or they have been passed on. Then nothing is taken.
    pub fn keep(&mut self) -> Result<Message, Error> {
        let (sel, call) = self.parts_mut();
        let arguments = &shape(sel).arguments;
        if !shape(sel).owns_arguments {
            let text = &typed(sel).text;
            refuse!(BadInvocation, "cannot keep {sel}: an argument of `{text}` is only borrowed");
        }
        // SAFETY: the arguments borrow nothing.
        let Some(call) = (unsafe { call.take_arguments() }) else {
            refuse!(BadInvocation, "cannot keep {sel}: the arguments have already been passed on");
        };
        let home = (!arguments.iter().all(Slot::is_send)).then(|| thread::current().id());
        Ok(Message { sel, call: ManuallyDrop::new(call), home })
    }
}

impl Message {
    /// The message's selector.
    pub fn selector(&self) -> AnySelector {
        AnySelector(self.sel)
    }

    fn is_at_home(&self) -> bool {
        self.home.is_none_or(|home| home == thread::current().id())
    }

    /// Sends the message to `target`, which may be any object or handle, and drops the result. The
    /// method takes the arguments, so that works once.
    ///
    /// # Errors
    /// If it has been sent, if an argument belongs to another thread, or if `target` does not handle
    /// it. In the last two cases it can still be sent.
    pub fn invoke<R: Root>(&mut self, target: &impl AsRef<R>) -> Result<(), Error> {
        let (sel, target) = (self.sel, target.as_ref());
        if !self.is_at_home() {
            refuse!(BadInvocation, "cannot send {sel} on this thread: an argument is not `Send`");
        }
        let mut outcome = None;
        let (imp, target) = (method_of(real_class(target), sel), Id::from_ref(target));
        self.call.lend_arguments(&mut |call| {
            // SAFETY: the call has the signature of `sel`, and its result goes before `target` does.
            outcome = Some(unsafe {
                imp.map(|imp| _ = call.run(imp, target, sel))
                    .map_or_else(|| forward_call(target, sel, call), Ok)
            });
        });
        outcome.unwrap_or_else(|| refuse!(BadInvocation, "the message {sel} has already been sent"))
    }
}

impl Drop for Message {
    fn drop(&mut self) {
        if self.is_at_home() {
            // SAFETY: it is never used again.
            unsafe { ManuallyDrop::drop(&mut self.call) };
        }
    }
}

impl fmt::Debug for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Message({:?})", self.selector())
    }
}
