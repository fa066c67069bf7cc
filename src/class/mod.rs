//! Classes as objects, and changing them while the program runs.

pub(crate) mod protocol;
pub(crate) mod reflect;
pub(crate) mod registry;

use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Deref;

use minobjc_runtime::cache::{Snapshot, flags};
use minobjc_runtime::class::{class_named_if, classes_if};
use minobjc_runtime::{self as runtime, Error, Id, refuse};

use crate::class::registry::{ClassInfo, Kind, check_is_concrete};
use crate::generated::Derived;
use crate::object::types::{Opaque, real_class, upcast, view};
use crate::{Init, Instantiable, KindOf, LocalObject, Obj, Object, ObjectType};

/// A class or a metaclass. It is itself an [`Object`], whose methods are the class methods.
///
/// Every change takes effect at once: when the call returns, each later send on any thread sees
/// it, in subclasses too. A change that is refused changes nothing.
#[repr(C)]
pub struct Class(Opaque);

// SAFETY: it has no size, and the instances of the root metaclass are the classes.
unsafe impl ObjectType for Class {
    type RootClass = Object;
    type __Super = Object;
    const __INFO: &'static ClassInfo = &METACLASS;
    const __ALLOCATED: bool = false;
    const __DERIVED: Derived<Self> = Derived { display: Some(fmt::Display::fmt), ..Derived::NONE };
}

static METACLASS: ClassInfo = ClassInfo::new::<Class>("Object", Kind::RootMetaclass);

// SAFETY: it is the same class.
unsafe impl KindOf<Class> for Class {}
// SAFETY: anything is an `Object`.
unsafe impl KindOf<Object> for Class {}

impl Class {
    #[inline(always)]
    pub(crate) fn wrap(class: &'static runtime::Class) -> &'static Self {
        // SAFETY: a class is an object that lives for ever.
        unsafe { view(class.as_id()) }
    }

    #[inline(always)]
    pub(crate) fn raw(&self) -> &'static runtime::Class {
        // SAFETY: every `&Class` is the address of a class, and classes are never freed.
        unsafe { view(Id::from_ref(self)) }
    }

    /// The class that `T` stands for. It is defined on first use.
    ///
    /// # Panics
    /// If it cannot be defined: its name is taken, or a method clashes with an inherited one.
    #[inline(always)]
    pub fn of<T: ObjectType>() -> &'static Self {
        Self::wrap(T::__INFO.class())
    }

    #[inline(always)]
    pub(crate) fn of_object(object: &impl ObjectType) -> &'static Self {
        Self::wrap(real_class(object).visible())
    }

    /// The class called `name`.
    #[doc(alias = "objc_getClass")]
    pub fn named(name: &str) -> Option<&'static Self> {
        class_named_if(name, Self::is_visible).map(Self::wrap)
    }

    /// Every class, in the order of their names.
    #[doc(alias = "objc_copyClassList")]
    pub fn all() -> Vec<&'static Self> {
        registry::define_all();
        classes_if(Self::is_visible).into_iter().map(Self::wrap).collect()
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
    /// [`LocalObject`].
    pub fn is_local(&self) -> bool {
        self.raw().is_local()
    }

    /// Whether `other` is this class or one above it.
    #[doc(alias = "isSubclassOfClass")]
    #[inline]
    pub fn inherits_from(&self, other: &Self) -> bool {
        self.raw().inherits_from(other.raw())
    }

    /// Makes an instance by sending [`alloc`](Object::alloc) and then [`init`](Object::init).
    ///
    /// # Errors
    /// If some class's state has no initialiser that takes no arguments, this class is local,
    /// it is or inherits from one of Objective-C's, or memory runs out.
    #[doc(alias = "new")]
    pub fn new_instance(&self) -> Result<Obj<Object>, Error> {
        let object = if self.raw().metaclass().flags() & flags::DEFAULT_ALLOC != 0 {
            self.allocate()?
        } else {
            self.try_send(Object::ALLOC, ())??
        };
        let class_flags = object.class().raw().flags();
        Ok(object.finish(class_flags))
    }

    /// Like [`new_instance`](Self::new_instance), for a local class. It does not send `alloc`, whose
    /// result any thread could use.
    ///
    /// # Errors
    /// If the class is not local, some class's state has no initialiser that takes no arguments, or
    /// memory runs out.
    pub fn new_local_instance(&self) -> Result<Obj<LocalObject>, Error> {
        if !self.is_local() {
            refuse!(IncompatibleClass, "{self:?} is not a local class: use `new_instance`");
        }
        check_is_concrete(self.raw())?;
        // SAFETY: a new instance comes with one strong reference, and this one is local.
        let object: Obj<LocalObject> = unsafe { Obj::adopt(self.raw().construct(0)?) };
        Ok(object.finish(self.raw().flags()))
    }

    pub(crate) fn allocate(&self) -> Result<Obj<Object>, Error> {
        self.check_is_rust("make an instance of")?;
        check_is_concrete(self.raw())?;
        // SAFETY: a new instance comes with one strong reference.
        self.raw().create_instance(0).map(|object| unsafe { Obj::adopt(object) })
    }

    /// Makes an instance of this subclass of `T`, from an initialiser of `T`'s. This is how a class
    /// [built at run time](crate::ClassBuilder) chains to its superclass's initialiser.
    ///
    /// # Errors
    /// If this class does not inherit from `T`, or a class between them is Objective-C's or a
    /// `#[class]` with state.
    pub fn instantiate<T: Instantiable>(&self, init: Init<T>) -> Result<Obj<T>, Error> {
        self.check_is_rust("make an instance of")?;
        let (class, base) = (self.raw(), Self::of::<T>().raw());
        if !class.inherits_from(base) {
            refuse!(
                IncompatibleClass,
                "cannot make a {class:?} from the state of {base}, which it does not inherit from"
            );
        }
        check_is_concrete(class)?;
        // SAFETY: the class has the layers of `T`, which is what `init` writes. The new object has
        // one strong reference.
        let object: Obj<T> = unsafe {
            Obj::adopt(
                class.create_with(0, base.layer(), |object| init.write(object.cast().as_ptr()))?,
            )
        };
        Ok(object.finish(class.flags()))
    }

    /// Objective-C's methods rely on an `-init` that Rust cannot send, so no object may come to be
    /// an instance of its classes by Rust's doing.
    fn check_is_rust(&self, action: &str) -> Result<(), Error> {
        self.raw().check_is_ours()?;
        if let Some(base) = self.raw().foreign_base() {
            refuse!(
                IncompatibleClass,
                "cannot {action} {self:?}: {base} is a class of Objective-C's"
            );
        }
        Ok(())
    }

    /// Checks that a closure that takes `&T` can be a method of this class.
    pub(crate) fn check_receiver<T: ObjectType>(&self, selector: &str) -> Result<(), Error> {
        self.raw().check_is_ours()?;
        let expected = Self::of::<T>();
        if !self.raw().typed_lineage().any(|class| class == expected.raw()) {
            let (method, receiver) = (
                self.raw().method_name(selector),
                crate::message::signature::shorten(std::any::type_name::<T>()),
            );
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
        upcast(self)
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
