//! Values attached to an object from outside its class.

use std::marker::PhantomData;
use std::sync::Arc;
use std::sync::atomic::AtomicU8;

use minobjc_runtime::object::associations::{self, Key, Namespace, Value};

use crate::Object;
use crate::message::signature::Invariant;

/// Names a `V` that any object may have attached. It must be a `static`.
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

impl<V: Send + Sync + 'static> AssociationKey<V> {
    /// A key that differs from every other.
    #[allow(clippy::new_without_default, reason = "only a `static` is of any use")]
    pub const fn new() -> Self {
        Self { _identity: AtomicU8::new(0), value: PhantomData }
    }

    fn key(&'static self) -> Key {
        (Namespace::Rust, std::ptr::from_ref(self).addr())
    }
}

fn typed<V: Send + Sync + 'static>(value: Option<Value>) -> Option<Arc<V>> {
    value?.downcast().ok()
}

impl Object {
    /// The value attached under `key`.
    #[doc(alias = "objc_getAssociatedObject")]
    pub fn associated<V: Send + Sync + 'static>(
        &self,
        key: &'static AssociationKey<V>,
    ) -> Option<Arc<V>> {
        typed(associations::get(self.id(), key.key()))
    }

    /// Attaches `value` until the object is destroyed, and returns the value that it replaces.
    /// Classes and tagged values are never destroyed.
    #[doc(alias = "objc_setAssociatedObject")]
    pub fn set_associated<V: Send + Sync + 'static>(
        &self,
        key: &'static AssociationKey<V>,
        value: V,
    ) -> Option<Arc<V>> {
        // SAFETY: the object is borrowed.
        typed(unsafe { associations::set(self.id(), key.key(), Some(Arc::new(value))) })
    }

    /// Detaches and returns the value under `key`.
    pub fn remove_associated<V: Send + Sync + 'static>(
        &self,
        key: &'static AssociationKey<V>,
    ) -> Option<Arc<V>> {
        // SAFETY: the object is borrowed.
        typed(unsafe { associations::set(self.id(), key.key(), None) })
    }
}
