//! Zeroing weak variables.
//!
//! A table lists the variables that point at each object, and a value associated with the object
//! clears them when it is destroyed. Loads, stores and the clearing all hold the table's lock, so a
//! variable that is not nil points at memory that is still there.

use std::collections::BTreeMap;
use std::sync::Arc;

use minobjc_runtime::Guarded;
use minobjc_runtime::object::associations::{self, Namespace};

use crate::memory::arc::{
    Variable, has_default_core, objc_autorelease, objc_release, objc_retain, root_release,
};
use crate::reflection::object::Object;

/// By the addresses of the object and of the variable.
static VARIABLES: Guarded<BTreeMap<(usize, usize), Variable>> = Guarded::new(BTreeMap::new());

/// Clears the variables that point at the object with this address.
struct Clearing(usize);

impl Drop for Clearing {
    fn drop(&mut self) {
        let keys = (self.0, 0)..=(self.0, usize::MAX);
        VARIABLES.with(|all| {
            all.extract_if(keys, |_, _| true).for_each(|(_, variable)| variable.set(None))
        });
    }
}

/// Makes sure that destroying `object` will clear its variables.
fn watch(object: Object) {
    // Threads can race here, and dropping a replaced `Clearing` would clear too early. So each is
    // also kept under a key of its own.
    let (id, key) = (object.id(), (Namespace::WeakVariables, 0));
    if associations::get(id, key).is_none() {
        let clearing = Arc::new(Clearing(id.address()));
        // SAFETY: the object is alive.
        unsafe {
            associations::set(
                id,
                (Namespace::WeakVariables, Arc::as_ptr(&clearing).addr()),
                Some(clearing.clone()),
            )
        };
        // SAFETY: as above. A value that this replaces is still held under its own key.
        unsafe { associations::set(id, key, Some(clearing)) };
    }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_storeWeak(
    variable: Variable,
    value: Option<Object>,
) -> Option<Object> {
    let value = value.filter(|value| !value.is_dying());
    let counted = value.filter(|value| value.is_counted()).inspect(|&value| watch(value));
    let key = |object: Object| (object.id().address(), variable.address());
    VARIABLES.with(|all| {
        variable.get().and_then(|old| all.remove(&key(old)));
        all.extend(counted.map(|new| (key(new), variable)));
        variable.set(value);
    });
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
    // SAFETY: the object's memory is there while the variable points at it and the lock is held.
    let retain = |object: &Object| unsafe {
        if object.is_counted() { object.id().try_retain() } else { !object.is_dying() }
    };
    let object = VARIABLES.with(|_| variable.get().filter(retain))?;
    if !has_default_core(object) {
        // The class's own `retain` is user code, so it runs only now.
        objc_retain(Some(object));
        root_release(object);
    }
    Some(object)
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
