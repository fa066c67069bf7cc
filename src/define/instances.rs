//! Making instances of a class that is known only at run time.

use minobjc_runtime::cache::flags;
use minobjc_runtime::{Error, refuse};

use crate::types::info::check_is_concrete;
use crate::types::{Class, Init, Instantiable, LocalObject, Obj, Object};

impl Class {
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
            Obj::adopt(class.create_with(0, base.layer(), |object| object.cast().write(init))?)
        };
        Ok(object.finish(class.flags()))
    }
}
