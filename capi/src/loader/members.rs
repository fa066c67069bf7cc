//! Turns clang's methods, properties and protocols into ours.

use minobjc_runtime::class::{MethodKind, NewMethod, Note};
use minobjc_runtime::{Imp, Sel};

use super::abi;
use crate::base::c::fatal;
use crate::base::x87;
use crate::reflection::method::Description;
use crate::reflection::property::Property;
use crate::reflection::protocol::{Members, Protocol, objc_getProtocol};

pub fn selector(name: abi::Name) -> Sel {
    Sel::intern(name.text()).unwrap_or_else(|error| fatal(error))
}

/// Last first, so that a class's list, which is newest first, is in the order of the source.
pub fn methods(list: &abi::List<abi::Method>, kind: MethodKind) -> Vec<NewMethod> {
    let convert = |method: &abi::Method| {
        let sel = selector(method.name);
        x87::note(sel, method.types.get());
        Some(NewMethod { note: None, sel, imp: method.imp?, types: method.types.get(), kind })
    };
    list.entries().iter().rev().filter_map(convert).collect()
}

pub fn find_method(list: &abi::List<abi::Method>, name: &str) -> Option<(Imp, Sel)> {
    let method = list.entries().iter().find(|method| method.name.text() == name)?;
    Some((method.imp?, selector(method.name)))
}

pub fn properties(
    list: &abi::List<abi::Property>,
) -> impl DoubleEndedIterator<Item = &'static Property> + use<> {
    list.entries().iter().filter_map(|property| {
        Some(Property::new(property.name.get()?.into(), property.attributes.get()?.into()))
    })
}

/// The notes for a class's or a category's properties and protocols, last first as well.
pub fn notes(list: &abi::List<abi::Property>, adopted: &abi::Protocols) -> Vec<Note> {
    let protocols = adopted.entries().iter().map(|adopted| protocol(adopted) as Note);
    properties(list).map(|property| property as Note).chain(protocols).rev().collect()
}

/// Every image has its own copy of each protocol that it uses. The first to be loaded counts.
pub fn protocol(compiled: &abi::Protocol) -> &'static Protocol {
    objc_getProtocol(compiled.name.get().into()).unwrap_or_else(|| {
        let mut members = Members::default();
        members.parents.extend(compiled.parents.entries().iter().map(|parent| protocol(parent)));
        for (list, kind) in compiled.methods.iter().zip([
            (true, true),
            (true, false),
            (false, true),
            (false, false),
        ]) {
            let describe = |method: &abi::Method| {
                let (sel, types) = (selector(method.name), method.types.get());
                x87::note(sel, types);
                (kind, Description { name: Some(sel), types: types.into() })
            };
            members.methods.extend(list.entries().iter().map(describe));
        }
        for (list, is_instance) in
            [(&compiled.properties, true), (&compiled.class_properties, false)]
        {
            members
                .properties
                .extend(properties(list).map(|property| ((true, is_instance), property)));
        }
        Protocol::new(compiled.name.get().unwrap_or_default(), members).register()
    })
}
