//! Classes as objects.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Deref;

use minobjc_runtime::cache::Snapshot;
use minobjc_runtime::{self as runtime, Error, Id, refuse};

use super::{KindOf, Object, ObjectType, Opaque, as_root, real_class, view};

/// A class or a metaclass. It is itself an [`Object`], whose methods are the class methods.
///
/// Every change takes effect at once: when the call returns, each later send on any thread sees
/// it, in subclasses too. A change that is refused changes nothing.
///
/// ```
/// use minobjc::{Class, Object, class};
///
/// #[class]
/// struct Kite;
///
/// let class = Class::named("Kite").unwrap();
/// assert_eq!(class.superclass(), Some(Class::of::<Object>()));
/// assert!(class.new_instance()?.downcast::<Kite>().is_ok());
/// # Ok::<(), minobjc::Error>(())
/// ```
#[repr(C)]
pub struct Class(Opaque);

// SAFETY: it is the same class.
unsafe impl KindOf<Class> for Class {}
// SAFETY: anything is an `Object`.
unsafe impl KindOf<Object> for Class {}

impl Class {
    #[inline(always)]
    pub(crate) fn wrap(class: &'static runtime::Class) -> &'static Self {
        // SAFETY: a class is an object, and this one lasts for good.
        unsafe { view(class.as_id()) }
    }

    #[inline(always)]
    pub(crate) fn raw(&self) -> &'static runtime::Class {
        // SAFETY: every `&Class` is the address of a class, and C frees none that Rust may keep.
        unsafe { view(Id::from_ref(self)) }
    }

    /// The class that `T` stands for. It is defined on first use.
    ///
    /// # Panics
    /// If it cannot be defined: it was given a name that is taken, or a method clashes with an inherited one.
    #[inline(always)]
    pub fn of<T: ObjectType>() -> &'static Self {
        Self::wrap(T::__INFO.class())
    }

    #[inline(always)]
    pub(crate) fn of_object(object: &impl ObjectType) -> &'static Self {
        Self::wrap(real_class(object).visible())
    }

    /// Safe code must not come upon C's classes by itself.
    pub(crate) fn is_visible(class: &runtime::Class) -> bool {
        class.foreign_base().is_none() && !class.is_hidden()
    }

    /// The class's name. A metaclass has the name of its class.
    pub fn name(&self) -> &'static str {
        self.raw().name()
    }

    /// The superclass, unless this is a root class.
    pub fn superclass(&self) -> Option<&'static Self> {
        self.raw().superclass().map(Self::wrap)
    }

    /// The class of this class, which holds its class methods.
    pub fn metaclass(&self) -> &'static Self {
        Self::wrap(self.raw().metaclass())
    }

    /// Whether this is a metaclass.
    pub fn is_metaclass(&self) -> bool {
        self.raw().is_metaclass()
    }

    /// Whether the class's instances each belong to one thread: it is or inherits from
    /// [`LocalObject`](crate::LocalObject).
    pub fn is_local(&self) -> bool {
        self.raw().is_local()
    }

    /// Whether `other` is this class or one above it.
    #[doc(alias = "isSubclassOfClass")]
    #[inline]
    pub fn inherits_from(&self, other: &Self) -> bool {
        self.raw().inherits_from(other.raw())
    }

    /// Objective-C's methods rely on an `-init` that Rust cannot send, so no object may come to be
    /// an instance of its classes by Rust's doing.
    pub(crate) fn check_is_rust(&self, action: &str) -> Result<(), Error> {
        self.raw().check_is_ours()?;
        if let Some(base) = self.raw().foreign_base() {
            refuse!(
                IncompatibleClass,
                "cannot {action} {self:?}: {base} is a class of Objective-C's"
            );
        }
        Ok(())
    }

    /// A copy of the class's method cache, which prints as a table.
    pub fn cache(&self) -> Snapshot {
        self.raw().snapshot()
    }

    /// Empties the method caches of this class, its metaclass and its subclasses. No change needs
    /// this; it only makes the next sends miss.
    pub fn flush_cache(&self) {
        self.raw().flush_caches();
    }

    /// Fills the method cache with every method that the class has or inherits, so that no send of
    /// one misses. It sends `+initialize` first. Later changes still take effect.
    ///
    /// # Errors
    /// If there are more than 49,152 methods, or `+initialize` is still running on this thread.
    pub fn prebuild_cache(&self) -> Result<(), Error> {
        self.raw().prebuild_cache()
    }
}

impl Deref for Class {
    type Target = Object;

    #[inline(always)]
    fn deref(&self) -> &Object {
        as_root(self)
    }
}

impl PartialEq for Class {
    fn eq(&self, other: &Self) -> bool {
        self.raw() == other.raw()
    }
}

impl Eq for Class {}

impl Hash for Class {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.id().hash(state);
    }
}

impl fmt::Display for Class {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self.raw(), f)
    }
}

impl fmt::Debug for Class {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self.raw(), f)
    }
}
