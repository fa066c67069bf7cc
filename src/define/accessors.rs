//! How a property reads and sets each kind of field.

use std::cell::{Cell, RefCell};
use std::sync::{Mutex, PoisonError, RwLock};

use crate::types::atomic::{AtomicValue, Plain};

/// A field that a property can copy a `V` out of.
pub trait Readable<V> {
    /// The getter.
    fn read(&self) -> V;
}

/// A field that a property can put a `V` in.
pub trait Writable<V> {
    /// The setter. The old value is dropped last, since its destructor may use the property.
    fn write(&self, value: V);
}

impl<V: Clone> Readable<V> for Mutex<V> {
    fn read(&self) -> V {
        self.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

impl<V> Writable<V> for Mutex<V> {
    fn write(&self, value: V) {
        let _old =
            std::mem::replace(&mut *self.lock().unwrap_or_else(PoisonError::into_inner), value);
    }
}

impl<V: Clone> Readable<V> for RwLock<V> {
    fn read(&self) -> V {
        self.read().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

impl<V> Writable<V> for RwLock<V> {
    fn write(&self, value: V) {
        let _old =
            std::mem::replace(&mut *self.write().unwrap_or_else(PoisonError::into_inner), value);
    }
}

impl<V: Clone> Readable<V> for RefCell<V> {
    #[inline(always)]
    fn read(&self) -> V {
        self.borrow().clone()
    }
}

impl<V> Writable<V> for RefCell<V> {
    #[inline(always)]
    fn write(&self, value: V) {
        self.replace(value);
    }
}

/// A `Cell` lends nothing, so a value that is not `Copy` comes out to be cloned.
impl<V: Clone + Default> Readable<V> for Cell<V> {
    #[inline(always)]
    fn read(&self) -> V {
        struct Out<'a, V: Default>(&'a Cell<V>, V);
        impl<V: Default> Drop for Out<'_, V> {
            fn drop(&mut self) {
                self.0.set(std::mem::take(&mut self.1));
            }
        }
        Out(self, self.take()).1.clone()
    }
}

impl<V> Writable<V> for Cell<V> {
    #[inline(always)]
    fn write(&self, value: V) {
        self.set(value);
    }
}

impl<V: Plain> Readable<V> for AtomicValue<V> {
    #[inline(always)]
    fn read(&self) -> V {
        self.get()
    }
}

impl<V: Plain> Writable<V> for AtomicValue<V> {
    #[inline(always)]
    fn write(&self, value: V) {
        self.set(value);
    }
}
