//! Values attached to an object from outside its class.

use std::marker::PhantomData;
use std::sync::Arc;
use std::sync::atomic::AtomicU8;

use minobjc_runtime::object::associations::{self, Key, Namespace, Value};

use super::confined::Confined;
use super::{Holds, Invariant, LocalObject, Object};

/// Names a `V` that any object may have attached. It must be a `static`. Only a local object can
/// have one that is not `Send + Sync`.
///
/// ```
/// use minobjc::{AssociationKey, Init, Obj, Object};
///
/// static NICKNAME: AssociationKey<String> = AssociationKey::new();
///
/// let object = Obj::<Object>::new(Init::default());
/// object.set_associated(&NICKNAME, "Bo".to_owned());
/// assert_eq!(*object.associated(&NICKNAME).unwrap(), "Bo");
/// ```
pub struct AssociationKey<V> {
    /// Gives each key an address of its own, and stops a `const` from being borrowed for `'static`.
    _identity: AtomicU8,
    value: Invariant<V>,
}

impl<V: 'static> AssociationKey<V> {
    /// A key that differs from every other.
    #[allow(clippy::new_without_default, reason = "only a `static` is of any use")]
    pub const fn new() -> Self {
        Self { _identity: AtomicU8::new(0), value: PhantomData }
    }

    fn key(&'static self) -> Key {
        (Namespace::Rust, std::ptr::from_ref(self).addr())
    }
}

// SAFETY: any thread may use the value.
unsafe impl<V: Send + Sync + 'static> Holds<V> for Object {
    fn __erase(value: Arc<V>) -> Value {
        value
    }

    fn __restore(value: Value) -> Option<Arc<V>> {
        value.downcast().ok()
    }
}

// SAFETY: the value stays on its object's thread.
unsafe impl<V: 'static> Holds<V> for LocalObject {
    fn __erase(value: Arc<V>) -> Value {
        // The table knows objects by their addresses, and a `Drop` that moves its state can leave a
        // value there for another thread to find.
        Arc::new(Confined::new(value))
    }

    fn __restore(value: Value) -> Option<Arc<V>> {
        value.downcast_ref::<Confined<Arc<V>>>()?.get().cloned()
    }
}

for_both_roots!(
    impl AnyRoot {
        /// The value attached under `key`.
        #[doc(alias = "objc_getAssociatedObject")]
        pub fn associated<V: 'static>(&self, key: &'static AssociationKey<V>) -> Option<Arc<V>>
        where
            Self: Holds<V>,
        {
            Self::__restore(associations::get(self.id(), key.key())?)
        }

        /// Attaches `value` until the object is destroyed, and returns the value that it replaces.
        /// Classes and tagged values are never destroyed.
        #[doc(alias = "objc_setAssociatedObject")]
        pub fn set_associated<V: 'static>(
            &self,
            key: &'static AssociationKey<V>,
            value: V,
        ) -> Option<Arc<V>>
        where
            Self: Holds<V>,
        {
            let value = Self::__erase(Arc::new(value));
            // SAFETY: the object is borrowed.
            Self::__restore(unsafe { associations::set(self.id(), key.key(), Some(value)) }?)
        }

        /// Detaches and returns the value under `key`.
        pub fn remove_associated<V: 'static>(
            &self,
            key: &'static AssociationKey<V>,
        ) -> Option<Arc<V>>
        where
            Self: Holds<V>,
        {
            // SAFETY: the object is borrowed.
            Self::__restore(unsafe { associations::set(self.id(), key.key(), None) }?)
        }
    }
);
