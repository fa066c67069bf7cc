//! The least of a string class: enough for `@"literals"` and descriptions.
//!
//! Its names are private, and its one symbol weak, so that a program may bring a class of its own.

use std::any::TypeId;
use std::borrow::Cow;
use std::ffi::{CString, c_char};
use std::hash::BuildHasher;

use minobjc_runtime::Class;
use minobjc_runtime::class::{Definition, Origin};

use crate::base::c::{fatal, keep};
use crate::base::object::{Object, Storage};
use crate::base::replaceable::weak_storage;
use crate::base::stock::{self, methods};
use crate::memory::arc::objc_retain;
use crate::memory::instance;
use crate::memory::pool::root_autorelease;

static STRING: Storage = Storage::new();

// The class of literals.
weak_storage!(_CHOSEN or LITERAL = "__CFConstantStringClassReference");

/// An instance, laid out as clang lays out a literal.
#[repr(C)]
struct Text {
    isa: usize,
    flags: u32,
    /// It ends with a NUL. It is null in an instance from `+alloc`, which is empty.
    units: *const c_char,
    count: usize,
}

/// In the flags: the units are UTF-16, as for any literal that is not ASCII. Otherwise they are UTF-8.
const IS_UTF16: u32 = 0x10;

impl Text {
    fn content(&self) -> Cow<'_, str> {
        if self.units.is_null() {
            return "".into();
        }
        // SAFETY: the string has this many units of this kind.
        unsafe {
            match self.flags & IS_UTF16 {
                0 => String::from_utf8_lossy(std::slice::from_raw_parts(
                    self.units.cast(),
                    self.count,
                )),
                _ => String::from_utf16_lossy(std::slice::from_raw_parts(
                    self.units.cast(),
                    self.count,
                ))
                .into(),
            }
        }
    }

    fn utf8(&self) -> *const c_char {
        if self.flags & IS_UTF16 == 0 && !self.units.is_null() {
            return self.units;
        }
        // A literal lasts for ever, and so may its translation.
        let content = self.content();
        let up_to_nul = content.split('\0').next().unwrap_or_default();
        keep(&CString::new(up_to_nul).expect("it has no NUL")).as_ptr()
    }

    fn object(&self) -> Option<Object> {
        // SAFETY: it is an instance.
        unsafe { Object::at(self) }
    }

    fn equals(&self, other: Option<Object>) -> bool {
        // SAFETY: there is an instance, so the class is defined. Each instance of it is a `Text`.
        other.is_some_and(|other| unsafe {
            other.class().inherits_from(STRING.class())
                && other.id().cast::<Self>().as_ref().content() == self.content()
        })
    }
}

/// A new string in the autorelease pool.
pub fn autoreleased(content: &str) -> Object {
    crate::base::set_up();
    // SAFETY: the class is defined now. The text goes in the zeroed bytes after the instance.
    unsafe {
        let string = instance::create(STRING.class(), content.len() + 1)
            .unwrap_or_else(|error| fatal(error));
        let text = string.id().cast::<Text>().as_ptr();
        let units = text.add(1).cast::<c_char>();
        units.copy_from(content.as_ptr().cast(), content.len());
        ((*text).units, (*text).count) = (units, content.len());
        root_autorelease(string)
    }
}

pub fn define_classes(root: &'static Class) {
    static IDENTITY: TypeId = TypeId::of::<Text>();
    static METACLASSES: [Storage; 2] = [const { Storage::new() }; 2];
    let origin = Origin::Library(&IDENTITY);
    let string = Definition {
        state: Some(instance::state(size_of::<Text>(), align_of::<Text>(), |_| None)),
        methods: methods! { Own this: &Text;
            "UTF8String" c"r*16@0:8" () -> *const c_char { this.utf8() }
            "length" c"Q16@0:8" () -> usize { this.content().encode_utf16().count() }
            "isEqual:" c"c24@0:8@16" (other: Option<Object>) -> bool { this.equals(other) }
            "hash" c"Q16@0:8" () -> u64 { foldhash::fast::FixedState::default().hash_one(this.content()) }
            "description" c"@16@0:8" () -> Option<Object> { this.object() }
            "copyWithZone:" c"@24@0:8^{_NSZone=}16" (zone: usize) -> Option<Object> { objc_retain(this.object()) }
        },
        storage: Some([STRING.place(), METACLASSES[0].place()]),
        ..Definition::new("__NSString", Some(root), origin)
    };
    // SAFETY: the methods have their signatures, zeroes are an empty `Text`, and the storage is ours.
    unsafe {
        let string = stock::define(string);
        stock::define(Definition {
            uncounted: true,
            storage: Some([LITERAL.place(), METACLASSES[1].place()]),
            ..Definition::new("__NSCFConstantString", Some(string), origin)
        });
    }
}
