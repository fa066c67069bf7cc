//! What a Rust type says of its class, which is defined when it is first wanted.

use std::alloc::Layout;
use std::any::{Any, TypeId};
use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering};

use minobjc_runtime::atomic::load_acquire;
use minobjc_runtime::{self as runtime, Error, Id, Sel, refuse};

use super::builds::{Identity, identify};
use super::derived::Traits;
use super::{Block, Declared, Object, ObjectType};

/// What a Rust type says of its class.
pub struct ClassInfo {
    pub(crate) class: ClassCell,
    /// The same, once it is known to have no abstract method, and has been initialised.
    ready: ClassCell,
    /// It has read its blocks. Changed only with the index.
    pub(crate) is_gathered: AtomicBool,
    /// Its plug-in has been replaced by a later build. Changed only with the index.
    pub(crate) is_retired: AtomicBool,
    /// Another class has as good a claim to its name. Changed only with the index.
    pub(crate) is_ambiguous: AtomicBool,
    /// The runtime does not list it under its name. Changed only with the index.
    pub(crate) is_apart: AtomicBool,
    pub(crate) name: &'static str,
    pub(crate) type_id: TypeId,
    pub(crate) kind: Kind,
    newest_block: AtomicPtr<Block>,
    define: Define,
}

/// Holds a class from some time on. Threads that race to fill it bring the same one.
pub(crate) struct ClassCell(AtomicPtr<runtime::Class>);

impl ClassCell {
    #[inline(always)]
    pub fn get(&self) -> Option<&'static runtime::Class> {
        // SAFETY: it is null, or came from such a reference.
        unsafe {
            std::mem::transmute::<*mut runtime::Class, Option<&runtime::Class>>(load_acquire(
                &self.0,
            ))
        }
    }

    pub fn set(&self, class: &'static runtime::Class) -> &'static runtime::Class {
        self.0.store(std::ptr::from_ref(class).cast_mut(), Ordering::Release);
        class
    }
}

