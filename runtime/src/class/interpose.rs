//! Methods for single objects.
//!
//! Such an object becomes, for good, an instance of a hidden subclass that has its class's name.
//! That subclass has a method only while some object wants it, so the others are not slowed.

use std::collections::BTreeMap;

use super::define::CLASSES;
use super::patch::commit;
use super::{Class, Definition, NewMethod, Origin};
use crate::lock::{Locked, lock};
use crate::{Error, ErrorKind, Id, Sel, refuse};

/// How many objects want each method of a hidden class, by the class's address.
static USERS: Locked<BTreeMap<(usize, Sel), usize>> = Locked::new(BTreeMap::new());

impl Class {
    /// Whether this is another class's hidden subclass, or the metaclass of one.
    #[inline]
    pub fn is_hidden(&self) -> bool {
        self.data().is_hidden
    }

    /// The class that an instance of this one is said to have.
    #[inline]
    pub fn visible(&'static self) -> &'static Self {
        self.superclass().filter(|_| self.is_hidden()).unwrap_or(self)
    }

    /// This class's hidden subclass, if it has one.
    pub fn hidden(&self) -> Option<&'static Self> {
        CLASSES.get(&lock()).get(&*self.hidden_key()).copied()
    }

    /// No class can be called this.
    fn hidden_key(&self) -> String {
        format!("\0{:x}", self.address())
    }

    /// Adds `new` unless the class has it, and counts a user of it.
    ///
    /// # Safety
    /// As for [`replace_method`](Self::replace_method).
    pub unsafe fn hold_method(&'static self, new: NewMethod) {
        let mut lock = lock();
        let users = USERS.get_mut(&mut lock).entry((self.address(), new.sel)).or_default();
        *users += 1;
        if *users == 1 {
            commit(&[self.put(&new, &mut lock).1], lock);
        }
    }

    /// Undoes one [`hold_method`](Self::hold_method).
    pub fn release_method(&'static self, sel: Sel) {
        let (mut lock, key) = (lock(), (self.address(), sel));
        match USERS.get_mut(&mut lock).remove(&key) {
            Some(1) => commit(&[self.remove(sel, &mut lock)], lock),
            users => USERS.get_mut(&mut lock).extend(users.map(|users| (key, users - 1))),
        }
    }
}

impl Id {
    /// Moves the object into the hidden subclass of its class, and returns that subclass.
    ///
    /// # Safety
    /// The object must be alive.
    pub unsafe fn interpose(self) -> Result<&'static Class, Error> {
        // SAFETY: the object is alive.
        let (class, is_fixed) = unsafe { (self.class(), !self.is_counted() || self.is_dying()) };
        if is_fixed {
            refuse!(
                IncompatibleClass,
                "this {class:?} cannot have methods of its own: it is a class, a tagged value, or being destroyed"
            );
        }
        if class.is_hidden() {
            return Ok(class);
        }
        let hidden = class.hidden().map_or_else(
            || {
                let (key, plain) =
                    (class.hidden_key(), Definition::new(class.name(), Some(class), Origin::Built));
                // SAFETY: it has no methods or state.
                let defined =
                    unsafe { Definition { key: Some(&key), is_hidden: true, ..plain }.define() };
                // Another thread may have been first.
                defined.or_else(|error| {
                    class.hidden().filter(|_| error.kind() == ErrorKind::Duplicate).ok_or(error)
                })
            },
            Ok,
        )?;
        // SAFETY: the object is alive, and the subclass adds no state.
        unsafe { self.set_class_if(hidden, |old| old.visible() == class) }.map(|_| hidden)
    }
}
