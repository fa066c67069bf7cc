//! Protocols.

use std::any::TypeId;
use std::collections::BTreeMap;
use std::ffi::{CStr, c_uint};
use std::ptr::NonNull;

use minobjc_runtime::class::{Definition, Origin};
use minobjc_runtime::{Class, Guarded, Sel};
use once_cell::race::OnceRef;

use super::class::newest_first;
use super::method::Description;
use super::property::{self, Attribute, Property};
use crate::base::c::{Bool, Count, Text, copy_list, warn};
use crate::base::replaceable::{StockClass, weak_storage};
use crate::base::{set_up, stock, x87};

/// A protocol is an object too. As a note of a class, it is one that the class adopts.
#[repr(C)]
pub struct Protocol {
    isa: &'static Class,
    name: &'static CStr,
    members: Guarded<Members>,
}

/// Whether a member is required, and whether it is for instances.
pub type Kind = (bool, bool);

#[derive(Default)]
pub struct Members {
    pub parents: Vec<&'static Protocol>,
    pub methods: Vec<(Kind, Description)>,
    pub properties: Vec<(Kind, &'static Property)>,
    is_registered: bool,
}

static REGISTERED: Guarded<BTreeMap<&'static CStr, &'static Protocol>> =
    Guarded::new(BTreeMap::new());

static CLASS: OnceRef<'static, Class> = OnceRef::new();

weak_storage!(SYMBOL = "OBJC_CLASS_$_Protocol");
weak_storage!(META_SYMBOL = "OBJC_METACLASS_$_Protocol");

/// Defines the class of protocols.
pub fn define_class(root: &'static Class) {
    static IDENTITY: TypeId = TypeId::of::<Protocol>();
    static STOCK: StockClass = StockClass::new(
        [c"Protocol", c"__Protocol"],
        [(c"OBJC_CLASS_$_Protocol", &SYMBOL), (c"OBJC_METACLASS_$_Protocol", &META_SYMBOL)],
    );
    let (name, storage) = STOCK.name_and_storage();
    let definition = Definition {
        uncounted: true,
        storage: Some(storage),
        ..Definition::new(name, Some(root), Origin::Library(&IDENTITY))
    };
    // SAFETY: it has no methods or state, and the storage is ours.
    CLASS.get_or_init(|| unsafe { stock::define(definition) });
}

impl Protocol {
    pub fn new(name: &'static CStr, members: Members) -> &'static Self {
        Box::leak(Box::new(Self {
            isa: CLASS.get().expect("the interface is set up"),
            name,
            members: Guarded::new(members),
        }))
    }

    /// Returns the protocol that has this name from now on, which is another if one had it before.
    pub fn register(&'static self) -> &'static Self {
        self.members.with(|members| members.is_registered = true);
        REGISTERED.with(|all| *all.entry(self.name).or_insert(self))
    }

    /// The first thing that `search` finds in this protocol, or in those that it extends.
    fn find<T>(&self, search: &impl Fn(&CStr, &Members) -> Option<T>) -> Option<T> {
        let (found, parents) =
            self.members.with(|members| (search(self.name, members), members.parents.clone()));
        found.or_else(|| parents.iter().find_map(|parent| parent.find(search)))
    }

    fn list<T: Copy>(
        protocol: Option<&Self>,
        count: Count,
        select: impl FnOnce(&mut Members) -> Vec<T>,
    ) -> *mut T {
        copy_list(
            &protocol.map(|protocol| protocol.members.with(select)).unwrap_or_default(),
            count,
        )
    }

    /// A registered protocol cannot change.
    fn change(protocol: Option<&Self>, change: impl FnOnce(&mut Members)) {
        let Some(protocol) = protocol else { return };
        if protocol
            .members
            .with(|members| (!members.is_registered).then(|| change(members)))
            .is_none()
        {
            warn(format_args!(
                "the protocol {} is registered, and cannot change",
                protocol.name.to_string_lossy()
            ));
        }
    }
}

/// The type encodings that protocols give `sel`.
#[cfg(target_arch = "x86_64")]
pub fn declared_types(sel: Sel) -> Vec<Text> {
    let protocols: Vec<_> = REGISTERED.with(|all| all.values().copied().collect());
    let methods =
        protocols.iter().flat_map(|it| it.members.with(|members| members.methods.clone()));
    methods.filter(|(_, it)| it.name == Some(sel)).map(|(_, it)| it.types).collect()
}

fn kind(required: Bool, instance: Bool) -> Kind {
    (required != 0, instance != 0)
}

fn of_kind<T: Copy>(members: &[(Kind, T)], wanted: Kind) -> Vec<T> {
    members.iter().filter(|member| member.0 == wanted).map(|member| member.1).collect()
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_getProtocol(name: Text) -> Option<&'static Protocol> {
    set_up();
    REGISTERED.with(|all| all.get(name.get()?).copied())
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_copyProtocolList(count: Count) -> *mut &'static Protocol {
    set_up();
    copy_list(&REGISTERED.with(|all| all.values().copied().collect::<Vec<_>>()), count)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_allocateProtocol(name: Text) -> Option<&'static Protocol> {
    objc_getProtocol(name)
        .is_none()
        .then(|| Some(Protocol::new(name.keep()?, Members::default())))?
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_registerProtocol(protocol: Option<&'static Protocol>) {
    protocol.map(Protocol::register);
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn protocol_getName(protocol: Option<&Protocol>) -> Text {
    Some(protocol.map_or(c"nil", |protocol| protocol.name)).into()
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn protocol_conformsToProtocol(
    protocol: Option<&Protocol>,
    other: Option<&Protocol>,
) -> bool {
    protocol
        .zip(other)
        .and_then(|(protocol, other)| protocol.find(&|name, _| (name == other.name).then_some(())))
        .is_some()
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn protocol_isEqual(a: Option<&Protocol>, b: Option<&Protocol>) -> bool {
    a.map(|a| a.name) == b.map(|b| b.name)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn protocol_getMethodDescription(
    protocol: Option<&Protocol>,
    sel: Option<Sel>,
    required: Bool,
    instance: Bool,
) -> Description {
    let search = |_: &CStr, members: &Members| {
        of_kind(&members.methods, kind(required, instance))
            .into_iter()
            .find(|method| method.name == sel)
    };
    protocol
        .and_then(|protocol| protocol.find(&search))
        .unwrap_or(Description { name: None, types: Text::NULL })
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn protocol_copyMethodDescriptionList(
    protocol: Option<&Protocol>,
    required: Bool,
    instance: Bool,
    count: Count,
) -> *mut Description {
    Protocol::list(protocol, count, |members| of_kind(&members.methods, kind(required, instance)))
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn protocol_getProperty(
    protocol: Option<&Protocol>,
    name: Text,
    required: Bool,
    instance: Bool,
) -> Option<&'static Property> {
    let name = name.get()?;
    protocol?.find(&|_, members| {
        of_kind(&members.properties, kind(required, instance))
            .into_iter()
            .find(|property| *property.name == *name)
    })
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn protocol_copyPropertyList2(
    protocol: Option<&Protocol>,
    count: Count,
    required: Bool,
    instance: Bool,
) -> *mut &'static Property {
    Protocol::list(protocol, count, |members| {
        of_kind(&members.properties, kind(required, instance))
    })
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn protocol_copyPropertyList(
    protocol: Option<&Protocol>,
    count: Count,
) -> *mut &'static Property {
    protocol_copyPropertyList2(protocol, count, 1, 1)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn protocol_copyProtocolList(
    protocol: Option<&Protocol>,
    count: Count,
) -> *mut &'static Protocol {
    Protocol::list(protocol, count, |members| members.parents.clone())
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn protocol_addMethodDescription(
    protocol: Option<&Protocol>,
    sel: Option<Sel>,
    types: Text,
    required: Bool,
    instance: Bool,
) {
    let Some(sel) = sel.filter(|_| protocol.is_some()) else { return };
    x87::note(sel, types.get());
    let method = Description { name: Some(sel), types: types.keep().into() };
    Protocol::change(protocol, |members| {
        members.methods.extend([(kind(required, instance), method)])
    });
}

/// The parent must be registered, which also rules out a cycle.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn protocol_addProtocol(
    protocol: Option<NonNull<Protocol>>,
    parent: Option<NonNull<Protocol>>,
) {
    // With either missing, the other is not even read.
    let Some((protocol, parent)) = protocol.zip(parent) else { return };
    // SAFETY: C passes protocols, which are never freed.
    let (protocol, parent) = unsafe { (protocol.as_ref(), parent.as_ref()) };
    if parent.members.with(|members| members.is_registered) {
        Protocol::change(Some(protocol), |members| members.parents.push(parent));
    } else {
        let name = parent.name.to_string_lossy();
        warn(format_args!("the protocol {name} must be registered before it is extended"));
    }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn protocol_addProperty(
    protocol: Option<&Protocol>,
    name: Text,
    attributes: Option<NonNull<Attribute>>,
    count: c_uint,
    required: Bool,
    instance: Bool,
) {
    let property = protocol.and_then(|_| name.owned()).map(|name| {
        (kind(required, instance), Property::new(name, property::join(attributes, count)))
    });
    Protocol::change(protocol, |members| members.properties.extend(property));
}

/// Whether the class or one above it adopts the protocol.
pub fn conforms(class: Option<&'static Class>, protocol: Option<&Protocol>) -> bool {
    class
        .into_iter()
        .flat_map(Class::lineage)
        .any(|class| class_conformsToProtocol(Some(class), protocol))
}

/// Superclasses do not count here; they do in `-conformsToProtocol:`.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_conformsToProtocol(
    class: Option<&'static Class>,
    protocol: Option<&Protocol>,
) -> bool {
    let adopted = class.into_iter().flat_map(|class| class.instance_class().notes());
    adopted.into_iter().any(|adopted| protocol_conformsToProtocol(Some(adopted), protocol))
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_copyProtocolList(
    class: Option<&'static Class>,
    count: Count,
) -> *mut &'static Protocol {
    copy_list(&newest_first(class.map(Class::instance_class)), count)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_addProtocol(
    class: Option<&'static Class>,
    protocol: Option<&'static Protocol>,
) -> bool {
    let new = class.zip(protocol).filter(|_| !class_conformsToProtocol(class, protocol));
    new.map(|(class, protocol)| class.instance_class().add_note(protocol)).is_some()
}
