//! Hooks on one object.
//!
//! The object becomes, for good, an instance of a hidden subclass that has its class's name. That
//! subclass's method follows the receiver's own chain. It has the method only while some object
//! wants it, so that the class's other instances are not slowed.

use std::any::Any;
use std::collections::BTreeMap;
use std::mem::forget;
use std::ptr::NonNull;
use std::sync::atomic::Ordering;

use super::chain::{FINISHED, REMOVED};
use super::{Body, Closure, Code, Kind, Owner, Position, Running, sides};
use crate::base::lock::{Locked, RuntimeGuard, lock};
use crate::base::{Error, ErrorKind};
use crate::kernel::change::{Change, commit};
use crate::kernel::class::{Definition, NewMethod, Origin};
use crate::kernel::{Class, Id, Imp, Sel, forward};
use crate::refuse;

struct Hooks {
    /// How many hooks want each method of a hidden class, by the class's address.
    users: BTreeMap<(usize, Sel), usize>,
    /// The object of each hook, by the address of its record. The hook holds a weak reference.
    objects: BTreeMap<usize, Id>,
    /// Unused records: those of shared objects, then of local ones. They are kept apart, since a
    /// thread that is late may still count itself into one of the former.
    spare: [Vec<&'static Closure>; 2],
    /// The number of the newest hook.
    newest: u64,
}

static HOOKS: Locked<Hooks> = Locked::new(Hooks {
    users: BTreeMap::new(),
    objects: BTreeMap::new(),
    spare: [Vec::new(), Vec::new()],
    newest: 0,
});

impl Class {
    /// The hidden subclass, which is defined if need be.
    fn hidden(&'static self) -> Result<&'static Self, Error> {
        let existing = || self.hidden_subclass(&lock());
        if let Some(hidden) = existing() {
            return Ok(hidden);
        }
        let (key, plain) =
            (self.hidden_key(), Definition::new(self.name(), Some(self), Origin::Built));
        // SAFETY: it has no methods or state.
        let defined = unsafe { Definition { key: Some(&key), is_hidden: true, ..plain }.define() };
        // Another thread may have been first.
        defined.or_else(|error| {
            existing().filter(|_| error.kind() == ErrorKind::Duplicate).ok_or(error)
        })
    }
}

impl Id {
    /// Puts a hook in front of the object's method for `sel`. `entry` takes the hook's record in
    /// place of the selector. `first` is the hidden subclass's method, which starts at
    /// [`first_hook`](Self::first_hook).
    ///
    /// # Safety
    /// The object must be alive, and `data` must suit each thread that can send to it. Both IMPs
    /// must have the signature of `sel`, and suit any object of its root.
    pub unsafe fn add_hook(
        self,
        sel: Sel,
        [first, entry]: [Imp; 2],
        data: Box<dyn Any>,
    ) -> Result<&'static Closure, Error> {
        // SAFETY: the object is alive.
        let (class_now, is_fixed) =
            unsafe { (|| self.class(), !self.is_counted() || self.is_dying()) };
        // Another thread may change the object's class whenever the lock is free.
        let (hidden, mut lock) = loop {
            let class = class_now().visible();
            if class.imp_or_none(sel).is_none() {
                return Err(forward::no_method(class, sel));
            }
            if is_fixed {
                refuse!(
                    IncompatibleClass,
                    "this {class:?} cannot have methods of its own: it is a class, a tagged value, or being destroyed"
                );
            }
            match class.hidden().map(|hidden| (hidden, hidden.initialize_locked(lock()))) {
                _ if class_now().visible() != class => {}
                outcome => break outcome?,
            }
        };
        if HOOKS.get(&lock).newest == sides::NEWEST - 1 {
            refuse!(TooLarge, "cannot hook {}: no hook numbers are left", hidden.method_name(sel));
        }
        let mut changes = Vec::new();
        if class_now() != hidden {
            // SAFETY: the object is alive, the subclass adds no state, and the change is made below.
            let old = unsafe { self.check_class_change(hidden, |_| Ok(true), &lock) }?;
            changes.push(Change::Isa { object: self, old, new: hidden });
        }

        let hooks = HOOKS.get_mut(&mut lock);
        let users = hooks.users.entry((hidden.address(), sel)).or_default();
        changes.extend((*users == 0).then(|| Change::Put(hidden, NewMethod::new(sel, first))));
        *users += 1;
        let (data, above) = (Some(NonNull::from(Box::leak(data))), Some((hidden, sel)));
        let body = Body { kind: Kind::Hook, entry, imp: entry, data, above };
        let new = || &*Box::leak(Box::new(Closure::with_body(body, std::ptr::null())));
        let hook = hooks.spare[usize::from(hidden.is_local())].pop().unwrap_or_else(new);
        hooks.newest += 1;
        hooks.objects.insert(std::ptr::from_ref(hook).addr(), self);
        hook.link.number.store(hooks.newest as _, Ordering::Release);
        hook.word.store(std::ptr::from_ref(hook).cast_mut().cast(), Ordering::Relaxed);
        // SAFETY: the record is new or finished, so a thread that a stale link leads to it does not
        // look inside. The object is alive.
        let head = unsafe {
            *hook.body.get() = body;
            self.retain_weak();
            sides::head_for(self, sel, &mut lock)
        };
        hook.state.fetch_and(!(REMOVED | FINISHED), Ordering::Release);
        hook.link.lead_to(head.link.older(), &lock);
        head.link.lead_to(Some(hook), &lock);
        commit(&changes, lock);
        Ok(hook)
    }

