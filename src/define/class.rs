//! Defines a class from the blocks that its macros left, on its first use.

use std::alloc::Layout;
use std::any::{TypeId, type_name};
use std::mem::{needs_drop, transmute};
use std::sync::atomic::Ordering;

use minobjc_runtime::class::{
    Construct, Definition, Destruct, MethodKind, NewMethod, Origin, State,
};
use minobjc_runtime::object::tagged;
use minobjc_runtime::{self as runtime, Error, Id, refuse};

use super::protocols::adopt;
use super::{delegation, derived, index};
use crate::types::info::{ANY_ABSTRACT, Fields};
use crate::types::{ClassInfo, Instantiable, Kind, Object, ObjectType, Source};

impl ClassInfo {
    pub(crate) const fn new<T: 'static>(name: &'static str, kind: Kind) -> Self {
        Self::with(name, TypeId::of::<T>(), kind, Self::try_class)
    }

    /// # Safety
    /// `T` must start with a `Base<T, S>`, and have no other field unless `has_fields`.
    pub const unsafe fn subclass<T: Instantiable, S: Instantiable>(
        name: &'static str,
        has_fields: bool,
        path: Option<&'static str>,
        fail: fn(&Error) -> !,
    ) -> Self {
        let fields = Fields {
            are_any: has_fields,
            layout: Layout::new::<T>(),
            inherited_align: align_of::<S::__Storage>(),
            destruct: const {
                if needs_drop::<T>() { Some(destruct::<T> as unsafe fn(Id)) } else { None }
            },
        };
        let superclass = info::<S>;
        let (traits, paths) = (derived::traits::<T>(), (path, type_name::<T> as _));
        Self::new::<T>(name, Kind::Subclass { superclass, fields, traits, paths, fail })
    }

    /// Threads that race here get the same class, since the runtime knows it by its key and its `TypeId`.
    pub(crate) fn try_class(&'static self) -> Result<&'static runtime::Class, Error> {
        self.class.get().map_or_else(|| self.define().map(|class| self.class.set(class)), Ok)
    }

    fn define(&'static self) -> Result<&'static runtime::Class, Error> {
        let superclass = self.above().next().map(Self::try_class).transpose()?;
        // Of several libraries' copies of a class, the first is the one that runs.
        let first = index::classes_called(self.name)
            .into_iter()
            .find(|it| it.identity() == self.identity());
        let original = first.filter(|&first| !std::ptr::eq(first, self) && !self.is_metaclass());
        original.map(Self::try_class).transpose()?;
        let mut definition = Definition::new(self.name, superclass, Origin::Type(&self.type_id));
        let key = self.key();
        definition.key = key.as_deref();
        definition.info = Some(self);
        definition.type_name = Some(self.path());
        let root_metaclass = || Object::__INFO.try_class().map(runtime::Class::metaclass);
        match self.kind {
            Kind::RootMetaclass => return root_metaclass(),
            Kind::Root => {
                minobjc_msgsend::install();
                super::root::bridge_hooks()?;
            }
            Kind::LocalRoot => definition.local_under = Some(root_metaclass()?),
            Kind::Tagged(_) => definition.uncounted = true,
            Kind::Subclass { fields, .. } => definition.state = state(fields),
        }
        self.gather(&mut definition)?;
        // SAFETY: a block holds only IMPs and constructors that were checked against this type,
        // and the state describes the type.
        let class = unsafe { definition.define() }?;
        // The runtime gives back a class of the same key and `TypeId`, which another build's has too.
        if Self::of(class).is_some_and(|info| info.identity() != self.identity()) {
            refuse!(Duplicate, "another build's class is named {} already", self.name);
        }
        if original.is_some() {
            let mut added = self
                .blocks()
                .filter(|it| !it.is_with_its_class() && !it.is_overlay.load(Ordering::Relaxed));
            added.try_for_each(|block| index::attach_to(class, block))?;
        }
        if let Kind::Tagged(tag) = self.kind {
            // SAFETY: the class is uncounted, and its methods take a `Tagged`.
            unsafe { tagged::register(tag, class) };
        }
        Ok(class)
    }

    fn gather(&'static self, definition: &mut Definition) -> Result<(), Error> {
        let with_it = matches!(self.kind, Kind::Root).then_some(crate::types::Class::__INFO);
        let mut blocks = index::gather([self].into_iter().chain(with_it));
        if matches!(self.kind, Kind::Subclass { .. })
            && !blocks.iter().any(|it| it.source == Source::Class)
        {
            refuse!(
                NotLinked,
                "the linker has dropped part of the class {}: link its library with `--whole-archive`, or on macOS `-force_load`",
                self.path()
            );
        }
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
            definition.slots = definition.methods.iter().map(|method| method.sel).collect();
        }
        let is_local = definition.superclass.is_some_and(runtime::Class::is_local);
        // What the class writes for itself comes before what it derives.
        for derived in self.traits().into_iter().flat_map(|it| delegation::methods(it, is_local)) {
            if !definition.methods.iter().any(|own| own.sel.name() == derived.sel.name()) {
                definition.methods.push(derived);
            }
        }
        for (sign, methods) in [('-', &definition.methods), ('+', &definition.class_methods)] {
            let own = methods.iter().filter(|method| method.kind != MethodKind::Category);
            check_distinct(self.name, sign, own)?;
        }
        let Definition { superclass, methods, notes, .. } = definition;
        adopt(self.name, *superclass, methods, notes)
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

fn info<T: ObjectType>() -> &'static ClassInfo {
    T::__INFO
}

/// # Safety
/// The object must be a dying `T`, whose own fields have not been dropped.
unsafe fn destruct<T>(object: Id) {
    // SAFETY: as the caller promises. It drops the fields of `T` alone.
    unsafe { std::ptr::drop_in_place(transmute::<Id, *mut T>(object)) }
}

fn state(Fields { are_any, layout, inherited_align, destruct }: Fields) -> Option<State> {
    (are_any || destruct.is_some() || layout.align() != inherited_align).then(|| State {
        size: layout.size(),
        align: layout.align(),
        key: 0,
        construct: if are_any { Construct::Never } else { Construct::Zeroed },
        destruct: destruct.map(Destruct::Function),
    })
}
