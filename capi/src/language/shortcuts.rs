//! What clang calls in place of sending `alloc` and a few other common messages.

use minobjc_runtime::cache::flags;
use minobjc_runtime::class::Origin;
use minobjc_runtime::{Class, Sel};

use crate::base::c::fatal;
use crate::base::object::{Object, sel};
use crate::memory::instance;

/// Whether the root of `class` has `NSObject`'s methods. Any other root must be sent `alloc`.
fn has_stock_root(class: &'static Class) -> bool {
    !matches!(class.metaclass().metaclass().origin(), Origin::Compiled | Origin::BuiltInC)
}

/// The root class's `+allocWithZone:`.
pub fn allocate(class: &'static Class) -> Object {
    instance::create(class, 0).unwrap_or_else(|error| fatal(error))
}

/// Sends `sel`, which is `alloc` or `allocWithZone:`, unless that would only reach the root class.
fn alloc(receiver: Option<Object>, sel: Sel) -> Option<Object> {
    let receiver = receiver?;
    // Until `+initialize` has run, it may yet add an override.
    let is_default = |class: &&Class| {
        class.is_initialized() && class.metaclass().flags() & flags::DEFAULT_ALLOC != 0
    };
    match receiver.as_class().filter(is_default) {
        Some(class) if has_stock_root(class) => Some(allocate(class)),
        // SAFETY: both return an object, and take at most a zone, which may be null.
        _ => unsafe { receiver.send_with(sel, 0_usize) },
    }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_alloc(class: Option<Object>) -> Option<Object> {
    alloc(class, sel!("alloc"))
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_allocWithZone(class: Option<Object>) -> Option<Object> {
    alloc(class, sel!("allocWithZone:"))
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_alloc_init(class: Option<Object>) -> Option<Object> {
    // SAFETY: this is its signature.
    unsafe { objc_alloc(class)?.send(sel!("init")) }
}

// A cached send is as quick as a test of the flags would be, so these just send.

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_opt_new(class: Option<Object>) -> Option<Object> {
    // SAFETY: this is its signature.
    unsafe { class?.send(sel!("new")) }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_opt_self(object: Option<Object>) -> Option<Object> {
    // SAFETY: this is its signature.
    unsafe { object?.send(sel!("self")) }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_opt_class(object: Option<Object>) -> Option<&'static Class> {
    // SAFETY: this is its signature.
    unsafe { object?.send(sel!("class")) }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_opt_isKindOfClass(
    object: Option<Object>,
    class: Option<&'static Class>,
) -> bool {
    // SAFETY: this is its signature.
    object.is_some_and(
        |object| unsafe { object.send_with::<_, u8>(sel!("isKindOfClass:"), class) } != 0,
    )
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_opt_respondsToSelector(
    object: Option<Object>,
    asked: Option<Sel>,
) -> bool {
    // SAFETY: this is its signature.
    object.is_some_and(
        |object| unsafe { object.send_with::<_, u8>(sel!("respondsToSelector:"), asked) } != 0,
    )
}
