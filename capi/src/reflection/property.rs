//! Declared properties and their attributes.

use std::borrow::Cow;
use std::ffi::{CStr, CString, c_char, c_uint};
use std::ptr::NonNull;

use minobjc_runtime::{Class, Guarded};

use super::class::newest_first;
use crate::base::c::{Count, Text, calloc, copy_list, copy_text};
use crate::base::encoding;

/// A note of its class, or a member of a protocol.
pub struct Property {
    pub name: Cow<'static, CStr>,
    /// As in `T@"NSObject",C,N`. The last is current, and C may still hold the others.
    attributes: Guarded<Vec<Cow<'static, CStr>>>,
}

/// `objc_property_attribute_t`
#[repr(C)]
pub struct Attribute {
    name: Text,
    value: Text,
}

/// An array of attributes from C.
pub fn join(attributes: Option<NonNull<Attribute>>, count: c_uint) -> Cow<'static, CStr> {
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
    CString::new(joined).expect("the parts are C strings").into()
}

impl Property {
    pub fn new(name: Cow<'static, CStr>, attributes: Cow<'static, CStr>) -> &'static Self {
        Box::leak(Box::new(Self { name, attributes: Guarded::new(vec![attributes]) }))
    }

    pub fn duplicate(&self) -> Self {
        Self {
            name: self.name.clone(),
            attributes: Guarded::new(vec![self.text().to_owned().into()]),
        }
    }

    fn text(&self) -> &CStr {
        let text = self.attributes.with(|all| std::ptr::from_ref::<CStr>(&all[all.len() - 1]));
        // SAFETY: no text moves or is dropped before the property is.
        unsafe { &*text }
    }

    /// Each attribute's name and value.
    fn parse(&self) -> Vec<(&[u8], &[u8])> {
        encoding::attributes(self.text().to_bytes())
    }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn property_getName(property: Option<&Property>) -> Text {
    property.map_or(Text::NULL, |property| Text::of(&property.name))
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn property_getAttributes(property: Option<&Property>) -> Text {
    property.map_or(Text::NULL, |property| Text::of(property.text()))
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
    class.notes::<Property>().into_iter().rfind(|property| *property.name == *name)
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
    copy_list(&newest_first(class), count)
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

fn add(class: &Class, name: Text, attributes: Cow<'static, CStr>) -> Option<()> {
    class.add_note(Property::new(name.owned()?, attributes));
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
        Some(property) => property.attributes.with(|all| {
            if all.last() != Some(&new) {
                all.push(new);
            }
        }),
        None => _ = add(class, name, new),
    }
}
