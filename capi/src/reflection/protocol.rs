//! Protocols.

use std::collections::BTreeMap;
use std::ffi::{CStr, c_uint};
use std::ptr::NonNull;

use minobjc_runtime::{Class, Guarded, Sel};

use crate::base::c::{Bool, Count, Text, copy_list};
use crate::nsobject;
use crate::reflection::method::Description;
use crate::reflection::property::{self, Attribute, Property};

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

impl Protocol {
    pub fn new(name: &'static CStr, members: Members) -> &'static Self {
        Box::leak(Box::new(Self {
            isa: nsobject::protocol_class(),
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
            crate::base::c::warn(format_args!(
                "the protocol {} is registered, and cannot change",
                protocol.name.to_string_lossy()
            ));
        }
    }
}

fn kind(required: Bool, instance: Bool) -> Kind {
    (required != 0, instance != 0)
}

fn of_kind<T: Copy>(members: &[(Kind, T)], wanted: Kind) -> Vec<T> {
    members.iter().filter(|member| member.0 == wanted).map(|member| member.1).collect()
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_getProtocol(name: Text) -> Option<&'static Protocol> {
    nsobject::class();
    REGISTERED.with(|all| all.get(name.get()?).copied())
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_copyProtocolList(count: Count) -> *mut &'static Protocol {
    nsobject::class();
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
            .find(|property| property.name == name)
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
    let method = Description { name: sel, types: types.keep().into() };
    Protocol::change(protocol, |members| {
        members.methods.extend(sel.map(|_| (kind(required, instance), method)))
    });
}

/// The parent must be registered, which also rules out a cycle.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn protocol_addProtocol(
    protocol: Option<&Protocol>,
    parent: Option<&'static Protocol>,
) {
    match parent {
        Some(parent) if !parent.members.with(|members| members.is_registered) => {
            crate::base::c::warn(format_args!(
                "the protocol {} must be registered before it is extended",
                parent.name.to_string_lossy()
            ));
        }
        _ => Protocol::change(protocol, |members| members.parents.extend(parent)),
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
    let property = name.keep().map(|name| {
        (kind(required, instance), Property::new(name, property::join(attributes, count)))
    });
    Protocol::change(protocol, |members| members.properties.extend(property));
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
    copy_list(&class.map(|class| class.instance_class().notes()).unwrap_or_default(), count)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_addProtocol(
    class: Option<&'static Class>,
    protocol: Option<&'static Protocol>,
) -> bool {
    let new = class.zip(protocol).filter(|_| !class_conformsToProtocol(class, protocol));
    new.map(|(class, protocol)| class.instance_class().add_note(protocol)).is_some()
}
