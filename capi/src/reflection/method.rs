//! Methods.

use std::ffi::{CStr, c_char, c_uint};
use std::ptr::NonNull;
use std::sync::atomic::{AtomicBool, Ordering};

use minobjc_msgsend::{messenger, minobjc_msgForward};
use minobjc_runtime::class::{Method, NewMethod};
use minobjc_runtime::selector::Known;
use minobjc_runtime::{Class, Imp, Sel};

use crate::base::c::{Count, Text, copy_list, copy_text, or_warn};
use crate::base::{encoding, stock, x87};

messenger!(_objc_msgForward, "GoForward minobjc_msgForward");
#[cfg(target_arch = "x86_64")]
messenger!(_objc_msgForward_stret, "GoForward minobjc_msgForward_stret");
// The code of a method that was added with none. It hides the inherited one, and does not respond.
messenger!(minobjc_no_code, "GoForward minobjc_msgForward");

/// C has given some method the forwarding stub, so finding that no longer proves that there is none.
static STUB_IS_A_METHOD: AtomicBool = AtomicBool::new(false);

fn is(imp: Imp, other: Imp) -> bool {
    imp as usize == other as usize
}

/// `struct objc_method_description`
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Description {
    pub name: Option<Sel>,
    pub types: Text,
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_getInstanceMethod(
    class: Option<&'static Class>,
    sel: Option<Sel>,
) -> Option<&'static Method> {
    let (class, sel) = (class?, sel?);
    // As in objc4, looking fills the cache.
    if class.is_initialized() {
        class.imp_for(sel);
    }
    class.method(sel).or_else(|| {
        // Asking a resolver initialises the class, which merely looking must not.
        let resolver = if class.is_metaclass() {
            Known::ResolveClassMethod
        } else {
            Known::ResolveInstanceMethod
        };
        let resolver = class.instance_class().metaclass().method(resolver.sel())?;
        if resolver.imp() as usize != stock::DECLINE as usize {
            class.imp_for(sel);
        }
        class.method(sel)
    })
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_getClassMethod(
    class: Option<&'static Class>,
    sel: Option<Sel>,
) -> Option<&'static Method> {
    class_getInstanceMethod(Some(class?.instance_class().metaclass()), sel)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_respondsToSelector(
    class: Option<&'static Class>,
    sel: Option<Sel>,
) -> bool {
    let imp = match class.zip(sel) {
        Some((class, sel)) if class.is_initialized() => class.imp_or_none(sel).or_else(|| {
            STUB_IS_A_METHOD.load(Ordering::Acquire).then(|| class.method(sel))?.map(Method::imp)
        }),
        _ => class_getInstanceMethod(class, sel).map(Method::imp),
    };
    imp.and_then(outward).is_some()
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_getMethodImplementation(
    class: Option<&'static Class>,
    sel: Option<Sel>,
) -> Option<Imp> {
    class?.imp_or_none(sel?).and_then(outward).or(Some(_objc_msgForward))
}

#[cfg(target_arch = "x86_64")]
#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_getMethodImplementation_stret(
    class: Option<&'static Class>,
    sel: Option<Sel>,
) -> Option<Imp> {
    class_getMethodImplementation(class, sel)
        .map(|imp| if is(imp, _objc_msgForward) { _objc_msgForward_stret } else { imp })
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_copyMethodList(
    class: Option<&'static Class>,
    count: Count,
) -> *mut &'static Method {
    let mut methods = class.map(Class::own_methods).unwrap_or_default();
    methods.retain(|method| {
        method.sel().typed().is_none()
            || method.sel().bridged().is_some_and(|bridged| bridged.name() == method.sel().name())
    });
    copy_list(&methods, count)
}

/// C's name for the forwarding stub is only a way in. Caches must hold the stub itself, which the
/// messengers for results in memory recognise.
fn inward(imp: Imp) -> Imp {
    if !is(imp, _objc_msgForward) {
        return imp;
    }
    STUB_IS_A_METHOD.store(true, Ordering::Release);
    minobjc_msgForward
}

fn outward(imp: Imp) -> Option<Imp> {
    match imp {
        _ if is(imp, minobjc_msgForward) => Some(_objc_msgForward),
        _ if is(imp, minobjc_no_code) => None,
        _ => Some(imp),
    }
}

fn new_method(sel: Sel, imp: Option<Imp>, types: Text) -> NewMethod {
    // Only the stub itself works for a result that may be in memory.
    let is_aggregate =
        types.get().is_some_and(|types| matches!(types.to_bytes(), [b'{' | b'(', ..]));
    let imp = imp.unwrap_or(if is_aggregate { _objc_msgForward } else { minobjc_no_code });
    // A resolver or a `_cmd` can give C a typed selector, whose signature C cannot vouch for.
    let sel = sel.for_c();
    let sel = if sel.typed().is_some() { Sel::literal(sel.name()) } else { sel };
    x87::note(sel, types.get());
    NewMethod { types: types.keep().or(Some(c"")), ..NewMethod::new(sel, inward(imp)) }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_addMethod(
    class: Option<&'static Class>,
    sel: Option<Sel>,
    imp: Option<Imp>,
    types: Text,
) -> bool {
    let Some((class, sel)) = class.zip(sel) else { return false };
    // SAFETY: C vouches for its method.
    or_warn(unsafe { class.add_method(new_method(sel, imp, types)) }) == Some(true)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_replaceMethod(
    class: Option<&'static Class>,
    sel: Option<Sel>,
    imp: Option<Imp>,
    types: Text,
) -> Option<Imp> {
    if imp.is_none() {
        // As with `method_setImplementation`, null replaces nothing.
        class_addMethod(class, sel, imp, types);
        return None;
    }
    // SAFETY: C vouches for its method.
    or_warn(unsafe { class?.replace_method(new_method(sel?, imp, types)) })?.and_then(outward)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn method_getName(method: Option<&Method>) -> Option<Sel> {
    method.map(|method| method.sel().for_c())
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn method_getImplementation(method: Option<&Method>) -> Option<Imp> {
    outward(method?.imp())
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn method_setImplementation(
    method: Option<&Method>,
    imp: Option<Imp>,
) -> Option<Imp> {
    // SAFETY: C vouches for its method.
    outward(unsafe { method?.set_imp(inward(imp?)) })
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn method_exchangeImplementations(a: Option<&Method>, b: Option<&Method>) {
    if let Some((a, b)) = a.zip(b) {
        // SAFETY: C vouches that each suits the other's place.
        _ = unsafe { a.exchange(b) };
    }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn method_getTypeEncoding(method: Option<&Method>) -> Text {
    method.and_then(Method::types).into()
}

/// The result's type, then the arguments'.
fn types(method: Option<&Method>) -> impl Iterator<Item = &'static [u8]> {
    encoding::split(method.and_then(Method::types).map_or(b"", CStr::to_bytes)).into_iter()
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn method_getNumberOfArguments(method: Option<&Method>) -> c_uint {
    types(method).skip(1).count() as c_uint
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn method_copyReturnType(method: Option<&Method>) -> *mut c_char {
    copy_text(types(method).next())
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn method_copyArgumentType(
    method: Option<&Method>,
    index: c_uint,
) -> *mut c_char {
    copy_text(types(method).nth(index as usize + 1))
}

/// Fills a buffer as `strncpy` does.
fn fill(buffer: Option<NonNull<u8>>, room: usize, text: Option<&[u8]>) {
    let (Some(buffer), text) = (buffer, text.unwrap_or_default()) else { return };
    // SAFETY: C passed a buffer of this size.
    unsafe {
        buffer.write_bytes(0, room);
        buffer.as_ptr().copy_from(text.as_ptr(), text.len().min(room));
    }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn method_getReturnType(
    method: Option<&Method>,
    buffer: Option<NonNull<u8>>,
    room: usize,
) {
    fill(buffer, room, types(method).next());
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn method_getArgumentType(
    method: Option<&Method>,
    index: c_uint,
    buffer: Option<NonNull<u8>>,
    room: usize,
) {
    fill(buffer, room, types(method).nth(index as usize + 1));
}

/// A method starts with its selector and its types, which is all that a description is.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn method_getDescription(method: Option<&Method>) -> *const Description {
    const { assert!(Method::SEL == 0 && Method::TYPES == 8) };
    method.map_or(std::ptr::null(), std::ptr::from_ref).cast()
}
