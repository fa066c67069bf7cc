//! Zeroing weak variables.
//!
//! A table lists the variables that point at each object, and a value associated with the object
//! clears them when it is destroyed. A variable is listed before it points at an object, and both
//! that and the clearing hold the object's shard. So whoever holds the shard, and finds the variable
//! still pointing at the object, knows that its memory is there.

use std::collections::BTreeSet;
use std::sync::Arc;

use minobjc_runtime::object::associations::Namespace;
use minobjc_runtime::{Sel, sanitizer};

use super::arc::{objc_release, objc_retain};
use super::associated::attach;
use super::block_count::of_heap_block;
use super::counts::{is_dying, root_release, root_try_retain};
use super::pool::objc_autorelease;
use super::sync::Lock;
use crate::base::object::{Object, Variable, sel};
use crate::base::table::{Entry, Table};

/// An object has an entry from its first weak variable until it is destroyed.
#[derive(Default)]
pub struct Referrers {
    variables: BTreeSet<Variable>,
    /// A load has asked the object to retain itself, under the lock of [`asking`].
    was_asked: bool,
}

pub static REFERRERS: Table<Referrers> = Table::new();

/// Keeps the object's memory there while its own code runs, which a shard must not be held for.
fn asking(object: Object) -> Lock {
    // Within `isa`, where the program locks nothing.
    Lock::take(object.address() + 3)
}

/// Clears the variables that point at an object.
struct Clearing(Object);

impl Drop for Clearing {
    fn drop(&mut self) {
        let was_asked = REFERRERS.with(self.0.address(), |entry| {
            let Entry::Occupied(entry) = entry else { return false };
            for variable in &entry.get().variables {
                variable.replace(Some(self.0), None);
            }
            entry.remove().was_asked
        });
        if was_asked {
            drop(asking(self.0));
        }
    }
}

/// The object's answer to a question, if it has a method for it.
fn ask(object: Object, question: Sel) -> Option<bool> {
    // SAFETY: both questions take nothing and return `BOOL`.
    object.class().probe(question).map(|_| unsafe { object.send::<u8>(question) } != 0)
}

fn is_mortal(object: &Object) -> bool {
    object.is_counted()
        || of_heap_block(object).is_some()
        || object.as_class().is_some_and(|class| class.origin().is_disposable())
}

fn allows_weak_reference(&object: &Object) -> bool {
    let answer = (!object.has_default_core()).then(|| ask(object, sel!("allowsWeakReference")));
    answer.flatten().unwrap_or_else(|| !is_dying(object))
}

/// Retains an object that is not being destroyed, in a way that its own `release` will balance.
pub fn root_retain_weak_reference(object: Object) -> bool {
    let is_alive = root_try_retain(object);
    if is_alive && !object.has_default_core() {
        objc_retain(Some(object));
        root_release(object);
    }
    is_alive
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_storeWeak(
    variable: Variable,
    value: Option<Object>,
) -> Option<Object> {
    let value = value.filter(allows_weak_reference);
    sanitizer::release(variable.address());
    let swap = || loop {
        let old = variable.get();
        if variable.replace(old, value) {
            break old;
        }
    };
    let old = match value.filter(is_mortal) {
        None => swap(),
        Some(new) => {
            let (is_first, old) = REFERRERS.with(new.address(), |entry| {
                let is_first = matches!(entry, Entry::Vacant(_));
                let mut referrers = entry.or_default();
                referrers.variables.insert(variable);
                (is_first, swap())
            });
            if is_first {
                attach(new, (Namespace::WeakVariables, 0), Some(Arc::new(Clearing(new))));
            }
            old
        }
    };
    if let Some(old) = old.filter(|&old| Some(old) != value) {
        REFERRERS.with(old.address(), |entry| {
            // Another thread may have stored it again.
            entry.and_modify(|referrers| {
                if variable.get() != Some(old) {
                    referrers.variables.remove(&variable);
                }
            });
        });
    }
    value
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_initWeak(
    variable: Variable,
    value: Option<Object>,
) -> Option<Object> {
    variable.set(None);
    objc_storeWeak(variable, value)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_destroyWeak(variable: Variable) {
    objc_storeWeak(variable, None);
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_loadWeakRetained(variable: Variable) -> Option<Object> {
    enum Found {
        Changed,
        Retained(bool),
        MustAsk,
    }
    let look = |object: Object| {
        REFERRERS.with(object.address(), |entry| {
            if variable.get() != Some(object) {
                Found::Changed
            } else if object.has_default_core() {
                Found::Retained(root_try_retain(object))
            } else {
                entry.and_modify(|referrers| referrers.was_asked = true);
                Found::MustAsk
            }
        })
    };
    loop {
        let object = variable.get()?;
        let mut found = look(object);
        // The object can go before the lock is taken, so the variable is read again under it.
        let lock = matches!(found, Found::MustAsk).then(|| asking(object));
        if lock.is_some() {
            found = look(object);
        }
        sanitizer::acquire(variable.address());
        let is_retained = match found {
            Found::Changed => continue,
            Found::Retained(is_retained) => is_retained,
            Found::MustAsk => ask(object, sel!("retainWeakReference"))
                .unwrap_or_else(|| root_retain_weak_reference(object)),
        };
        return is_retained.then_some(object);
    }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_loadWeak(variable: Variable) -> Option<Object> {
    objc_autorelease(objc_loadWeakRetained(variable))
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_copyWeak(to: Variable, from: Variable) {
    let object = objc_loadWeakRetained(from);
    objc_initWeak(to, object);
    objc_release(object);
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_moveWeak(to: Variable, from: Variable) {
    objc_copyWeak(to, from);
    objc_destroyWeak(from);
}
