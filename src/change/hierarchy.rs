//! Moving classes, objects and methods, and disposing of classes.

use minobjc_runtime::{Error, Id, refuse};

use crate::define::reflect::Method;
use crate::types::info::check_is_concrete;
use crate::types::{Class, ObjectType, Root, shorten};

impl Class {
    /// Checks that a closure that takes `&T` can be a method of this class.
    pub(crate) fn check_receiver<T: ObjectType>(&self, selector: &str) -> Result<(), Error> {
        self.raw().check_is_ours()?;
        let expected = Self::of::<T>();
        if !self.raw().typed_lineage().any(|class| class == expected.raw()) {
            let (method, receiver) =
                (self.raw().method_name(selector), shorten(std::any::type_name::<T>()));
            refuse!(
                IncompatibleClass,
                "{method} cannot take a `&{receiver}`: {self:?} does not inherit from {expected:?}"
            );
        }
        Ok(())
    }

    /// Gives the class another superclass.
    ///
    /// # Errors
    /// If that would make a cycle, if either class is or inherits from one of Objective-C's, or
    /// unless the old superclass and the new have the same root, and get all their state from the
    /// same class.
    #[doc(alias = "class_setSuperclass")]
    pub fn set_superclass(&self, superclass: &Self) -> Result<(), Error> {
        self.check_is_rust("change the superclass of")?;
        superclass.check_is_rust("move a class under")?;
        self.raw().set_superclass(superclass.raw())
    }

    /// Unregisters a class that was built at run time, and frees its name and its caches. Handles
    /// to it stay valid, and refuse messages, instances and changes.
    ///
    /// # Errors
    /// If it has instances or subclasses, or is a `#[class]`.
    #[doc(alias = "objc_disposeClassPair")]
    pub fn dispose(&self) -> Result<(), Error> {
        self.raw().dispose()
    }
}

impl Method {
    /// Swaps the code of two methods.
    ///
    /// # Errors
    /// Unless they belong to the same class and have the same signature, or if it has been disposed of.
    #[doc(alias = "method_exchangeImplementations")]
    pub fn exchange(self, other: Self) -> Result<(), Error> {
        let signature = |method: Self| method.0.sel().typed().map(|typed| typed.id);
        if self.class() != other.class() {
            refuse!(
                IncompatibleClass,
                "cannot exchange {self:?} with {other:?}: they belong to different classes"
            );
        }
        if signature(self).is_none() || signature(self) != signature(other) {
            refuse!(
                WrongSignature,
                "cannot exchange {self:?} with {other:?}: their signatures differ"
            );
        }
        // SAFETY: each has the other's signature and class.
        unsafe { self.0.exchange(other.0) }
    }
}

for_both_roots!(
    impl AnyRoot {
        /// Makes the object an instance of `class`, and returns the class that it had.
        ///
        /// # Errors
        /// Unless both classes have the same root, get all their state from the same class and have
        /// the same Objective-C classes in their chains, or if the object is a class, a tagged
        /// value, being destroyed, stubbed or observed.
        #[doc(alias = "object_setClass")]
        pub fn set_class(&self, class: &Class) -> Result<&'static Class, Error> {
            set_class(self, class)
        }
    }
);

fn set_class(object: &impl Root, class: &Class) -> Result<&'static Class, Error> {
    let old = Class::of_object(object);
    if old.raw().foreign_base() != class.raw().foreign_base() {
        refuse!(
            IncompatibleClass,
            "cannot change an instance of {old:?} into one of {class:?}: they differ in their Objective-C classes"
        );
    }
    check_is_concrete(class.raw())?;
    // SAFETY: the object is borrowed.
    let old = unsafe { Id::from_ref(object).set_class_unless_hooked(class.raw()) }?;
    Ok(Class::wrap(old.visible()))
}
