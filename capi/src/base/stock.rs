//! Writing the interface's own classes.

use std::ffi::CStr;

use minobjc_runtime::class::{Definition, MethodKind, NewMethod};
use minobjc_runtime::{Class, Sel};

use super::allocated;
use super::c::fatal;
use super::object::imp;

/// A method table: the selector, the encoding, the parameters after `_cmd`, and the body.
macro_rules! methods {
    ($kind:ident $receiver:ident: $Receiver:ty; $($name:literal $types:literal ($($parameter:ident: $Type:ty),*) -> $Result:ty $body:block)*) => {
        vec![$({
            #[allow(unused_variables)]
            extern "C-unwind" fn method($receiver: $Receiver, _: minobjc_runtime::Sel, $($parameter: $Type),*) -> $Result $body
            $crate::base::stock::method($name, $types, method as *const (), minobjc_runtime::class::MethodKind::$kind)
        }),*]
    };
}
pub(crate) use methods;

pub fn method(
    name: &str,
    types: &'static CStr,
    function: *const (),
    kind: MethodKind,
) -> NewMethod {
    let sel = Sel::intern(name).unwrap_or_else(|error| fatal(error));
    NewMethod {
        types: Some(types),
        kind,
        ..NewMethod::new(sel, imp(function).expect("it is a function"))
    }
}

/// # Safety
/// As for [`Definition::define`].
pub unsafe fn define(definition: Definition) -> &'static Class {
    // SAFETY: as the caller promises.
    let class = unsafe { definition.define() }.unwrap_or_else(|error| fatal(error));
    allocated::set_is_class(class, true);
    class
}

/// The stock resolver, which a lookup need not initialise a class to ask. The static
/// gives it one address, where the compiler may copy a function.
pub static DECLINE: extern "C-unwind" fn() -> bool = {
    extern "C-unwind" fn decline() -> bool {
        false
    }
    decline
};
