//! The one way to change a class, while other threads send.
//!
//! Much is remembered that a change can make untrue: the IMPs in caches, the `+initialize` that a
//! class inherits, and whatever the [clients](super::clients) keep. So code that wants a change only
//! describes it, and [`apply`] makes it, having told all of them. What alters a method list, a
//! superclass or an `isa` is private to this file.
//!
//! Each caller checks its change and applies it under one hold of the runtime lock, so one that is
//! refused has changed nothing. Lookups fill caches under that lock too, so none can put back what a
//! change took out.

mod hierarchy;
mod methods;

use std::sync::atomic::Ordering;

use super::cache::{Patches, flags};
use super::class::{CLASSES, Method, MethodKind, NewMethod, SPARE, bits};
use super::initialize::INITIALIZING;
use super::selector::Known;
use super::{Class, Id, Sel, clients, forward};
use crate::base::lock::RuntimeGuard;
use crate::base::{permanent, sanitizer};
pub use hierarchy::flush_all_caches;

/// Something that can alter what a send does.
#[derive(Clone, Copy)]
pub(crate) enum Change<'a> {
    /// A new class joins its superclass, with these instance methods and class methods.
    Define(&'static Class, [&'a [NewMethod]; 2]),
    /// The class gains a method, or its own for that selector gets this code.
    Put(&'static Class, NewMethod),
    /// The class loses its own method for this selector.
    Remove(&'static Class, Sel),
    /// The class gets another superclass.
    Superclass { class: &'static Class, old: &'static Class, new: &'static Class },
    /// A live object gets another class, or a class of C's another metaclass.
    Isa { object: Id, old: &'static Class, new: &'static Class },
    /// The methods of two selectors come to answer each other's messages.
    Bridge(Sel, Sel),
    /// Caches are emptied: those from a class and its metaclass down, or all of them.
    Flush(Option<&'static Class>),
    /// The class leaves the hierarchy.
    Dispose(&'static Class),
    /// A `+initialize` is about to run, and other threads' sends to its class must wait for it.
    Initialize,
}

impl Change<'_> {
    /// Calls `visit` with each method that this adds or gives new code, and its class.
    pub fn for_each_method(&self, mut visit: impl FnMut(&'static Class, &NewMethod)) {
        match *self {
            Self::Put(class, ref method) => visit(class, method),
            Self::Define(class, [methods, class_methods]) => {
                methods.iter().for_each(|method| visit(class, method));
                class_methods.iter().for_each(|method| visit(class.metaclass(), method));
            }
            _ => {}
        }
    }

    /// The one method that this edits in a class that is in use.
    pub fn edited(&self) -> Option<(&'static Class, Sel)> {
        match *self {
            Self::Put(class, NewMethod { sel, .. }) | Self::Remove(class, sel) => {
                Some((class, sel))
            }
            _ => None,
        }
    }

    fn edits(&self, known: Known) -> Option<&'static Class> {
        let (class, sel) = self.edited()?;
        sel.with_bridged().any(|sel| sel == known.sel()).then_some(class)
    }
}

/// Makes `changes` as one step: a sender that sees any of them sees them all.
pub(crate) fn apply(changes: &[Change<'_>], lock: &mut RuntimeGuard) -> Report {
    // Cached failures stand for what the old resolver said.
    let flushes = changes.iter().filter_map(|change| {
        let class = change.edits(Known::ResolveInstanceMethod);
        let class = class.or_else(|| change.edits(Known::ResolveClassMethod))?;
        Some(Change::Flush(Some(class.instance_class())))
    });
    let flushes: Vec<_> = flushes.collect();

    sanitizer::publish_change();
    for change in changes.iter().chain(&flushes) {
        clients::all().for_each(|client| client.before_change(change, lock));
        if matches!(change, Change::Superclass { .. } | Change::Bridge(..))
            || change.edits(Known::Initialize).is_some()
        {
            INITIALIZING.get_mut(lock).forget_methods();
        }
    }
    let mut report = Report::default();
    changes.iter().chain(&flushes).for_each(|change| make(change, &mut report, lock));
    patch_caches(changes, lock);
    report
}

/// Applies `changes`, and releases the lock.
pub(crate) fn commit(changes: &[Change<'_>], mut lock: RuntimeGuard) {
    apply(changes, &mut lock).finish(lock);
}

/// What is left to do once the lock is free: a subscriber is user code, and collecting is slow.
#[derive(Default)]
#[must_use = "finish it"]
pub(crate) struct Report {
    patched: Vec<(&'static Class, Sel)>,
    /// `Some(None)` is for all classes.
    flushed: Option<Option<&'static Class>>,
}

impl Report {
    pub fn finish(self, lock: RuntimeGuard) {
        drop(lock);
        if let Some(class) = self.flushed {
            match class {
                Some(class) => event!(DEBUG, ?class, "flush"),
                None => event!(DEBUG, class = "(all)", "flush"),
            }
            clients::after_retiring(true);
        }
        for (class, selector) in self.patched {
            event!(DEBUG, ?class, %selector, "patch");
        }
    }
}

fn make(change: &Change<'_>, report: &mut Report, lock: &mut RuntimeGuard) {
    report.patched.extend(change.edited().filter(|(_, sel)| !sel.is_marker()));
    match *change {
        Change::Define(class, methods) => {
            for (side, methods) in [class, class.metaclass()].into_iter().zip(methods) {
                side.join_superclass(lock);
                side.inherit_ancestry(lock);
                side.clear_flags(flags::DEFAULTS & !side.superclass().map_or(!0, Class::flags));
                side.state_mut(lock).methods.reserve(methods.len());
                for method in methods {
                    put(side, method, lock);
                    side.clear_flags(flags_cleared(method));
                }
            }
        }
        Change::Put(class, ref method) => put(class, method, lock),
        Change::Remove(class, sel) => class.state_mut(lock).methods.remove(sel),
        Change::Superclass { class, new, .. } => {
            move_under(class, new, lock);
            move_under(class.metaclass(), new.metaclass(), lock);
            report.flushed = Some(Some(class));
        }
        Change::Isa { object, new, .. } => {
            // SAFETY: whoever asked for this has checked that the object is alive and fits the class.
            unsafe { object.isa() }.store(new.as_ptr(), Ordering::Release)
        }
        Change::Bridge(typed, untyped) => {
            typed.set_bridged(untyped);
            untyped.set_bridged(typed);
            flush_all(lock);
        }
        Change::Flush(class) => {
            match class {
                Some(class) => flush_down(class, lock),
                None => flush_all(lock),
            }
            report.flushed = Some(class);
        }
        Change::Dispose(class) => {
            let key = class.state(lock).key.map_or(class.name(), |key| key);
            CLASSES.get_mut(lock).remove(key);
            for side in [class, class.metaclass()] {
                side.leave_superclass(lock);
                side.set_bit(bits::DISPOSED, true, lock);
                side.set_bit(bits::INITIALIZED, false, lock);
                side.flush_own_cache(lock);
            }
            report.flushed = Some(Some(class));
        }
        Change::Initialize => {}
    }
}

/// The fast flags that stop being true of a class that has this method.
fn flags_cleared(method: &NewMethod) -> u16 {
    if method.kind == MethodKind::Default { 0 } else { method.sel.flags_cleared() }
}

fn put(class: &'static Class, new: &NewMethod, lock: &mut RuntimeGuard) {
    let method = class.state(lock).methods.exact(new.sel).unwrap_or_else(|| {
        let method = class.state_mut(lock).methods.take_removed(new.sel).unwrap_or_else(|| {
            let Some(spare) = SPARE.get_mut(lock).pop() else {
                return permanent::keep(Method::new(class, new), &permanent::RECORDS, lock);
            };
            *spare = Method::new(class, new);
            spare
        });
        class.state_mut(lock).methods.push(method);
        method
    });
    if method.imp() as usize != new.imp as usize {
        method.was_changed.store(true, Ordering::Relaxed);
        method.imp.store(new.imp as usize, Ordering::Release);
    }
}

/// Carries the methods that were put or removed into the caches below, which stay warm.
fn patch_caches(changes: &[Change<'_>], lock: &mut RuntimeGuard) {
    let mut patches = Patches::default();
    for change in changes {
        let Some((top, sel)) = change.edited() else { continue };
        let cleared = if let Change::Put(_, method) = change { flags_cleared(method) } else { 0 };
        for key in sel.with_bridged() {
            let imp = top.search(key, lock).map_or_else(|| forward::stub(key), Method::imp);
            top.visit_down(lock, |class, lock| {
                let state = class.state(lock);
                // For most classes there is nothing to do, and the cache says so sooner than the list.
                if cleared == 0 && state.subclasses.is_empty() && class.cached(key, lock).is_none()
                {
                    return false;
                }
                let inherits = class == top || state.methods.find(key).is_none();
                if inherits {
                    class.clear_flags(cleared);
                    patches.add(class, key, imp, lock);
                }
                inherits
            });
        }
    }
    patches.apply(changes.len() > 1, lock);
}

fn move_under(class: &'static Class, above: &'static Class, lock: &mut RuntimeGuard) {
    class.leave_superclass(lock);
    class.superclass.store(above.as_ptr(), Ordering::Release);
    class.join_superclass(lock);
    class.visit_down(lock, |class, lock| {
        class.inherit_ancestry(lock);
        // The new ancestors may not have had their `+initialize`.
        class.set_bit(bits::INITIALIZED, false, lock);
        class.clear_flags(flags::DEFAULTS & !above.flags());
        class.flush_own_cache(lock);
        true
    });
}

fn flush_down(class: &'static Class, lock: &mut RuntimeGuard) {
    for side in [class].into_iter().chain((!class.is_metaclass()).then(|| class.metaclass())) {
        side.visit_down(lock, |class, lock| {
            class.flush_own_cache(lock);
            true
        });
    }
}

fn flush_all(lock: &mut RuntimeGuard) {
    for class in CLASSES.get(lock).values().copied().collect::<Vec<_>>() {
        class.flush_own_cache(lock);
        class.metaclass().flush_own_cache(lock);
    }
}
