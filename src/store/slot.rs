//! One object on its way from a document to the program.
//!
//! Its memory comes first, so that weak handles can point at it. Its fields are then read into that
//! memory as plain data. It becomes an object only when a handle of a type that admits it is read,
//! and is sent `init` only once the whole document has loaded.

use std::alloc::Layout;
use std::collections::BTreeSet;
use std::mem::ManuallyDrop;

use minobjc_runtime::cache::flags;
use minobjc_runtime::object::Allocation;
use minobjc_runtime::{self as runtime, Id};
use serde::de::DeserializeOwned;

use super::table;
use crate::define::index;
use crate::types::derived::Erased;
use crate::types::{
    Class, ClassInfo, Init, Instantiable, LocalObject, Obj, Object, Referent, RootMethods, Weak,
    view,
};

/// A class that derives `Deserialize`, or a root.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be loaded: write `#[derive(Deserialize)]` below its `#[class]`"
)]
pub trait Loaded: Instantiable {
    /// The name under which it is stored.
    const STORED_NAME: &'static str;
    /// Its own fields and those that it inherits, as a plain struct.
    type Fields: DeserializeOwned;

    /// Only moves the fields.
    fn assemble(fields: Self::Fields) -> Init<Self>;
}

for_both_roots!(
    impl Loaded for AnyRoot {
        const STORED_NAME: &'static str = "";
        type Fields = ();

        fn assemble((): ()) -> Init<Self> {
            Init::default()
        }
    }
);

type Source<'a, 'de> = &'a mut dyn erased_serde::Deserializer<'de>;

/// How to load the instances of one class. Each function needs memory of this layout.
struct Loader {
    class: &'static ClassInfo,
    name: &'static str,
    layout: fn() -> Option<Layout>,
    /// Writes the fields there.
    read: unsafe fn(Id, Source<'_, '_>) -> Result<(), erased_serde::Error>,
    /// Turns the fields into the class's state.
    assemble: unsafe fn(Id),
    /// Drops the fields.
    discard: unsafe fn(Id),
}

/// The table for a class that derives `Deserialize`.
pub const fn loader<T: Loaded>() -> Erased {
    &const {
        Loader {
            class: T::__INFO,
            name: T::STORED_NAME,
            layout: || {
                let (state, fields) = (Layout::new::<T::__Storage>(), Layout::new::<T::Fields>());
                let size = state.size().max(fields.size());
                Layout::from_size_align(size, state.align().max(fields.align())).ok()
            },
            read: |memory, source| {
                // SAFETY: the memory has room for the fields.
                erased_serde::deserialize(source)
                    .map(|it| unsafe { memory.cast::<T::Fields>().write(it) })
            },
            // SAFETY: the memory holds the fields, and has room for the state.
            assemble: |memory| unsafe { memory.cast().write(T::assemble(memory.cast().read())) },
            // SAFETY: the memory holds the fields.
            discard: |memory| unsafe { memory.cast::<T::Fields>().drop_in_place() },
        }
    }
}

/// A class that has been defined, and its loader.
#[derive(Clone, Copy)]
pub(super) struct Loadable {
    class: &'static runtime::Class,
    loader: &'static Loader,
}

impl Loadable {
    /// Defines the class that is stored under `name`.
    pub fn named(name: &str) -> Result<Self, String> {
        let own = |info| table::<Loader>(info, 1).filter(|it| std::ptr::eq(it.class, info));
        let mut found: Vec<_> = index::all_classes().into_iter().filter_map(own).collect();
        let mut seen = BTreeSet::new();
        found.retain(|loader| loader.name == name && seen.insert(loader.class.identity()));
        let name = &name[..name.floor_char_boundary(200)];
        match found[..] {
            [] => Err(format!("no class that derives `Deserialize` is stored as {name:?}")),
            [loader] => {
                let class = loader.class.try_class().map_err(|error| error.to_string())?;
                Ok(Self { class, loader })
            }
            _ => {
                let paths: Vec<_> = found.iter().map(|loader| loader.class.path()).collect();
                Err(format!(
                    "several classes are stored as {name:?}: {}; give one a `#[serde(rename)]`",
                    paths.join(", ")
                ))
            }
        }
    }

