//! Defines the classes that the macros describe, each on its first use.
//!
//! `#[class]` leaves a [`ClassInfo`], and it and every `#[methods]` and `#[category]` in any crate
//! a [`Block`]. Defining a class gathers its blocks.

use std::any::TypeId;
use std::collections::BTreeMap;
use std::mem::needs_drop;

use minobjc_runtime::class::{Construct, Definition, MethodKind, NewMethod, Origin, State};
use minobjc_runtime::object::tagged;
use minobjc_runtime::{self as runtime, Error, Guarded, Id, refuse};
use once_cell::race::OnceRef;

use crate::generated::{Block, Source, take_registered};
use crate::{Class, Instantiable, Object, ObjectType, Protocol};

/// What a Rust type says of its class.
pub struct ClassInfo {
    class: OnceRef<'static, runtime::Class>,
    name: &'static str,
    type_id: TypeId,
    kind: Kind,
}

pub(crate) enum Kind {
    Root,
    LocalRoot,
    RootMetaclass,
    Tagged(usize),
    Subclass {
        superclass: fn() -> &'static ClassInfo,
        state: fn(bool) -> Option<State>,
        has_fields: bool,
        /// Calls [`fail`] from where the user wrote the class.
        fail: fn(&Error) -> !,
    },
}

/// The blocks that have been taken in.
struct Index {
    /// By the address of their class's info.
    blocks: BTreeMap<usize, Vec<&'static Block>>,
    classes: BTreeMap<&'static str, Vec<&'static ClassInfo>>,
}

/// Runs `read` on the index, with every block so far in it.
fn with_index<R>(read: impl FnOnce(&Index) -> R) -> R {
    static INDEX: Guarded<Index> =
        Guarded::new(Index { blocks: BTreeMap::new(), classes: BTreeMap::new() });
    INDEX.with(|index| {
        for block in take_registered().into_iter().rev() {
            index.blocks.entry(std::ptr::from_ref(block.class).addr()).or_default().push(block);
            if block.source == Source::Class {
                index.classes.entry(block.class.name).or_default().push(block.class);
            }
        }
        read(index)
    })
}

/// Defines the classes called `name`. One that cannot be defined gives its error when it is used.
pub(crate) fn define_named(name: &str) {
    for info in with_index(|index| index.classes.get(name).cloned()).unwrap_or_default() {
        let _ = info.try_class();
    }
}

/// Like [`define_named`], for every name.
pub(crate) fn define_all() {
    for info in with_index(|index| index.classes.values().flatten().copied().collect::<Vec<_>>()) {
        let _ = info.try_class();
    }
}

/// Panics with `error`.
#[track_caller]
pub fn fail(error: &Error) -> ! {
    panic!("{error}")
}

/// Panics with `error`, located at the nearest `#[class]` from `class` up.
#[cold]
pub(crate) fn fail_in(class: &'static runtime::Class, error: &Error) -> ! {
    let info = class.instance_class().typed_lineage().find_map(|class| class.notes().pop());
    info.map_or_else(|| fail(error), |info: &ClassInfo| info.fail(error))
}

