//! What happens to a message that no method answers.
//!
//! A failed lookup gives a forwarding stub in place of a method. A typed selector brings its own,
//! written in Rust for its signature. Untyped selectors share one in assembly, which saves the
//! arguments and asks [`redirect`] where to go.

use std::any::Any;
use std::cell::Cell;
use std::mem::{ManuallyDrop, transmute};
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::base::error::check_name;
use crate::base::{Error, ErrorKind, stack};
use crate::kernel::selector::Known;
use crate::kernel::{Class, Id, Imp, Sel, imp_at, messengers};

/// What a failed lookup of `sel` gives.
#[doc(alias = "_objc_msgForward_impcache")]
#[inline]
pub fn stub(sel: Sel) -> Imp {
    sel.typed().map_or_else(|| messengers::get().forward, |typed| typed.forward)
}

/// Whether `imp` is what a failed lookup of `sel` gives.
#[inline]
pub fn is_stub(imp: Imp, sel: Sel) -> bool {
    imp as usize == stub(sel) as usize
}

type Panic = Box<dyn Any + Send>;

thread_local!(static CARRIED: Cell<Option<ManuallyDrop<Panic>>> = const { Cell::new(None) });

pub(crate) fn carry_panic(panic: Panic) {
    CARRIED.set(Some(ManuallyDrop::new(panic)));
}

/// Every typed forwarding stub starts with this, once it owns its arguments. It resumes a panic of
/// the lookup that led here, or else reports that the message is being forwarded.
#[inline]
pub fn begin(class: &Class, sel: Sel) {
    if let Some(panic) = CARRIED.take() {
        std::hint::cold_path();
        std::panic::resume_unwind(ManuallyDrop::into_inner(panic));
    }
    if tracing::Level::DEBUG <= tracing::level_filters::LevelFilter::current() {
        report(class, sel);
    }
}

#[cold]
fn report(class: &Class, sel: Sel) {
    event!(DEBUG, ?class, selector = %sel, "forward");
}

static HANDLERS: [AtomicUsize; 2] = [const { AtomicUsize::new(0) }; 2];

/// Sets the functions that receive untyped messages that nothing else takes, in place of a panic:
/// one for ordinary results, one for results returned in memory.
///
/// # Safety
/// Each is entered with the arguments of any such message.
#[doc(alias = "objc_setForwardHandler")]
pub unsafe fn set_handlers(handlers: [Option<Imp>; 2]) {
    for (slot, handler) in HANDLERS.iter().zip(handlers) {
        slot.store(handler.map_or(0, |imp| imp as usize), Ordering::Release);
    }
}

/// Called by the assembly forwarding stub, which jumps to the result with the message's arguments
/// and whatever `receiver` then holds.
///
/// # Safety
/// The receiver must be alive.
pub unsafe extern "C-unwind" fn redirect(receiver: &mut Id, sel: Sel, in_memory: bool) -> Imp {
    let (first, cmd) = (*receiver, Known::ForwardingTarget.sel());
    let handler = || imp_at(HANDLERS[usize::from(in_memory)].load(Ordering::Acquire));
    for _ in 0..MAX_HOPS {
        // SAFETY: the receiver is alive, and so is a target that it names.
        let class = unsafe { receiver.class() };
        if *receiver != first && class.imp_or_none(sel).is_some() {
            return messengers::get().send[usize::from(in_memory)];
        }
        begin(class, sel);
        let target = class.probe(cmd).filter(|&imp| !is_stub(imp, cmd)).and_then(|imp| {
            // SAFETY: this is the signature of `forwardingTargetForSelector:`.
            let ask =
                unsafe { transmute::<Imp, extern "C-unwind" fn(Id, Sel, Sel) -> Option<Id>>(imp) };
            nested(|| ask(*receiver, cmd, sel)).unwrap_or_else(|| panic!("{}", endless(class, sel)))
        });
        match target.filter(|target| target != receiver) {
            Some(target) => *receiver = target,
            None => {
                return handler()
                    .unwrap_or_else(|| panic!("{}", unrecognized(*receiver, class, sel)));
            }
        }
    }
    // SAFETY: the sender keeps its receiver alive.
    panic!("{}", endless(unsafe { first.class() }, sel))
}

