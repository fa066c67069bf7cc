//! Declared properties and their attributes.

use std::ffi::{CStr, CString, c_char, c_uint};
use std::ptr::NonNull;

use minobjc_runtime::{Class, Guarded};

use crate::base::c::{Count, Text, calloc, copy_list, copy_text};

/// A note of its class, or a member of a protocol.
pub struct Property {
    pub name: &'static CStr,
    /// As in `T@"NSObject",C,N`.
    attributes: Guarded<&'static CStr>,
}

/// `objc_property_attribute_t`
#[repr(C)]
pub struct Attribute {
    name: Text,
    value: Text,
}

/// An array of attributes from C.
pub fn join(attributes: Option<NonNull<Attribute>>, count: c_uint) -> &'static CStr {
    // SAFETY: C passed this many.
    let attributes = attributes.map_or(&[][..], |first| unsafe {
        NonNull::slice_from_raw_parts(first, count as usize).as_ref()
    });
    let encode = |Attribute { name, value }: &Attribute| {
        let (name, value) = (name.get()?.to_bytes(), value.get()?.to_bytes());
        let quote = if name.len() > 1 { &b"\""[..] } else { b"" };
        Some([quote, name, quote, value].concat())
    };
    let joined = attributes.iter().filter_map(encode).collect::<Vec<_>>().join(&b',');
    Box::leak(CString::new(joined).expect("the parts are C strings").into_boxed_c_str())
}

impl Property {
    pub fn new(name: &'static CStr, attributes: &'static CStr) -> &'static Self {
        Box::leak(Box::new(Self { name, attributes: Guarded::new(attributes) }))
    }

    /// Each attribute's name and value.
    fn parse(&self) -> Vec<(&'static [u8], &'static [u8])> {
        let (mut depth, mut in_quotes) = (0, false);
        // A type can have commas of its own.
        let is_separator = |&byte: &u8| {
            in_quotes ^= byte == b'"';
            depth += i32::from(!in_quotes && b"{(<".contains(&byte))
                - i32::from(!in_quotes && b"})>".contains(&byte));
            byte == b',' && depth == 0 && !in_quotes
        };
        let split = |attribute: &'static [u8]| match attribute.strip_prefix(b"\"") {
            Some(long) => {
                let mut parts = long.splitn(2, |&byte| byte == b'"');
                Some((parts.next()?, parts.next().unwrap_or_default()))
            }
            None => attribute.split_at_checked(1),
        };
        self.attributes
            .with(|text| *text)
            .to_bytes()
            .split(is_separator)
            .filter_map(split)
            .collect()
    }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn property_getName(property: Option<&Property>) -> Text {
    property.map(|property| property.name).into()
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn property_getAttributes(property: Option<&Property>) -> Text {
    property.map(|property| property.attributes.with(|text| *text)).into()
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn property_copyAttributeValue(
    property: Option<&Property>,
    name: Text,
) -> *mut c_char {
    let attributes = property.map(Property::parse).unwrap_or_default();
    let wanted = name.get().map(CStr::to_bytes);
    copy_text(
        attributes
            .into_iter()
            .find(|attribute| Some(attribute.0) == wanted)
            .map(|attribute| attribute.1),
    )
}

/// One `free` must release the strings too, so they follow the array in the same block.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn property_copyAttributeList(
    property: Option<&Property>,
    count: Count,
) -> *mut Attribute {
    let attributes = property.map(Property::parse).unwrap_or_default();
    if let Some(count) = count {
        count.write(attributes.len() as c_uint);
    }
    if attributes.is_empty() {
        return std::ptr::null_mut();
    }
    let texts: Vec<_> = attributes.iter().flat_map(|&(name, value)| [name, value]).collect();
    let array = (attributes.len() + 1) * size_of::<Attribute>();
    let block = calloc::<*mut u8>(array + texts.iter().map(|text| text.len() + 1).sum::<usize>());
    let mut offset = array;
    for (index, text) in texts.into_iter().enumerate() {
        // SAFETY: the block has room for each pointer, and for each text with its NUL.
        unsafe {
            let copy = block.byte_add(offset).cast::<u8>();
            copy.copy_from(text.as_ptr(), text.len());
            block.add(index).write(copy);
        }
        offset += text.len() + 1;
    }
    block.cast()
}

fn own_property(class: &Class, name: &CStr) -> Option<&'static Property> {
    class.notes::<Property>().into_iter().rfind(|property| property.name == name)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_getProperty(
    class: Option<&'static Class>,
    name: Text,
) -> Option<&'static Property> {
    class?.lineage().find_map(|class| own_property(class, name.get()?))
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_copyPropertyList(
    class: Option<&'static Class>,
    count: Count,
) -> *mut &'static Property {
    copy_list(&class.map(Class::notes).unwrap_or_default(), count)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_addProperty(
    class: Option<&'static Class>,
    name: Text,
    attributes: Option<NonNull<Attribute>>,
    count: c_uint,
) -> bool {
    let class = class.filter(|_| class_getProperty(class, name).is_none());
    class.and_then(|class| add(class, name, join(attributes, count))).is_some()
}

fn add(class: &Class, name: Text, attributes: &'static CStr) -> Option<()> {
    class.add_note(Property::new(name.keep()?, attributes));
    Some(())
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_replaceProperty(
    class: Option<&'static Class>,
    name: Text,
    attributes: Option<NonNull<Attribute>>,
    count: c_uint,
) {
    let (Some(class), Some(wanted)) = (class, name.get()) else { return };
    let new = join(attributes, count);
    match own_property(class, wanted) {
        Some(property) => property.attributes.with(|text| *text = new),
        None => _ = add(class, name, new),
    }
}
