//! Methods whose code needs data: closures, and the hooks that stand in front of other methods.
//!
//! A cache has room for one address. Where it can be had, that is a trampoline that supplies the
//! data. Elsewhere it is a stub that every closure of one signature shares, which asks
//! [`Class::code_for`] for the rest.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::ptr;
use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering};

use super::patch::commit;
use super::{Class, Method, NewMethod};
use crate::lock::{Locked, RuntimeGuard, lock};
use crate::{Error, Imp, Sel, forward, permanent};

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
        Self { entry: imp, word: sel.as_ptr().cast() }
    }
}

/// What a method list holds for a closure. Once it has been a method, it is never freed.
pub struct Closure {
    /// What is really called.
    pub code: Code,
    /// What caches hold.
    imp: Imp,
    kind: Kind,
    /// For a hook, what it stands in front of; null for whatever its class inherits.
    inner: AtomicPtr<Closure>,
    /// The hook that stands in front of this, if one does. It is used under the runtime lock.
    outer: AtomicPtr<Closure>,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Trampoline,
    Stub,
    /// No closure, but an ordinary method under a hook.
    Plain,
    /// The same, of which the class keeps the original under its bridged selector.
    Bridged,
}

#[inline(always)]
fn load(closure: &AtomicPtr<Closure>) -> Option<&'static Closure> {
    // SAFETY: it is null or a closure that has been a method.
    unsafe { closure.load(Ordering::Acquire).as_ref() }
}

fn store(place: &AtomicPtr<Closure>, closure: Option<&'static Closure>) {
    place.store(closure.map_or(ptr::null(), ptr::from_ref).cast_mut(), Ordering::Release);
}

impl Closure {
    fn new(code: Code, imp: Imp, kind: Kind) -> Self {
        Self { code, imp, kind, inner: AtomicPtr::default(), outer: AtomicPtr::default() }
    }

    /// A closure that `trampoline` leads to.
    pub fn with_trampoline(code: Code, trampoline: Imp) -> Self {
        Self::new(code, trampoline, Kind::Trampoline)
    }

    /// A closure that `stub` finds with [`Class::code_for`].
    pub fn with_stub(code: Code, stub: Imp) -> Self {
        Self::new(code, stub, Kind::Stub)
    }

    /// The closure as a method for `sel`.
    pub fn as_method(&'static self, sel: Sel) -> NewMethod {
        NewMethod { closure: Some(self), ..NewMethod::new(sel, self.imp) }
    }

    /// What this hook stands in front of now, unless that is whatever its class inherits.
    #[inline(always)]
    pub fn inner(&self) -> Option<&'static Self> {
        load(&self.inner)
    }
}

/// The closure that each method was last given, by the method's address. C can put another IMP in
/// a closure's place, and later put the closure's back.
static GIVEN: Locked<BTreeMap<usize, &'static Closure>> = Locked::new(BTreeMap::new());

/// Hooks that were taken out. A thread may still be in one, so they are kept, and listed for a leak
/// checker to see.
static REMOVED: Locked<Vec<&'static Closure>> = Locked::new(Vec::new());

/// Counts the changes that could alter a lookup.
static CHANGES: AtomicUsize = AtomicUsize::new(0);

/// Comes before such a change is visible, so whoever finds a stub put there by it looks afresh.
pub(crate) fn forget_lookups(_lock: &RuntimeGuard) {
    CHANGES.store(CHANGES.load(Ordering::Relaxed).wrapping_add(1), Ordering::Release);
}

impl Method {
    fn last_closure(&self, lock: &RuntimeGuard) -> Option<&'static Closure> {
        GIVEN.get(lock).get(&ptr::from_ref(self).addr()).copied()
    }

    /// The closure that the method runs.
    pub(super) fn closure(&self, lock: &RuntimeGuard) -> Option<&'static Closure> {
        self.last_closure(lock).filter(|closure| closure.imp as usize == self.imp() as usize)
    }

    pub(super) fn set_closure(&self, closure: &'static Closure, lock: &mut RuntimeGuard) {
        if closure.kind == Kind::Stub {
            [Some(self.sel()), self.sel().twin()].into_iter().flatten().for_each(Sel::note_stub);
        }
        GIVEN.get_mut(lock).insert(ptr::from_ref(self).addr(), closure);
    }
}

