//! Defines the classes that the macros describe, each on its first use.
//!
//! `#[class]` leaves a [`ClassInfo`], and it and every `#[methods]` and `#[category]` in any crate
//! a [`Block`]. Defining a class gathers its blocks.

use std::any::TypeId;
use std::marker::PhantomData;
use std::mem::needs_drop;
use std::sync::{Mutex, PoisonError};

use minobjc_runtime::class::{Construct, Definition, MethodKind, NewMethod, Note, Origin, State};
use minobjc_runtime::object::tagged;
use minobjc_runtime::{self as runtime, Error, Id, refuse};
use once_cell::race::OnceRef;

use crate::message::signature::{Invariant, Spread};
use crate::{
    AnySelector, Class, ClassType, Inheritable, Init, InstanceVariable, Object, Property, Protocol,
    Selector, Signature,
};

/// What a Rust type says of its class.
pub struct ClassInfo {
    class: OnceRef<'static, runtime::Class>,
    name: &'static str,
    type_id: TypeId,
    kind: Kind,
}

enum Kind {
    Root,
    RootMetaclass,
    Tagged(usize),
    Subclass {
        superclass: fn() -> &'static ClassInfo,
        state: fn(bool) -> Option<State>,
        has_fields: bool,
    },
}

/// Every class of every crate, gathered by the linker, so that reflection can find one before its
/// first use.
#[linkme::distributed_slice]
pub static MINOBJC_CLASSES: [&'static ClassInfo];

/// Every block of every crate.
#[linkme::distributed_slice]
pub static MINOBJC_BLOCKS: [Block];

/// Adds a value to one of those lists.
#[doc(hidden)]
#[macro_export]
macro_rules! __list {
    ($list:ident: $type:ty = $value:expr) => {
        const _: () = {
            #[$crate::__private::linkme::distributed_slice($crate::__private::$list)]
            #[linkme(crate = $crate::__private::linkme)]
            static LISTED: $type = $value;
        };
    };
    (class $info:ident) => {
        $crate::__list!(MINOBJC_CLASSES: &$crate::__private::ClassInfo = &$info);
    };
    (block $block:expr) => {
        $crate::__list!(MINOBJC_BLOCKS: $crate::__private::Block = $block);
    };
}

#[linkme::distributed_slice(runtime::class::MINOBJC_DEFINERS)]
static DEFINE_BY_NAME: fn(&str) = |name| define_listed(Some(name));

/// Defines the listed classes called `name`, or all of them. One that cannot be defined is left
/// out, and gives its error when it is used.
pub(crate) fn define_listed(name: Option<&str>) {
    for info in MINOBJC_CLASSES {
        if name.is_none_or(|name| name == info.name) {
            let _ = info.try_class();
        }
    }
}

impl ClassInfo {
    const fn new<T: 'static>(name: &'static str, kind: Kind) -> Self {
        Self { class: OnceRef::new(), name, type_id: TypeId::of::<T>(), kind }
    }

    pub(crate) const fn root() -> Self {
        Self::new::<Object>("Object", Kind::Root)
    }

    pub(crate) const fn root_metaclass() -> Self {
        Self::new::<Class>("Object", Kind::RootMetaclass)
    }

    pub(crate) const fn tagged<T: 'static>(name: &'static str, tag: usize) -> Self {
        Self::new::<T>(name, Kind::Tagged(tag))
    }

    /// # Safety
    /// `T` must start with a `Base<T, S>`, and have no other field unless `has_fields`.
    pub const unsafe fn subclass<T: Inheritable, S: Inheritable>(
        name: &'static str,
        has_fields: bool,
    ) -> Self {
        Self::new::<T>(
            name,
            Kind::Subclass { superclass: || S::__INFO, state: state::<T, S>, has_fields },
        )
    }

    #[inline(always)]
    pub(crate) fn class(&'static self) -> &'static runtime::Class {
        self.class.get().unwrap_or_else(|| self.define_or_panic())
    }

    #[cold]
    #[inline(never)]
    fn define_or_panic(&'static self) -> &'static runtime::Class {
        self.try_class().unwrap_or_else(|error| panic!("{error}"))
    }

    /// Threads that race here get the same class, since the runtime knows it by its `TypeId`.
    fn try_class(&'static self) -> Result<&'static runtime::Class, Error> {
        self.class.get_or_try_init(|| {
            let mut definition = Definition::new(self.name, None, Origin::Type(&self.type_id));
            let root = Object::__INFO;
            match self.kind {
                Kind::RootMetaclass => return Ok(root.try_class()?.metaclass()),
                Kind::Root => {
                    minobjc_msgsend::install();
                    crate::object::root::bridge_hooks()?;
                }
                Kind::Tagged(_) => {
                    (definition.superclass, definition.uncounted) = (Some(root.try_class()?), true)
                }
                Kind::Subclass { superclass, state, has_fields } => {
                    (definition.superclass, definition.state) =
                        (Some(superclass().try_class()?), state(has_fields));
                }
            }
            self.gather(&mut definition)?;
            // SAFETY: `Members` takes only IMPs and constructors that were checked against this
            // type, and the state describes the type.
            let class = unsafe { definition.define() }?;
            if let Kind::Tagged(tag) = self.kind {
                // SAFETY: the class is uncounted, and its methods take a `Tagged`.
                unsafe { tagged::register(tag, class) };
            }
            Ok(class)
        })
    }

    /// Collects the class's blocks. Categories come last, so that their methods win.
    fn gather(&self, definition: &mut Definition<'static>) -> Result<(), Error> {
        let is_root = matches!(self.kind, Kind::Root);
        let is_ours = |block: &&Block| {
            block.class == self.type_id || is_root && block.class == TypeId::of::<Class>()
        };
        let mut blocks: Vec<_> = MINOBJC_BLOCKS.iter().filter(is_ours).collect();
        blocks.sort_by_key(|block| block.is_category);
        for block in blocks {
            let kind = match (block.is_category, is_root) {
                (true, _) => MethodKind::Category,
                (false, true) => MethodKind::Default,
                (false, false) => MethodKind::Own,
            };
            (block.fill)(Gathering { definition, class: block.class, kind });
        }
        for (sign, methods) in [('-', &definition.methods), ('+', &definition.class_methods)] {
            check_distinct(
                self.name,
                sign,
                methods.iter().filter(|method| method.kind != MethodKind::Category),
            )?;
        }
        Protocol::check_adopted(
            self.name,
            definition.superclass,
            &definition.methods,
            &definition.notes,
        )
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

fn state<T: Inheritable, S: Inheritable>(has_fields: bool) -> Option<State> {
    let destruct = |object: Id| {
        // SAFETY: the runtime calls this once, on a dying `T`. It drops the fields of `T` alone.
        unsafe { object.cast::<T>().drop_in_place() }
    };
    (has_fields || needs_drop::<T>() || align_of::<T>() != align_of::<S::__Storage>()).then(|| {
        State {
            size: size_of::<T>(),
            align: align_of::<T>(),
            construct: if has_fields { Construct::Never } else { Construct::Zeroed },
            destruct: needs_drop::<T>().then(|| Box::new(destruct) as _),
        }
    })
}

/// One macro's contribution to a class.
pub struct Block {
    class: TypeId,
    is_category: bool,
    fill: fn(Gathering<'_>),
}

impl Block {
    /// A block for the class `T`.
    pub const fn new<T: ClassType>(is_category: bool, fill: fn(Gathering<'_>)) -> Self {
        Self { class: TypeId::of::<T>(), is_category, fill }
    }
}

/// A class that is being defined.
pub struct Gathering<'a> {
    definition: &'a mut Definition<'static>,
    class: TypeId,
    kind: MethodKind,
}

impl<'a> Gathering<'a> {
    /// Checks that the class is `T`.
    pub fn of<T: ClassType>(self) -> Members<'a, T> {
        assert!(self.class == TypeId::of::<T>(), "a block was registered for another class");
        Members(self, PhantomData)
    }
}

/// Takes the members of the class `T`.
pub struct Members<'a, T>(Gathering<'a>, Invariant<T>);

/// Brings a signature's lifetimes into scope.
type Lifetimes<'r, 'a, 'b> = PhantomData<(&'r (), &'a (), &'b ())>;
/// The type of an IMP of signature `S` whose receiver is `T`.
type ImpOf<'r, 'a, 'b, T, S> =
    <<S as Signature>::Args<'r, 'a, 'b> as Spread>::Imp<T, <S as Signature>::Output<'r>>;
/// Lets a closure assume that the types of a signature are well formed.
type Types<'r, 'a, 'b, S> =
    PhantomData<(<S as Signature>::Args<'r, 'a, 'b>, <S as Signature>::Output<'r>)>;

impl<T: ClassType> Members<'_, T> {
    /// Adds an instance method. That `imp` can give its function for all lifetimes is the proof
    /// that the function has the signature `S`.
    pub fn method<S: Signature>(
        &mut self,
        selector: Selector<S>,
        overrides: bool,
        imp: for<'r, 'a, 'b> fn(
            Lifetimes<'r, 'a, 'b>,
            Types<'r, 'a, 'b, S>,
        ) -> ImpOf<'r, 'a, 'b, &'r T, S>,
    ) {
        let imp = crate::message::signature::AnyArgs::<S>::erase(imp(PhantomData, PhantomData));
        // The instance methods of `Class` are the root class's class methods.
        self.push(
            self.0.class == TypeId::of::<Class>(),
            overrides,
            NewMethod::new(selector.sel(), imp),
        );
    }

    /// Adds a class method.
    pub fn class_method<S: Signature>(
        &mut self,
        selector: Selector<S>,
        overrides: bool,
        imp: for<'r, 'a, 'b> fn(
            Lifetimes<'r, 'a, 'b>,
            Types<'r, 'a, 'b, S>,
        ) -> ImpOf<'r, 'a, 'b, &'static Class, S>,
    ) {
        let imp = crate::message::signature::AnyArgs::<S>::erase(imp(PhantomData, PhantomData));
        self.push(true, overrides, NewMethod::new(selector.sel(), imp));
    }

    fn push(&mut self, is_class_method: bool, overrides: bool, mut method: NewMethod) {
        let Gathering { definition, kind, .. } = &mut self.0;
        method.kind =
            if overrides && *kind == MethodKind::Own { MethodKind::Override } else { *kind };
        if is_class_method { &mut definition.class_methods } else { &mut definition.methods }
            .push(method);
    }

    fn note(&mut self, note: impl Send + Sync + 'static) {
        self.0.definition.notes.push(Box::leak(Box::new(note)) as Note);
    }

    /// Records a field.
    pub fn ivar<V>(&mut self, name: &'static str, offset: usize) {
        self.note(InstanceVariable::new::<V>(name, offset));
    }

    /// Records a property.
    pub fn property<V>(
        &mut self,
        name: &'static str,
        getter: AnySelector,
        setter: Option<AnySelector>,
    ) {
        self.note(Property::new::<V>(name, getter, setter));
    }

    /// Records an adopted protocol.
    pub fn protocol(&mut self, protocol: &'static Protocol) {
        self.0.definition.notes.push(protocol);
    }

    /// Sets the initialiser that `alloc` uses, unless there is one.
    pub fn constructor(&mut self, init: fn() -> Init<T>)
    where
        T: Inheritable,
    {
        self.0.definition.constructor.get_or_insert_with(|| {
            // SAFETY: the runtime calls this on a new instance of `T` or of a subclass.
            Box::new(move |object: Id| unsafe { init().write(object.cast().as_ptr()) })
        });
    }
}

/// The getter of a property.
pub fn get_property<V: Clone>(field: &Mutex<V>) -> V {
    field.lock().unwrap_or_else(PoisonError::into_inner).clone()
}

/// The setter of a property.
pub fn set_property<V>(field: &Mutex<V>, value: V) {
    // Named, so that it is dropped after the guard: its destructor may use this property.
    let _old = std::mem::replace(&mut *field.lock().unwrap_or_else(PoisonError::into_inner), value);
}