type Define = fn(&'static ClassInfo) -> Result<&'static runtime::Class, Error>;

pub(crate) enum Kind {
    Root,
    LocalRoot,
    RootMetaclass,
    Tagged(usize),
    Subclass {
        superclass: fn() -> &'static ClassInfo,
        fields: Fields,
        traits: Option<&'static dyn Traits>,
        /// The path that the type would have outside any function, unless the class was given a
        /// name, and the path that it has.
        paths: (Option<&'static str>, fn() -> &'static str),
        /// Calls [`fail`] from where the user wrote the class.
        fail: fn(&Error) -> !,
    },
}

/// What a class's struct adds to its superclass's.
#[derive(Clone, Copy)]
pub(crate) struct Fields {
    pub are_any: bool,
    /// That of a whole instance.
    pub layout: Layout,
    pub inherited_align: usize,
    pub destruct: Option<unsafe fn(Id)>,
}

impl ClassInfo {
    pub(crate) const fn with(
        name: &'static str,
        type_id: TypeId,
        kind: Kind,
        define: Define,
    ) -> Self {
        Self {
            class: ClassCell(AtomicPtr::new(std::ptr::null_mut())),
            ready: ClassCell(AtomicPtr::new(std::ptr::null_mut())),
            is_gathered: AtomicBool::new(false),
            is_retired: AtomicBool::new(false),
            is_ambiguous: AtomicBool::new(false),
            is_apart: AtomicBool::new(false),
            name,
            type_id,
            kind,
            newest_block: AtomicPtr::new(std::ptr::null_mut()),
            define,
        }
    }

    pub(crate) fn is_metaclass(&self) -> bool {
        matches!(self.kind, Kind::RootMetaclass)
    }

    /// The `#[class]` or the root that `class` itself is.
    pub(crate) fn of(class: &'static runtime::Class) -> Option<&'static Self> {
        (class.info().filter(|_| class.is_ours() && !class.is_metaclass())? as &dyn Any)
            .downcast_ref()
    }

    /// The path of its Rust type.
    pub(crate) fn path(&self) -> &'static str {
        if let Kind::Subclass { paths, .. } = self.kind { paths.1() } else { self.name }
    }

    /// Two libraries that link one build of a crate each have a `ClassInfo` for the same class.
    pub(crate) fn identity(&self) -> Identity {
        identify(self.type_id, self.path())
    }

    pub(crate) fn traits(&self) -> Option<&'static dyn Traits> {
        if let Kind::Subclass { traits, .. } = self.kind { traits } else { None }
    }

    /// Whether a reference to the type can be to an object that is not below its class.
    pub(crate) fn may_be_anything(&self) -> bool {
        matches!(self.kind, Kind::Root | Kind::RootMetaclass)
    }

    /// What the type dereferences to, and so on up.
    pub(crate) fn above(&self) -> impl Iterator<Item = &'static Self> + use<> {
        let next = |info: &Self| match info.kind {
            Kind::Root | Kind::LocalRoot => None,
            Kind::RootMetaclass | Kind::Tagged(_) => Some(Object::__INFO),
            Kind::Subclass { superclass, .. } => Some(superclass()),
        };
        std::iter::successors(next(self), move |info| next(info))
    }

    /// The class's blocks, newest first.
    pub(crate) fn blocks(&self) -> impl Iterator<Item = &'static Block> + use<> {
        // SAFETY: each pointer is null, or came from a `&'static Block`.
        let load = |block: &AtomicPtr<Block>| unsafe { block.load(Ordering::Acquire).as_ref() };
        std::iter::successors(load(&self.newest_block), move |block| load(&block.sibling))
    }

    /// Callers must hold a lock of their own.
    pub(crate) fn add_block(&self, block: &'static Block) {
        block.sibling.store(self.newest_block.load(Ordering::Relaxed), Ordering::Relaxed);
        self.newest_block.store(std::ptr::from_ref(block).cast_mut(), Ordering::Release);
    }

    #[inline(always)]
    pub(crate) fn class(&'static self) -> &'static runtime::Class {
        match self.class.get() {
            Some(class) => class,
            None => self.define_or_panic(),
        }
    }

    /// An [`Init`](super::Init) needs its class even to be dropped. So if that cannot be defined,
    /// `init!` panics here, before it has built anything.
    #[inline]
    pub fn define_now(&'static self) {
        // As `class` does, without the `Option` that an unoptimised build is slow to test.
        if load_acquire(&self.class.0) as usize == 0 {
            self.define_or_panic();
        }
    }

    #[cold]
    #[inline(never)]
    fn define_or_panic(&'static self) -> &'static runtime::Class {
        (self.define)(self).unwrap_or_else(|error| self.fail(&error))
    }

    /// The class, if instances can be made without a call to [`try_get_ready`](Self::try_get_ready).
    #[inline(always)]
    pub(crate) fn if_ready(&self) -> Option<&'static runtime::Class> {
        self.ready.get()
    }

    /// The class, for making an instance.
    pub(crate) fn try_get_ready(&'static self) -> Result<&'static runtime::Class, Error> {
        let class = self.class();
        check_is_concrete(class)?;
        // Its `+initialize` may be running on this thread, and then others must still wait.
        class.initialize();
        Ok(if class.is_initialized() { self.ready.set(class) } else { class })
    }

    fn fail(&self, error: &Error) -> ! {
        match self.kind {
            Kind::Subclass { fail, .. } => fail(error),
            _ => fail(error),
        }
    }
}

/// The methods that the macros saw in `class` and above it, nearest first.
fn declared_in(class: &'static runtime::Class) -> impl Iterator<Item = &'static Declared> {
    let blocks = infos(class).flat_map(ClassInfo::blocks);
    let methods = blocks.flat_map(|block| block.methods());
    methods.filter(|method| class.is_metaclass() || !method.is_class_method)
}

/// The `#[class]`es and the root, from `class` up.
pub(crate) fn infos(class: &'static runtime::Class) -> impl Iterator<Item = &'static ClassInfo> {
    class.instance_class().typed_lineage().filter_map(ClassInfo::of)
}

/// The selector of the method of `class` whose Rust function is called `name`.
pub(crate) fn selector_of_function(class: &'static runtime::Class, name: &str) -> Option<Sel> {
    declared_in(class).find(|method| method.function == name).map(|method| method.selector.sel())
}

/// Some class that has been defined has an abstract method.
pub(crate) static ANY_ABSTRACT: AtomicBool = AtomicBool::new(false);

/// Refuses a class whose instances would have an abstract method.
#[inline]
pub(crate) fn check_is_concrete(class: &'static runtime::Class) -> Result<(), Error> {
    if !ANY_ABSTRACT.load(Ordering::Relaxed) || class.is_concrete() || class.is_metaclass() {
        return Ok(());
    }
    // It may add what is missing.
    class.initialize();
    for method in declared_in(class).filter(|method| method.is_abstract) {
        if let Some(found) = class
            .method(method.selector.sel())
            .filter(|it| it.imp() as usize == method.imp() as usize)
        {
            let missing = found.class().method_name(found.sel());
            refuse!(
                Abstract,
                "cannot make an instance of {class}: it does not override the abstract {missing}"
            );
        }
    }
    class.set_concrete();
    Ok(())
}

/// Panics with `error`.
#[track_caller]
pub fn fail(error: &Error) -> ! {
    panic!("{error}")
}

/// Panics with `error`, located at the nearest `#[class]` from `class` up.
#[cold]
pub(crate) fn fail_in(class: &'static runtime::Class, error: &Error) -> ! {
    infos(class).next().map_or_else(|| fail(error), |info| info.fail(error))
}
