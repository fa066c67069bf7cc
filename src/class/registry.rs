//! Defines the classes that the macros describe, each on its first use.
//!
//! `#[class]` leaves a [`ClassInfo`], and it and every `#[methods]` and `#[category]` in any crate
//! a [`Block`]. Defining a class gathers its blocks.

use std::any::{TypeId, type_name};
use std::collections::BTreeMap;
use std::mem::needs_drop;
use std::sync::atomic::{AtomicBool, Ordering};

use minobjc_runtime::class::{Construct, Definition, MethodKind, NewMethod, Origin, State};
use minobjc_runtime::object::tagged;
use minobjc_runtime::{self as runtime, Error, Guarded, Id, Sel, refuse};
use once_cell::race::OnceRef;

use crate::dynamic::codec;
use crate::generated::{Block, Declared, Source, take_registered};
use crate::{Class, Instantiable, Object, ObjectType, Protocol};

/// What a Rust type says of its class.
pub struct ClassInfo {
    class: OnceRef<'static, runtime::Class>,
    /// The same, once it is known to have no abstract method, and has been initialised.
    ready: OnceRef<'static, runtime::Class>,
    /// It has read its blocks. Changed only with the index.
    is_gathered: AtomicBool,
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
        /// The path that the type would have outside any function, unless the class was given a
        /// name, and the path that it has.
        paths: (Option<&'static str>, fn() -> &'static str),
        /// Calls [`fail`] from where the user wrote the class.
        fail: fn(&Error) -> !,
    },
}

/// The blocks that have been taken in.
struct Index {
    /// By the address of their class's info.
    blocks: BTreeMap<usize, Vec<&'static Block>>,
    classes: BTreeMap<&'static str, Vec<&'static ClassInfo>>,
    /// Those whose types have not been registered for calls by name.
    unregistered: Vec<&'static Block>,
    /// Those that came after their class had gathered its blocks, and are still to be attached.
    late: Vec<&'static Block>,
}

static INDEX: Guarded<Index> = Guarded::new(Index {
    blocks: BTreeMap::new(),
    classes: BTreeMap::new(),
    unregistered: Vec::new(),
    late: Vec::new(),
});

impl Index {
    fn add(&mut self, blocks: &[&'static Block]) {
        self.unregistered.extend(blocks);
        for &block in blocks.iter().filter(|block| block.source != Source::Selector) {
            self.blocks.entry(std::ptr::from_ref(block.class).addr()).or_default().push(block);
            if block.source == Source::Class {
                self.classes.entry(block.class.name).or_default().push(block.class);
            } else if block.class.is_gathered.load(Ordering::Relaxed) {
                self.late.push(block);
            }
        }
    }
}

/// Runs `read` on the index, with every block so far in it.
fn with_index<R>(read: impl FnOnce(&mut Index) -> R) -> R {
    let (result, late) = INDEX.with(|index| {
        index.add(&take_registered());
        (read(index), std::mem::take(&mut index.late))
    });
    // These are from a library that was opened in some other way, so there is nobody to tell.
    late.into_iter().for_each(|block| _ = attach(block));
    result
}

/// Takes in the blocks of a plug-in, and returns its classes.
#[cfg(target_os = "linux")]
pub(crate) fn add_blocks(
    blocks: Vec<&'static Block>,
) -> Result<Vec<&'static runtime::Class>, Error> {
    let late = with_index(|index| {
        index.add(&blocks);
        std::mem::take(&mut index.late)
    });
    let attached: Vec<_> = late.into_iter().map(attach).collect();
    // Defining a class also shows whether a category on it is refused.
    let define = |block: &&'static Block| Ok((block.source, block.class.try_class()?));
    let defined: Vec<Result<_, Error>> = blocks.iter().map(define).collect();
    attached.into_iter().collect::<Result<(), _>>()?;
    let own =
        defined.into_iter().filter(|it| !matches!(it, Ok((source, _)) if *source != Source::Class));
    own.map(|defined| defined.map(|it| it.1)).collect()
}

fn attach(block: &'static Block) -> Result<(), Error> {
    let class = block.class.try_class()?.instance_class();
    let mut members = Definition::new(class.name(), None, Origin::Built);
    let kind =
        if block.source == Source::Category { MethodKind::Category } else { MethodKind::Own };
    block.add_to(&mut members, kind);
    Protocol::check_adopted(class.name(), Some(class), &members.methods, &members.notes)?;
    // SAFETY: a block holds only IMPs that were checked against its class.
    unsafe { class.attach(&members.methods, &members.class_methods, &members.notes) }
}

/// Makes the types of every block so far known to calls by name.
pub(crate) fn register_types() {
    // Another thread must not find the list empty before they are registered.
    let blocks = with_index(|index| index.unregistered.clone());
    codec::register(blocks.iter().flat_map(|block| block.codecs()));
    INDEX.with(|index| {
        if index.unregistered.len() == blocks.len() {
            index.unregistered.clear();
        }
    });
}

