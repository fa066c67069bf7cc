//! Methods whose code needs data: closures, and the hooks that stand in front of other methods.
//!
//! A cache has room for one address. Where it can be had, that is a trampoline that supplies the
//! data. Elsewhere it is a stub that every closure of one signature shares, which asks
//! [`Class::code_for`] for the rest.

mod chain;
mod lookup;
mod on_class;
mod on_object;
pub mod overlay;
mod sides;

use std::any::Any;
use std::cell::UnsafeCell;
use std::collections::BTreeMap;
use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering};

use crate::base::lock::{Locked, RuntimeGuard};
use crate::kernel::change::Change;
use crate::kernel::class::{Method, NewMethod};
use crate::kernel::clients::Client;
use crate::kernel::{Class, Imp, Sel};
use chain::Link;
pub use chain::{Owner, Position, Running};

/// A function, and the word that it takes in place of the selector.
#[derive(Clone, Copy)]
pub struct Code {
    /// The function.
    pub entry: Imp,
    /// Its second argument.
    pub word: *const (),
}

// SAFETY: the word is only passed on, to a function that any thread may call.
unsafe impl Send for Code {}
// SAFETY: as for `Send`.
unsafe impl Sync for Code {}

impl Code {
    /// An ordinary method.
    #[inline(always)]
    pub fn plain(imp: Imp, sel: Sel) -> Self {
        Self { entry: imp, word: sel.as_ptr() as *const () }
    }
}

/// The record of a closure, of a hook, or of an ordinary method that is under a hook.
///
/// Once a class or an object has had one, a thread may be on its way into it at any time. So it is
/// never freed, though that of an object's hook is used again.
pub struct Closure {
    link: Link,
    /// How many threads are running it, and whether it has been removed: see `chain.rs`.
    state: AtomicUsize,
    /// The link that leads to this. It is used under the runtime lock.
    newer: AtomicPtr<Link>,
    /// What the entry takes in place of the selector.
    word: AtomicPtr<()>,
    /// It changes only while no thread can run the closure.
    body: UnsafeCell<Body>,
}

#[derive(Clone, Copy)]
struct Body {
    kind: Kind,
    entry: Imp,
    /// What caches hold.
    imp: Imp,
    /// The user's closure, in a box.
    data: Option<NonNull<dyn Any>>,
    /// For a hook: its class, and the selector to send above that once the chain has ended.
    above: Option<(&'static Class, Sel)>,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Closure,
    /// Its word is its own record.
    Hook,
    /// An ordinary method under a hook.
    Plain,
    /// The same, of which the class keeps the original under its bridged selector.
    Bridged,
}

// SAFETY: whoever adds a closure vouches that it suits each thread that can send to its receivers.
unsafe impl Send for Closure {}
// SAFETY: as for `Send`. The body is not written while another thread may read it.
unsafe impl Sync for Closure {}
impl std::panic::RefUnwindSafe for Closure {}

impl Closure {
    fn with_body(body: Body, word: *const ()) -> Self {
        Self {
            link: Link::default(),
            state: AtomicUsize::new(0),
            newer: AtomicPtr::default(),
            word: AtomicPtr::new(word.cast_mut()),
            body: UnsafeCell::new(body),
        }
    }

    /// The record of a class's closure or hook. A closure's `entry` takes the address of `data`, and a
    /// hook's that of the record. `imp` must give a trampoline to that code, or a stub.
    ///
    /// The record is leaked, unless it is given to [`discard`](Self::discard).
    pub fn new(
        entry: Imp,
        data: Box<dyn Any>,
        is_hook: bool,
        imp: impl FnOnce(Code) -> Imp,
    ) -> NonNull<Self> {
        let data = NonNull::from(Box::leak(data));
        let kind = if is_hook { Kind::Hook } else { Kind::Closure };
        let body = Body { kind, entry, imp: entry, data: Some(data), above: None };
        let record =
            NonNull::from(Box::leak(Box::new(Self::with_body(body, data.as_ptr().cast()))));
        // SAFETY: the record is new, and only this thread knows it.
        unsafe {
            let this = record.as_ref();
            if is_hook {
                this.word.store(record.as_ptr().cast(), Ordering::Relaxed);
            }
            let imp = imp(this.code());
            (*this.body.get()).imp = imp;
        }
        record
    }

    /// Frees a record from [`new`](Self::new), and drops its closure.
    ///
    /// # Safety
    /// No class may ever have had it, and nothing may use it again.
    pub unsafe fn discard(record: NonNull<Self>) {
        // SAFETY: both were leaked boxes.
        unsafe { drop(Box::from_raw(record.as_ptr()).take_data()) }
    }

    /// # Safety
    /// No thread may be running the closure, or come to, and this may be called only once for it.
    unsafe fn take_data(&self) -> Option<Box<dyn Any>> {
        // SAFETY: it was a leaked box.
        self.body().data.map(|data| unsafe { Box::from_raw(data.as_ptr()) })
    }

    #[inline(always)]
    fn body(&self) -> &Body {
        // SAFETY: a record is looked into only by a thread that may run it, or under the runtime lock.
        unsafe { &*self.body.get() }
    }

    /// The address of the user's closure.
    #[inline(always)]
    pub fn data(&self) -> *const () {
        self.body().data.map_or(ptr::null(), |data| data.as_ptr().cast_const().cast())
    }

    /// What is really called.
    #[inline(always)]
    pub fn code(&self) -> Code {
        Code { entry: self.body().entry, word: self.word.load(Ordering::Relaxed) }
    }

    /// The closure as a method for `sel`.
    pub fn as_method(&'static self, sel: Sel) -> NewMethod {
        NewMethod { note: Some(self), ..NewMethod::new(sel, self.body().imp) }
    }
}

/// The closure that each method was last given, by the address of its class. C can put another IMP
/// in a closure's place, and later put the closure's back.
static GIVEN: Locked<BTreeMap<(usize, Sel), &'static Closure>> = Locked::new(BTreeMap::new());

impl Method {
    fn last_closure(&self, lock: &RuntimeGuard) -> Option<&'static Closure> {
        GIVEN.get(lock).get(&(self.class().address(), self.sel())).copied()
    }

    /// The closure that the method runs.
    fn closure(&self, lock: &RuntimeGuard) -> Option<&'static Closure> {
        self.last_closure(lock).filter(|it| it.body().imp as usize == self.imp() as usize)
    }
}

pub(crate) struct Records;

impl Client for Records {
    fn before_change(&self, change: &Change<'_>, lock: &mut RuntimeGuard) {
        if !matches!(change, Change::Isa { .. } | Change::Flush(_) | Change::Initialize) {
            lookup::forget_all(lock);
        }
        change.for_each_method(|class, method| {
            let (given, key) = (GIVEN.get_mut(lock), (class.address(), method.sel));
            if let Some(closure) = method.note.and_then(|it| (it as &dyn Any).downcast_ref()) {
                given.insert(key, closure);
            } else if given.get(&key).is_some_and(|it| it.body().kind == Kind::Plain) {
                // Its IMP does not identify it: a compiler can merge two ordinary methods.
                given.remove(&key);
            }
        });
    }

    unsafe fn return_side_number(&self, number: u32) -> Option<u32> {
        // SAFETY: as the caller promises.
        Some(unsafe { sides::free(number) })
    }
}
