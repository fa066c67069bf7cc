//! Instance variables.

use std::borrow::Cow;
use std::ffi::{CStr, c_void};
use std::mem::MaybeUninit;

use minobjc_runtime::Class;
use minobjc_runtime::class::{Construct, State};

use super::class;
use super::layouts::Ownership;
use crate::base::c::{Count, Text, copy_list, or_warn};
use crate::base::object::{Object, Variable};
use crate::memory::{arc, weak};

/// A note of its class.
#[derive(Clone)]
pub struct Ivar {
    pub name: Option<Cow<'static, CStr>>,
    pub types: Option<Cow<'static, CStr>>,
    pub offset: usize,
    pub ownership: Ownership,
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_getInstanceVariable(
    class: Option<&'static Class>,
    name: Text,
) -> Option<&'static Ivar> {
    let name = name.get()?;
    class?.lineage().flat_map(Class::notes::<Ivar>).find(|ivar| ivar.name.as_deref() == Some(name))
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_getClassVariable(
    class: Option<&'static Class>,
    name: Text,
) -> Option<&'static Ivar> {
    class_getInstanceVariable(class.map(Class::metaclass), name)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_copyIvarList(
    class: Option<&'static Class>,
    count: Count,
) -> *mut &'static Ivar {
    copy_list(&class.map(Class::notes).unwrap_or_default(), count)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_addIvar(
    class: Option<&'static Class>,
    name: Text,
    size: usize,
    log_align: u8,
    types: Text,
) -> bool {
    let Some(class) = class.filter(|class| class::is_under_construction(class)) else {
        return false;
    };
    if name.get().is_some()
        && class.notes::<Ivar>().iter().any(|ivar| ivar.name.as_deref() == name.get())
    {
        return false;
    }
    let (layout, align) = (class.instance_layout(), 1_usize << log_align.min(62));
    let offset = layout.size().next_multiple_of(align);
    let state = State {
        key: 0,
        size: offset.saturating_add(size),
        align: layout.align().max(align),
        construct: Construct::Zeroed,
        destruct: None,
    };
    // SAFETY: an unregistered class has no subclasses, and C must not make instances of one.
    let added = or_warn(unsafe { class.reshape(state) }).is_some();
    if added {
        class.add_note(Box::leak(Box::new(Ivar {
            name: name.owned(),
            types: types.owned(),
            offset,
            ownership: Ownership::Unknown,
        })));
    }
    added
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn ivar_getName(ivar: Option<&Ivar>) -> Text {
    ivar.and_then(|ivar| ivar.name.as_deref()).map_or(Text::NULL, Text::of)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn ivar_getTypeEncoding(ivar: Option<&Ivar>) -> Text {
    ivar.and_then(|ivar| ivar.types.as_deref()).map_or(Text::NULL, Text::of)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn ivar_getOffset(ivar: Option<&Ivar>) -> usize {
    ivar.map_or(0, |ivar| ivar.offset)
}

/// Where `object` has `ivar`, which C promises holds a pointer.
fn place(object: Option<Object>, ivar: Option<&Ivar>) -> Option<(Variable, Ownership)> {
    let (object, ivar) = (object.filter(|object| !object.id().is_tagged())?, ivar?);
    // SAFETY: C promises that the object has this variable.
    Some((unsafe { Variable::within(object, ivar.offset) }, ivar.ownership))
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn object_getIvar(
    object: Option<Object>,
    ivar: Option<&Ivar>,
) -> Option<Object> {
    match place(object, ivar)? {
        (place, Ownership::Weak) => weak::objc_loadWeak(place),
        (place, _) => place.get(),
    }
}

fn set(object: Option<Object>, ivar: Option<&Ivar>, value: Option<Object>, default: Ownership) {
    let Some((place, ownership)) = place(object, ivar) else { return };
    match if ownership == Ownership::Unknown { default } else { ownership } {
        Ownership::Weak => _ = weak::objc_storeWeak(place, value),
        Ownership::Strong => arc::objc_storeStrong(place, value),
        _ => place.set(value),
    }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn object_setIvar(
    object: Option<Object>,
    ivar: Option<&Ivar>,
    value: Option<Object>,
) {
    set(object, ivar, value, Ownership::Unretained);
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn object_setIvarWithStrongDefault(
    object: Option<Object>,
    ivar: Option<&Ivar>,
    value: Option<Object>,
) {
    set(object, ivar, value, Ownership::Strong);
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn object_setInstanceVariable(
    object: Option<Object>,
    name: Text,
    value: Option<Object>,
) -> Option<&'static Ivar> {
    let ivar = class_getInstanceVariable(object.map(Object::class), name);
    object_setIvar(object, ivar, value);
    ivar
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn object_setInstanceVariableWithStrongDefault(
    object: Option<Object>,
    name: Text,
    value: Option<Object>,
) -> Option<&'static Ivar> {
    let ivar = class_getInstanceVariable(object.map(Object::class), name);
    object_setIvarWithStrongDefault(object, ivar, value);
    ivar
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn object_getInstanceVariable(
    object: Option<Object>,
    name: Text,
    value: Option<&mut MaybeUninit<*mut c_void>>,
) -> Option<&'static Ivar> {
    let ivar = class_getInstanceVariable(object.map(Object::class), name);
    if let Some(value) = value {
        value.write(
            object_getIvar(object, ivar)
                .map_or(std::ptr::null_mut(), |found| found.id().cast().as_ptr()),
        );
    }
    ivar
}