impl ClassInfo {
    pub(crate) const fn new<T: 'static>(name: &'static str, kind: Kind) -> Self {
        Self { class: OnceRef::new(), name, type_id: TypeId::of::<T>(), kind }
    }

    /// # Safety
    /// `T` must start with a `Base<T, S>`, and have no other field unless `has_fields`.
    pub const unsafe fn subclass<T: Instantiable, S: Instantiable>(
        name: &'static str,
        has_fields: bool,
        fail: fn(&Error) -> !,
    ) -> Self {
        let (superclass, state) = (|| S::__INFO, state::<T, S>);
        Self::new::<T>(name, Kind::Subclass { superclass, state, has_fields, fail })
    }

    pub(crate) fn is_metaclass(&self) -> bool {
        matches!(self.kind, Kind::RootMetaclass)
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

    pub(crate) fn blocks(&self) -> Vec<&'static Block> {
        let address = std::ptr::from_ref(self).addr();
        with_index(|index| index.blocks.get(&address).cloned()).unwrap_or_default()
    }

    #[inline(always)]
    pub(crate) fn class(&'static self) -> &'static runtime::Class {
        self.class.get().unwrap_or_else(|| self.define_or_panic())
    }

    #[cold]
    #[inline(never)]
    fn define_or_panic(&'static self) -> &'static runtime::Class {
        self.try_class().unwrap_or_else(|error| self.fail(&error))
    }

    fn fail(&self, error: &Error) -> ! {
        match self.kind {
            Kind::Subclass { fail, .. } => fail(error),
            _ => fail(error),
        }
    }

    /// Threads that race here get the same class, since the runtime knows it by its `TypeId`.
    fn try_class(&'static self) -> Result<&'static runtime::Class, Error> {
        self.class.get_or_try_init(|| {
            let superclass = self.above().next().map(Self::try_class).transpose()?;
            let mut definition =
                Definition::new(self.name, superclass, Origin::Type(&self.type_id));
            definition.notes.push(self);
            let root_metaclass = || Object::__INFO.try_class().map(runtime::Class::metaclass);
            match self.kind {
                Kind::RootMetaclass => return root_metaclass(),
                Kind::Root => {
                    minobjc_msgsend::install();
                    crate::object::root::bridge_hooks()?;
                }
                Kind::LocalRoot => definition.local_under = Some(root_metaclass()?),
                Kind::Tagged(_) => definition.uncounted = true,
                Kind::Subclass { state, has_fields, .. } => definition.state = state(has_fields),
            }
            self.gather(&mut definition)?;
            // SAFETY: a block holds only IMPs and constructors that were checked against this type,
            // and the state describes the type.
            let class = unsafe { definition.define() }?;
            if let Kind::Tagged(tag) = self.kind {
                // SAFETY: the class is uncounted, and its methods take a `Tagged`.
                unsafe { tagged::register(tag, class) };
            }
            Ok(class)
        })
    }

    fn gather(&self, definition: &mut Definition<'static>) -> Result<(), Error> {
        let mut blocks = self.blocks();
        if matches!(self.kind, Kind::Root) {
            blocks.extend(Class::__INFO.blocks());
        }
        blocks.sort_by_key(|block| (block.source == Source::Category, block.line));
        for block in blocks {
            let kind = match (block.source, &self.kind) {
                (Source::Category, _) => MethodKind::Category,
                (Source::Inherent, Kind::Root | Kind::LocalRoot) => MethodKind::Default,
                _ => MethodKind::Own,
            };
            block.add_to(definition, kind);
        }
        for (sign, methods) in [('-', &definition.methods), ('+', &definition.class_methods)] {
            let own = methods.iter().filter(|method| method.kind != MethodKind::Category);
            check_distinct(self.name, sign, own)?;
        }
        let Definition { superclass, methods, notes, .. } = definition;
        Protocol::check_adopted(self.name, *superclass, methods, notes)
    }
}

/// Refuses two methods for one selector, one of which would be lost.
pub(crate) fn check_distinct<'a>(
    class: &str,
    sign: char,
    methods: impl Iterator<Item = &'a NewMethod>,
) -> Result<(), Error> {
    let mut sels: Vec<_> = methods.map(|method| method.sel).collect();
    sels.sort_unstable();
    if let Some([twice, _]) = sels.array_windows().find(|[a, b]| a == b) {
        refuse!(Duplicate, "{sign}[{class} {twice}] is defined twice");
    }
    Ok(())
}

fn state<T: Instantiable, S: Instantiable>(has_fields: bool) -> Option<State> {
    /// # Safety
    /// The object must be a dying `T`, whose own fields have not been dropped.
    unsafe fn destruct<T>(object: Id) {
        // SAFETY: as the caller promises. It drops the fields of `T` alone.
        unsafe { object.cast::<T>().drop_in_place() }
    }
    let destruct = if needs_drop::<T>() { Some(destruct::<T> as unsafe fn(Id)) } else { None };
    describe_state(
        has_fields,
        size_of::<T>(),
        [align_of::<T>(), align_of::<S::__Storage>()],
        destruct,
    )
}

/// The part of [`state`] that need not be compiled for each class.
fn describe_state(
    has_fields: bool,
    size: usize,
    [align, inherited]: [usize; 2],
    destruct: Option<unsafe fn(Id)>,
) -> Option<State> {
    (has_fields || destruct.is_some() || align != inherited).then(|| State {
        size,
        align,
        construct: if has_fields { Construct::Never } else { Construct::Zeroed },
        // SAFETY: the runtime calls this once, on a dying instance.
        destruct: destruct.map(|destruct| Box::new(move |object| unsafe { destruct(object) }) as _),
    })
}
