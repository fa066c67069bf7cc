//! Layouts, which say which words of a class's own variables are strong references, and which weak.

use std::ffi::{CStr, CString};

use minobjc_runtime::{Class, Guarded};

use crate::base::c::{Text, warn};

/// How an instance variable holds its object.
#[derive(Clone, Copy, PartialEq)]
pub enum Ownership {
    /// Its class was not compiled with ARC, which would say.
    Unknown,
    Unretained,
    Strong,
    Weak,
}

/// A note of its class.
#[derive(Clone, Copy)]
pub struct Layouts {
    /// The offset of the first word that they describe.
    pub start: usize,
    pub strong: Option<&'static CStr>,
    pub weak: Option<&'static CStr>,
    pub is_arc: bool,
}

impl Layouts {
    /// The offset of each word that `layout` marks. Each byte says how many words to skip, in its high
    /// half, and then how many are marked.
    fn marked(&self, layout: Option<&'static CStr>) -> impl Iterator<Item = usize> + use<> {
        let (first, mut end) = (self.start, 0);
        layout.unwrap_or_default().to_bytes().iter().flat_map(move |&byte| {
            let start = end + usize::from(byte >> 4);
            end = start + usize::from(byte & 15);
            (start..end).map(move |word| first + 8 * word)
        })
    }

    pub fn strong_words(&self) -> impl Iterator<Item = usize> + use<> {
        self.marked(self.strong.filter(|_| self.is_arc))
    }

    pub fn weak_words(&self) -> impl Iterator<Item = usize> + use<> {
        self.marked(self.weak)
    }

    pub fn ownership(&self, offset: usize) -> Ownership {
        match () {
            () if self.weak_words().any(|word| word == offset) => Ownership::Weak,
            () if self.strong_words().any(|word| word == offset) => Ownership::Strong,
            () if self.is_arc => Ownership::Unretained,
            () => Ownership::Unknown,
        }
    }
}

/// The note of a class from `objc_allocateClassPair`.
#[derive(Default)]
pub struct Allocated(pub Guarded<Building>);

#[derive(Default)]
pub struct Building {
    pub is_registered: bool,
    /// Strong, then weak. As on Apple's runtime they are only kept: no variable is managed by them.
    layouts: [Option<CString>; 2],
}

fn get(class: Option<&'static Class>, is_weak: bool) -> Option<Text> {
    if let Some(allocated) = class?.notes::<Allocated>().pop() {
        return allocated
            .0
            .with(|building| building.layouts[usize::from(is_weak)].as_deref().map(Text::of));
    }
    let compiled = class?.notes::<Layouts>().pop()?;
    Some(if is_weak { compiled.weak } else { compiled.strong }.into())
}

fn set(class: Option<&'static Class>, is_weak: bool, layout: Text) {
    let Some(class) = class else { return };
    let store = |building: &mut Building| {
        (!building.is_registered)
            .then(|| building.layouts[usize::from(is_weak)] = layout.get().map(Into::into))
    };
    if class.notes::<Allocated>().pop().and_then(|allocated| allocated.0.with(store)).is_none() {
        warn(format_args!("cannot set the layout of {class:?}, which is registered"));
    }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_getIvarLayout(class: Option<&'static Class>) -> Text {
    get(class, false).unwrap_or(Text::NULL)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_getWeakIvarLayout(class: Option<&'static Class>) -> Text {
    get(class, true).unwrap_or(Text::NULL)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_setIvarLayout(class: Option<&'static Class>, layout: Text) {
    set(class, false, layout);
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_setWeakIvarLayout(class: Option<&'static Class>, layout: Text) {
    set(class, true, layout);
}
