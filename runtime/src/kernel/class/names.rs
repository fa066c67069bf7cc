//! Finding classes by name.

use std::collections::BTreeMap;
use std::ptr::NonNull;

use once_cell::race::OnceRef;

use super::Class;
use crate::base::lock::{Locked, RuntimeGuard, lock};
use crate::base::names::{Named, Names};

/// Every class, by its key, which is nearly always its name.
pub(crate) static CLASSES: Locked<BTreeMap<&'static str, &'static Class>> =
    Locked::new(BTreeMap::new());

/// The newest class of each name that was defined with none of C's above it. These are never freed.
static RUSTS: Names<&'static Class> = Names::new();

impl Named for &'static Class {
    fn name(self) -> &'static str {
        Class::name(self)
    }

    fn into_word(self) -> NonNull<u8> {
        NonNull::from(self).cast()
    }

    unsafe fn from_word(word: NonNull<u8>) -> Self {
        // SAFETY: it came from a `&'static Class`.
        unsafe { word.cast().as_ref() }
    }
}

impl Class {
    pub(super) fn list_by_name(&'static self, lock: &mut RuntimeGuard) {
        let key = self.state(lock).key.copied();
        CLASSES.get_mut(lock).insert(key.unwrap_or(self.name()), self);
        if key.is_none() && self.foreign_base().is_none() {
            RUSTS.put(self);
        }
    }
}

/// The class called `name`, if it has been defined and has nothing of C's. It takes no lock.
pub fn rust_class_named(name: &str) -> Option<&'static Class> {
    let class = RUSTS.find(name.as_bytes())?;
    (!class.is_disposed() && class.foreign_base().is_none()).then_some(class)
}

/// Defines, by name, a class that is otherwise defined on its first use.
pub static DEFINER: OnceRef<'static, fn(&str)> = OnceRef::new();

/// Picks out classes. It runs under the runtime lock, since C may free one of its own at any time.
pub type Filter = fn(&Class) -> bool;

/// The class called `name`, if it is `wanted`.
pub fn class_named_if(name: &str, wanted: Filter) -> Option<&'static Class> {
    let defined = || {
        CLASSES
            .get(&lock())
            .get(name)
            .map(|&class| (!class.is_hidden() && wanted(class)).then_some(class))
    };
    defined().or_else(|| {
        DEFINER.get()?(name);
        defined()
    })?
}

/// Every class that is `wanted`, in the order of their names.
pub fn classes_if(wanted: Filter) -> Vec<&'static Class> {
    CLASSES
        .get(&lock())
        .values()
        .copied()
        .filter(|class| !class.is_hidden() && wanted(class))
        .collect()
}

impl Class {
    /// What this class's hidden subclass is listed under. No class can be called that.
    pub(crate) fn hidden_key(&self) -> String {
        format!("\0{:x}", self.address())
    }

    pub(crate) fn hidden_subclass(&self, lock: &RuntimeGuard) -> Option<&'static Self> {
        CLASSES.get(lock).get(&*self.hidden_key()).copied()
    }
}