impl Class {
    /// What a lookup of `sel` that starts in this class runs, with no stub in between. The class
    /// must have been initialised.
    #[inline]
    pub fn code_for(&'static self, sel: Sel) -> Code {
        type Recent = Cell<Option<([usize; 3], Code)>>;
        thread_local!(static RECENT: [Recent; 32] = const { [const { Cell::new(None) }; _] });
        let key = [self.address(), sel.address(), CHANGES.load(Ordering::Acquire)];
        RECENT.with(|recent| {
            let recent = &recent[(key[0] >> 4 ^ key[1]) % recent.len()];
            let known = recent.get().filter(|recent| recent.0 == key);
            // An answer newer than its key is never found again.
            let (_, code) = known.unwrap_or_else(|| (key, self.search_code(sel)));
            recent.set(Some((key, code)));
            code
        })
    }

    #[cold]
    fn search_code(&'static self, sel: Sel) -> Code {
        let lock = lock();
        let mut methods = self.lineage().filter_map(|class| class.state(&lock).methods.find(sel));
        let code = if sel.typed().is_some() {
            let code_of = |method: &Method| method.closure(&lock).map(|closure| closure.code);
            methods.next().map(|method| code_of(method).unwrap_or(Code::plain(method.imp(), sel)))
        } else {
            // C may have come by `super` or by an IMP that it kept, so it means the nearest closure.
            methods.find_map(|method| Some(method.last_closure(&lock)?.code))
        };
        let sel = sel.twin().filter(|_| sel.typed().is_none()).unwrap_or(sel);
        code.unwrap_or_else(|| Code::plain(forward::stub(sel), sel))
    }

    /// Puts `hook` in front of the method that the class has or inherits for `sel`.
    ///
    /// # Safety
    /// As for [`replace_method`](Self::replace_method). The hook must be new.
    pub unsafe fn add_hook(&'static self, sel: Sel, hook: &'static Closure) -> Result<(), Error> {
        let mut lock = lock();
        self.check_is_usable()?;
        let Some(method) = self.search(sel, &lock) else {
            drop(lock);
            return Err(forward::no_method(self, sel));
        };
        if method.class() == self {
            let inner = match method.closure(&lock) {
                Some(closure) if method.sel() == sel => closure,
                closure => {
                    let code = closure.map_or(Code::plain(method.imp(), sel), |it| it.code);
                    let kind = if method.sel() == sel { Kind::Plain } else { Kind::Bridged };
                    permanent::keep(
                        Closure::new(code, method.imp(), kind),
                        &permanent::RECORDS,
                        &mut lock,
                    )
                }
            };
            store(&hook.inner, Some(inner));
            store(&inner.outer, Some(hook));
        }
        let (_, changed) = self.put(&hook.as_method(sel), &mut lock);
        commit(&[changed], lock);
        Ok(())
    }

    /// Takes out a hook that was added to this class for `sel`, wherever it now is.
    ///
    /// # Safety
    /// It must have been so added, and not taken out since.
    pub unsafe fn remove_hook(&'static self, sel: Sel, hook: &'static Closure) {
        let mut lock = lock();
        REMOVED.get_mut(&mut lock).push(hook);
        let (inner, outer) = (hook.inner(), load(&hook.outer));
        if let Some(inner) = inner {
            store(&inner.outer, outer);
        }
        if let Some(outer) = outer {
            return store(&outer.inner, inner);
        }
        // It may have been replaced since, or exchanged with another of the class's methods.
        let list = &self.state(&lock).methods;
        let is_hook = |method: &&Method| method.closure(&lock).is_some_and(|it| ptr::eq(it, hook));
        let method = list.exact(sel).into_iter().chain(list.all().iter().copied()).find(is_hook);
        let changed = match (method, inner.filter(|inner| inner.kind != Kind::Bridged)) {
            (Some(method), Some(inner)) => self.put(&inner.as_method(method.sel()), &mut lock).1,
            (Some(method), None) if method.sel() == sel => self.remove(sel, &mut lock),
            // Under another selector it is still the only way to the inherited method.
            _ => return,
        };
        commit(&[changed], lock);
    }
}
