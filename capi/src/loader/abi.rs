//! The structures that clang emits for `-fobjc-runtime=macosx`.
//!
//! A loaded image is never unloaded, so whatever they point at is `'static`.

use std::ffi::{CStr, c_char};
use std::marker::PhantomData;
use std::ptr::NonNull;
use std::sync::atomic::AtomicBool;

use minobjc_runtime::Imp;

/// A string in an image, or null.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Name(*const c_char);

impl Name {
    pub fn get(self) -> Option<&'static CStr> {
        // SAFETY: clang made it, and the image stays loaded.
        (!self.0.is_null()).then(|| unsafe { CStr::from_ptr(self.0) })
    }

    pub fn text(self) -> &'static str {
        self.get().and_then(|name| name.to_str().ok()).unwrap_or_default()
    }
}

/// The bounds of one section. Both are null if the image has none.
#[repr(C)]
pub struct Section<T>(*mut T, *mut T);

impl<T> Section<T> {
    pub fn entries(&self) -> impl Iterator<Item = NonNull<T>> {
        let count = (self.1.addr() - self.0.addr()) / size_of::<T>();
        (0..count).filter_map(|index| NonNull::new(self.0.wrapping_add(index)))
    }

    pub fn values(&self) -> impl Iterator<Item = T> {
        // SAFETY: each entry is a `T` that clang wrote.
        self.entries().map(|entry| unsafe { entry.read() })
    }
}

/// `_minobjc_image`, which `objc/image.h` passes from each image's constructor.
#[repr(C)]
pub struct Image {
    /// The `_minobjc_load_image` that it is linked to, which tells copies of the runtime apart.
    pub loader: usize,
    /// The first byte of a word that starts as zero.
    pub is_read: AtomicBool,
    /// Every object file has this, so it shows whether the linker kept the sections.
    pub info: Section<u8>,
    pub selector_refs: Section<Name>,
    pub protocols: Section<&'static Protocol>,
    pub protocol_refs: Section<&'static Protocol>,
    pub classes: Section<NonNull<Class>>,
    pub class_refs: Section<Option<NonNull<Class>>>,
    pub super_refs: Section<Option<NonNull<Class>>>,
    pub categories: Section<&'static Category>,
}

/// A class before it is loaded. The runtime's class then takes its place.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Class {
    pub isa: Option<NonNull<Class>>,
    pub superclass: Option<NonNull<Class>>,
    pub cache: usize,
    /// Apple's `vtable`. In a placeholder it says which side of the Rust class is meant.
    pub is_metaclass: usize,
    /// A [`ClassInfo`]; in a placeholder for a Rust class, its name.
    pub data: *const (),
}

#[doc(alias = "class_ro_t")]
#[repr(C)]
pub struct ClassInfo {
    pub flags: u32,
    /// Where the class's own variables began, given the superclass that the compiler saw.
    pub instance_start: u32,
    pub instance_size: u32,
    pub strong_layout: Name,
    pub name: Name,
    pub methods: List<Method>,
    pub protocols: Protocols,
    pub ivars: List<Ivar>,
    pub weak_layout: Name,
    pub properties: List<Property>,
}

impl ClassInfo {
    pub const IS_ROOT: u32 = 1 << 1;
    pub const IS_ARC: u32 = 1 << 7;
}

/// Null, or the size of an entry and their number, followed by the entries.
#[repr(transparent)]
pub struct List<T>(Option<NonNull<[u32; 2]>>, PhantomData<T>);

impl<T> List<T> {
    pub fn entries(&self) -> &'static [T] {
        // SAFETY: clang wrote the header and this many entries.
        self.0.map_or(&[], |header| unsafe {
            std::slice::from_raw_parts(header.add(1).cast().as_ptr(), header.read()[1] as usize)
        })
    }
}

/// Null, or a count followed by that many protocols.
#[repr(transparent)]
pub struct Protocols(Option<NonNull<usize>>);

impl Protocols {
    pub fn entries(&self) -> &'static [&'static Protocol] {
        // SAFETY: clang wrote the count and this many entries.
        self.0.map_or(&[], |count| unsafe {
            std::slice::from_raw_parts(count.add(1).cast().as_ptr(), count.read())
        })
    }
}

#[repr(C)]
pub struct Method {
    pub name: Name,
    pub types: Name,
    /// Null in a protocol.
    pub imp: Option<Imp>,
}

#[repr(C)]
pub struct Ivar {
    /// The variable from which compiled code reads the offset. Only its low half matters.
    pub offset: Option<NonNull<u32>>,
    pub name: Name,
    pub types: Name,
    pub log_align: u32,
    _size: u32,
}

#[repr(C)]
pub struct Property {
    pub name: Name,
    pub attributes: Name,
}

#[repr(C)]
pub struct Protocol {
    _isa: usize,
    pub name: Name,
    pub parents: Protocols,
    /// Required for instances and for classes, then optional for each.
    pub methods: [List<Method>; 4],
    pub properties: List<Property>,
    _size_flags_types_and_demangled_name: [usize; 3],
    pub class_properties: List<Property>,
}

#[repr(C)]
pub struct Category {
    pub name: Name,
    pub class: Option<NonNull<Class>>,
    pub methods: List<Method>,
    pub class_methods: List<Method>,
    pub protocols: Protocols,
    pub properties: List<Property>,
    pub class_properties: List<Property>,
}