    /// The newest of the object's hooks for the typed `sel`, as [`Position::next`] gives it.
    ///
    /// # Safety
    /// The object must be alive, counted, and local just if `owner` says so.
    #[inline(always)]
    pub unsafe fn first_hook(self, sel: Sel, owner: Owner) -> Option<(Code, Option<Running>)> {
        // SAFETY: as the caller promises.
        unsafe {
            for head in sides::heads(self) {
                if head.sel == sel {
                    return head.link.follow(sides::NEWEST, self, sel, owner);
                }
                std::hint::cold_path();
            }
        }
        None
    }

    /// Like [`set_class`](Self::set_class), but refuses an object that has hooks.
    ///
    /// # Safety
    /// The object must be alive.
    pub unsafe fn set_class_unless_hooked(
        self,
        new: &'static Class,
    ) -> Result<&'static Class, Error> {
        // SAFETY: the object is alive. It is counted if `fits` is asked, which is under the lock.
        unsafe {
            self.set_class_if(new, |old| {
                if sides::heads(self).flat_map(chain).any(|hook| !hook.is_removed()) {
                    refuse!(
                        InUse,
                        "cannot change the class of this {old}, which is stubbed or observed"
                    );
                }
                Ok(old.has_layout_of(new))
            })
        }
    }
}

/// The hooks behind `head`, for the holder of the runtime lock.
fn chain(head: &sides::Head) -> impl Iterator<Item = &'static Closure> + use<> {
    std::iter::successors(head.link.older(), |hook| hook.link.older())
}

/// Enters the object's newest hook for `sel` that is older than `number`. This is for a send that
/// found the chain changing under it, or whose own hook has gone. The caller makes the [`Running`],
/// so that the compiler still knows its owner.
///
/// # Safety
/// The object must be alive, counted, and local just if `owner` says so.
#[cold]
#[inline(never)]
pub(super) unsafe fn enter_older(
    object: Id,
    sel: Sel,
    number: u64,
    owner: Owner,
) -> Option<&'static Closure> {
    let _lock = lock();
    // SAFETY: as the caller promises. Under the lock, no hook in a chain is finished.
    unsafe {
        let mut hooks = chain(sides::heads(object).find(|head| head.sel == sel)?);
        hooks.find(|hook| hook.link.number() < number).inspect(|hook| forget(hook.enter(owner)))
    }
}

impl Closure {
    /// Removes an object's hook.
    ///
    /// # Safety
    /// It must have been added to an object of this kind, and not removed since. For a local object,
    /// this must be its thread.
    pub unsafe fn remove_from_object(&'static self, owner: Owner) {
        // SAFETY: as the caller promises.
        let (_running, Position { class, sel, .. }) =
            unsafe { (self.enter(owner), self.position(owner)) };
        let mut lock = lock();
        self.state.fetch_or(REMOVED, Ordering::Release);
        if release_method(class, sel, &mut lock) {
            commit(&[Change::Remove(class, sel)], lock);
        }
    }
}

/// Returns whether no hook wants the method any more.
fn release_method(class: &Class, sel: Sel, lock: &mut RuntimeGuard) -> bool {
    let (users, key) = (&mut HOOKS.get_mut(lock).users, (class.address(), sel));
    let left = users.remove(&key).map_or(0, |count| count - 1);
    users.extend((left != 0).then_some((key, left)));
    left == 0
}

/// Takes a removed hook out of its chain, unless a thread has entered it meanwhile.
pub(super) fn finish(hook: &'static Closure, owner: Owner) {
    let mut lock = lock();
    if !hook.claim() {
        return;
    }
    // First, so that whoever sees the record change knows that it is not the hook that it was.
    hook.link.number.store(0, Ordering::Release);
    hook.unlink(&lock);
    // SAFETY: no thread is inside, any that enters finds it finished, and only one gets here.
    let data = unsafe { hook.take_data() };
    let hooks = HOOKS.get_mut(&mut lock);
    let object = hooks.objects.remove(&std::ptr::from_ref(hook).addr());
    hooks.spare[usize::from(owner == Owner::LocalObject)].push(hook);
    drop(lock);
    // SAFETY: the hook held a weak reference. A local object's hooks are finished on its thread.
    object.into_iter().for_each(|object| unsafe { object.release_weak() });
    drop(data);
}
