//! What only C needs: selectors that both languages share, and classes that grow or are freed.

use std::sync::atomic::Ordering;

use crate::base::Error;
use crate::base::lock::lock;
use crate::kernel::change::{Change, commit};
use crate::kernel::class::{
    CLASSES, Data, Layer, NEWEST_CLASS, Origin, SPARE, State, class_named_if, classes_if,
};
use crate::kernel::{Class, Id, Sel};
use crate::refuse;

/// The class called `name`, unless it is local. C may use an object on any thread.
#[doc(alias = "objc_getClass")]
pub fn class_named(name: &str) -> Option<&'static Class> {
    class_named_if(name, |class| !class.is_local())
}

/// Every class that is not local, in the order of their names.
#[doc(alias = "objc_copyClassList")]
pub fn all_classes() -> Vec<&'static Class> {
    classes_if(|class| !class.is_local())
}

/// Whether this program has Rust's root class, and so can have objects of Rust's.
pub fn has_rust_root() -> bool {
    crate::kernel::object::all_have_c_dealloc()
}

/// The class, metaclass or `isa` of a dying object that is at `address`, which can be any number.
pub fn class_at(address: usize) -> Option<&'static Class> {
    let lock = lock();
    let mut all = CLASSES.get(&lock).values().flat_map(|&class| {
        [class, class.metaclass()].into_iter().chain(class.layer().map(|layer| &*layer.dropping))
    });
    all.find(|class| class.address() == address)
}

/// Makes the methods of a typed selector and an untyped one answer each other's messages.
///
/// # Safety
/// Every method and every send of `untyped` must have the signature of `typed`.
pub unsafe fn bridge(typed: Sel, untyped: Sel) -> Result<(), Error> {
    let lock = lock();
    match (typed.bridged(), untyped.bridged()) {
        (None, None) => commit(&[Change::Bridge(typed, untyped)], lock),
        (other, _) if other == Some(untyped) => {}
        _ => refuse!(Duplicate, "the selector {typed} is already bridged with another signature"),
    }
    Ok(())
}

impl Id {
    /// Changes the class of an object that C is about to dispose of. Returns its old class.
    ///
    /// # Safety
    /// The object must be counted and a valid instance of `new`, and its teardown must not have begun.
    pub unsafe fn set_class_while_dying(
        self,
        new: &'static Class,
    ) -> Result<&'static Class, Error> {
        // SAFETY: the object is whole.
        let (lock, old) = (lock(), unsafe { self.class() });
        // SAFETY: the object is counted, and is given that class next.
        unsafe { self.recount(new, &lock) }?;
        commit(&[Change::Isa { object: self, old, new }], lock);
        Ok(old)
    }
}

impl Class {
    /// Makes a class of C's an instance of another metaclass.
    ///
    /// # Safety
    /// Its methods must suit this class, and it must last while the class has it. The class must have
    /// its own again before it is moved or disposed of.
    pub unsafe fn set_metaclass(&'static self, new: &'static Self) {
        let lock = lock();
        commit(&[Change::Isa { object: self.as_id(), old: self.metaclass(), new }], lock);
    }

    /// Adds state to a class that C is still building.
    ///
    /// # Safety
    /// The class has no instances or subclasses, and `state` is as a `Definition`
    /// requires.
    pub unsafe fn reshape(&self, state: State) -> Result<(), Error> {
        debug_assert!(self.origin() == Origin::BuiltInC);
        state.check(self.name())?;
        let _lock = lock();
        self.set_layer(Some(state));
        Ok(())
    }

    /// Frees all that the runtime holds for a class that has been disposed of, but not its notes or
    /// the storage that its definition gave.
    ///
    /// # Safety
    /// `dispose` must have succeeded, the class must have been defined with `storage`, and nothing
    /// may use it, its metaclass, their methods or its name again.
    pub unsafe fn free(&'static self) {
        let (mut lock, data) = (lock(), self.data());
        let (older, newer) =
            (data.older.load(Ordering::Relaxed), data.newer.load(Ordering::Relaxed));
        let mut layers = Vec::new();
        // SAFETY: the neighbours are the data of classes that have not been freed. The rest was
        // leaked for this class alone, and nothing uses it any more.
        unsafe {
            newer
                .as_ref()
                .map_or(&NEWEST_CLASS, |newer| &newer.older)
                .store(older, Ordering::Relaxed);
            if let Some(older) = older.cast::<Data>().as_ref() {
                older.newer.store(newer, Ordering::Relaxed);
            }
            for side in [self, self.metaclass()] {
                for method in std::mem::take(&mut side.state_mut(&mut lock).methods).all() {
                    let address = std::ptr::from_ref(*method).addr();
                    SPARE
                        .get_mut(&mut lock)
                        .push(&mut *std::ptr::with_exposed_provenance_mut(address));
                }
            }
            let own = Layer::chain(self.layer()).take_while(|layer| layer.class() == self);
            let own: Vec<_> = own.map(|layer| std::ptr::from_ref(layer).cast_mut()).collect();
            layers.extend(own.into_iter().map(|layer| Box::from_raw(layer)));
            let name = data.name.load(Ordering::Relaxed);
            drop(Box::from_raw(std::ptr::slice_from_raw_parts_mut(name, data.name_len + 1)));
            let pair = std::ptr::with_exposed_provenance_mut(std::ptr::from_ref(data).addr());
            drop(Box::<[Data; 2]>::from_raw(pair));
        }
        // A layer's hooks are not the runtime's own code.
        drop(lock);
        drop(layers);
    }
}