    pub fn stored_name(self) -> &'static str {
        self.loader.name
    }

    pub fn info(self) -> &'static ClassInfo {
        self.loader.class
    }

    /// Refuses a class whose instances a handle to `T` cannot point at. `T`'s class must have been
    /// defined, or this runs code of the user's.
    #[inline]
    fn check_is<T: Referent + ?Sized>(self) -> Result<(), String> {
        let (class, wanted) = (Class::wrap(self.class), Class::of::<T::__Class>());
        match T::__ADOPTED {
            _ if !class.inherits_from(wanted) => {
                Err(format!("expected a {wanted}, found a {class}"))
            }
            Some(protocol) if !class.adopts(protocol) => {
                Err(format!("expected an object that adopts {protocol:?}, found a {class}"))
            }
            _ => Ok(()),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Reserved,
    /// The memory holds the fields.
    Read,
    /// It is an object, and the slot holds a strong reference.
    Made,
    /// It has been sent `init`.
    Finished,
}

pub(super) struct Slot {
    memory: Id,
    kind: Loadable,
    stage: Stage,
}

/// A weak reference to a slot's memory. It is never itself upgraded, so its type does not matter.
pub(super) struct Link(Weak<Object>, Loadable);

impl Link {
    #[inline]
    pub fn to<T: Referent + ?Sized>(&self) -> Result<Weak<T>, String> {
        self.1.check_is::<T>()?;
        // SAFETY: the link keeps the memory, which can only ever become an instance of that class.
        Ok(self.0.object.map_or_else(Weak::new, |memory| unsafe { Weak::at(memory, true) }))
    }
}

impl Slot {
    #[inline]
    pub fn reserve(kind: Loadable) -> Result<Self, String> {
        let memory =
            (kind.loader.layout)().and_then(Allocation::new).and_then(|it| it.dormant().make());
        let memory =
            memory.ok_or_else(|| format!("cannot allocate an instance of {}", kind.class))?;
        Ok(Self { memory, kind, stage: Stage::Reserved })
    }

    pub fn kind(&self) -> Loadable {
        self.kind
    }

    pub fn link(&self) -> Link {
        // SAFETY: the slot keeps the memory, and a link is never upgraded.
        Link(unsafe { Weak::at(self.memory, true) }, self.kind)
    }

    /// Reads the fields.
    #[inline]
    pub fn read(&mut self, source: Source<'_, '_>) -> Result<(), erased_serde::Error> {
        assert!(self.stage == Stage::Reserved);
        // SAFETY: the memory was allocated for this loader, and nothing is in it.
        unsafe { (self.kind.loader.read)(self.memory, source) }?;
        self.stage = Stage::Read;
        Ok(())
    }

    /// A handle to the object, which is made now if this is the first. Gives `None` in place of making
    /// it, unless its class `is_ready` for instances.
    #[inline]
    pub fn handle<T: Referent + ?Sized>(
        &mut self,
        is_ready: bool,
    ) -> Result<Option<Obj<T>>, String> {
        self.kind.check_is::<T>()?;
        assert!(self.stage != Stage::Reserved);
        // SAFETY: the memory holds the fields, until they become a whole instance of a class that is a
        // `T`. From then on the slot holds a strong reference.
        unsafe {
            if self.stage == Stage::Read {
                if !is_ready {
                    return Ok(None);
                }
                // If this were to panic, the fields must not be dropped twice.
                self.stage = Stage::Reserved;
                (self.kind.loader.assemble)(self.memory);
                self.memory.init_isa(self.kind.class);
                self.memory.wake();
                self.stage = Stage::Made;
            }
            Ok(Some(Obj::clone(&ManuallyDrop::new(Obj::adopt(self.memory)))))
        }
    }

    /// Whether it is an object that something besides the slot holds.
    pub fn is_held(&self) -> bool {
        // SAFETY: the slot keeps the memory.
        self.stage == Stage::Made && unsafe { self.memory.retain_count() } > 1
    }

    /// Sends `init` to an object that has been made.
    #[inline]
    pub fn finish(&mut self) {
        assert!(self.stage == Stage::Made);
        self.stage = Stage::Finished;
        if self.kind.class.flags() & flags::DEFAULT_LIFECYCLE == 0 {
            // SAFETY: the slot holds the object, which is below the root that it is seen as.
            unsafe {
                if self.kind.class.is_local() {
                    view::<LocalObject>(self.memory).send_init();
                } else {
                    view::<Object>(self.memory).send_init();
                }
            }
        }
    }
}

impl Drop for Slot {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the stage says what the memory holds, and which reference the slot owns. A slot
        // stays on its thread.
        unsafe {
            match self.stage {
                Stage::Reserved => self.memory.release_weak(),
                Stage::Read => {
                    let _memory = Self { stage: Stage::Reserved, ..*self };
                    (self.kind.loader.discard)(self.memory);
                }
                Stage::Made => self.memory.release_unfinished(),
                Stage::Finished if self.kind.class.is_local() => self.memory.release_local(),
                Stage::Finished => self.memory.release(),
            }
        }
    }
}