/// A message that is passed on more often than this is taken to be in a loop.
pub const MAX_HOPS: usize = 1000;

thread_local!(static DEPTH: Cell<usize> = const { Cell::new(0) });

/// One level of [`nested`] work, until it is dropped.
pub struct Level(usize);

impl Level {
    #[inline(always)]
    fn enter() -> Self {
        Self(DEPTH.replace(DEPTH.get() + 1))
    }

    /// A new level, unless there are so many that the stack may be short.
    #[inline(always)]
    pub fn shallow() -> Option<Self> {
        (DEPTH.get() < stack::SHALLOW).then(Self::enter)
    }
}

impl Drop for Level {
    #[inline]
    fn drop(&mut self) {
        DEPTH.set(self.0);
    }
}

/// Runs a resolver or a forwarder, which may send a message that needs one in turn. `None` if that
/// has gone on until the stack is nearly full, as in a loop.
#[inline(always)]
pub fn nested<R>(work: impl FnOnce() -> R) -> Option<R> {
    let outer = Level::enter();
    (outer.0 < stack::SHALLOW || stack::has_room(outer.0)).then(work)
}

/// The error for a message to an instance of `class` that is forwarded without end.
#[cold]
pub fn endless(class: &Class, sel: Sel) -> Error {
    let message = format!("{}: its forwarding targets form a loop", class.method_name(sel));
    Error::new(ErrorKind::UnrecognizedSelector, message)
}

/// The error for a message that `receiver`, an instance of `class`, did not handle.
pub fn unrecognized(receiver: Id, class: &'static Class, sel: Sel) -> Error {
    explain(class, sel, &sent_to(receiver, class))
}

/// The same, for a name that may never have been a selector.
pub fn unrecognized_name(receiver: Id, class: &'static Class, name: &str) -> Error {
    let method = class.method_name(name);
    let (kind, reason) = match check_name("selector", name).and(class.check_is_usable()) {
        Ok(()) => (ErrorKind::UnrecognizedSelector, sent_to(receiver, class)),
        Err(error) if error.kind() == ErrorKind::InvalidName => return error,
        Err(error) => (error.kind(), error.to_string()),
    };
    Error::new(kind, format!("{method}: {reason}"))
}

fn sent_to(receiver: Id, class: &Class) -> String {
    let what = if class.is_metaclass() { "class" } else { "instance" };
    format!("unrecognized selector sent to {what} {:#x}", receiver.address())
}

/// The error for wanting a method that `class` neither has nor inherits.
pub fn no_method(class: &'static Class, sel: Sel) -> Error {
    explain(class, sel, "there is no such method")
}

/// Blames a method of the same name if there is one, and otherwise gives `reason`.
fn explain(class: &'static Class, sel: Sel, reason: &str) -> Error {
    let (wanted, signature) = (class.method_name(sel), sel.typed().map(|typed| &*typed.text));
    let others = sel.same_name().skip(1).filter_map(|sel| class.method(sel));
    let nearest = others.min_by_key(|method| method.sel().typed().is_none());
    let mismatch = nearest.map(|method| (method.class(), method.mismatch(signature)));
    let (kind, message) = match (class.check_is_usable(), mismatch) {
        (Err(unusable), _) => (unusable.kind(), format!("{wanted}: {unusable}")),
        (_, None) => (ErrorKind::UnrecognizedSelector, format!("{wanted}: {reason}")),
        (_, Some((_, hint))) if signature.is_none() => {
            (ErrorKind::UnrecognizedSelector, format!("{wanted}: {reason} ({hint})"))
        }
        (_, Some((owner, mismatch))) if owner == class => return mismatch,
        (_, Some((_, mismatch))) => (ErrorKind::WrongSignature, format!("{wanted}: {mismatch}")),
    };
    Error::new(kind, message)
}