/// The methods that the macros saw in `class` and above it, nearest first.
fn declared_in(class: &'static runtime::Class) -> impl Iterator<Item = &'static Declared> {
    let blocks = infos(class).flat_map(ClassInfo::blocks);
    let methods = blocks.flat_map(|block| block.methods());
    methods.filter(|method| class.is_metaclass() || !method.is_class_method)
}

/// The `#[class]`es and the root, from `class` up.
fn infos(class: &'static runtime::Class) -> impl Iterator<Item = &'static ClassInfo> {
    let typed = class.instance_class().typed_lineage().filter(|class| class.is_ours());
    typed.filter_map(|class| class.notes().pop())
}

/// The selector of the method of `class` whose Rust function is called `name`.
pub(crate) fn selector_of_function(class: &'static runtime::Class, name: &str) -> Option<Sel> {
    declared_in(class).find(|method| method.function == name).map(|method| method.site.sel())
}

/// Some class that has been defined has an abstract method.
static ANY_ABSTRACT: AtomicBool = AtomicBool::new(false);

/// Refuses a class whose instances would have an abstract method.
#[inline]
pub(crate) fn check_is_concrete(class: &'static runtime::Class) -> Result<(), Error> {
    if !ANY_ABSTRACT.load(Ordering::Relaxed) || class.is_concrete() || class.is_metaclass() {
        return Ok(());
    }
    // It may add what is missing.
    class.initialize();
    for method in declared_in(class).filter(|method| method.is_abstract) {
        if let Some(found) =
            class.method(method.site.sel()).filter(|it| it.imp() as usize == method.imp() as usize)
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
    infos(class).next().map_or_else(|| fail(error), |info| info.fail(error))
}

impl ClassInfo {
    pub(crate) const fn new<T: 'static>(name: &'static str, kind: Kind) -> Self {
        Self {
            class: OnceRef::new(),
            ready: OnceRef::new(),
            is_gathered: AtomicBool::new(false),
            name,
            type_id: TypeId::of::<T>(),
            kind,
        }
    }

    /// # Safety
    /// `T` must start with a `Base<T, S>`, and have no other field unless `has_fields`.
    pub const unsafe fn subclass<T: Instantiable, S: Instantiable>(
        name: &'static str,
        has_fields: bool,
        path: Option<&'static str>,
        fail: fn(&Error) -> !,
    ) -> Self {
        let (superclass, state) = (|| S::__INFO, state::<T, S>);
        Self::new::<T>(
            name,
            Kind::Subclass { superclass, state, has_fields, paths: (path, type_name::<T>), fail },
        )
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

    /// The class, if instances can be made without a call to [`get_ready`](Self::get_ready).
    #[inline(always)]
    pub(crate) fn if_ready(&self) -> Option<&'static runtime::Class> {
        self.ready.get()
    }

    /// The class, for making an instance.
    #[cold]
    #[inline(never)]
    #[track_caller]
    pub(crate) fn get_ready(&'static self) -> &'static runtime::Class {
        let class = self.class();
        if let Err(error) = check_is_concrete(class) {
            fail(&error);
        }
        // Its `+initialize` may be running on this thread, and then others must still wait.
        class.initialize();
        if class.is_initialized() { self.ready.get_or_init(|| class) } else { class }
    }

    /// Whether the class may have another's name: it is inside a function, like a test's mock, and
    /// was not given a name. A program's own `LocalObject` comes before the root, too.
    fn may_share_name(&self) -> bool {
        match self.kind {
            Kind::Subclass { paths: (Some(outside), path), .. } => {
                outside.replace("r#", "") != path().replace("r#", "")
            }
            ref kind => matches!(kind, Kind::LocalRoot),
        }
    }

    /// What the class is listed under, if its name finds another.
    fn key(&self) -> Option<String> {
        let namesakes = with_index(|index| index.classes.get(self.name).cloned())?;
        let owner = namesakes.into_iter().min_by_key(|info| info.may_share_name())?;
        (!std::ptr::eq(owner, self) && self.may_share_name())
            .then(|| format!("{}\0{self:p}", self.name))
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
            let key = self.key();
            definition.key = key.as_deref();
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

    fn gather(&self, definition: &mut Definition) -> Result<(), Error> {
        let with_it = matches!(self.kind, Kind::Root).then_some(Class::__INFO);
        let mut blocks: Vec<_> = with_index(|index| {
            let infos = [self].into_iter().chain(with_it);
            let infos = infos.inspect(|info| info.is_gathered.store(true, Ordering::Relaxed));
            infos
                .filter_map(|info| index.blocks.get(&std::ptr::from_ref(info).addr()))
                .flatten()
                .copied()
                .collect()
        });
        blocks.sort_by_key(|block| (block.source == Source::Category, block.line));
        for block in &blocks {
            let kind = match (block.source, &self.kind) {
                (Source::Category, _) => MethodKind::Category,
                (Source::Inherent, Kind::Root | Kind::LocalRoot) => MethodKind::Default,
                _ => MethodKind::Own,
            };
            block.add_to(definition, kind);
            if block.methods().any(|method| method.is_abstract) {
                ANY_ABSTRACT.store(true, Ordering::Relaxed);
            }
        }
        if matches!(self.kind, Kind::Subclass { .. }) {
            definition.placed = definition.methods.iter().map(|method| method.sel).collect();
        }
        // What the class writes for itself comes before what it derives.
        for derived in blocks.iter().flat_map(|block| block.derived_methods()) {
            if !definition.methods.iter().any(|own| own.sel.name() == derived.sel.name()) {
                definition.methods.push(derived);
            }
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
