//! The types that handlers name, and which objects each catches.
//!
//! Each is laid out as a `std::type_info`, whose virtual functions libstdc++ calls to match it.

use std::ffi::{c_char, c_int};
use std::ptr::{self, NonNull};

use minobjc_runtime::Class;
use minobjc_runtime::foreign::class_named;

use crate::base::handler::Handler;
use crate::base::object::Object;
use crate::base::placeholder;

/// `OBJC_EHTYPE_$_Name`, as clang emits it.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Type {
    functions: &'static Functions,
    name: *const c_char,
    /// Null for `id`, and for a weakly linked class that is missing.
    class: Option<NonNull<Class>>,
}

// SAFETY: it and what it points at are only read.
unsafe impl Sync for Type {}

#[repr(C)]
struct Functions {
    destructors: [usize; 2],
    is_pointer: extern "C" fn() -> bool,
    is_function: extern "C" fn() -> bool,
    catches: unsafe extern "C-unwind" fn(&Type, NonNull<Type>, &Option<Object>) -> bool,
    converts_to_base: extern "C" fn() -> bool,
}

#[repr(C)]
pub struct VirtualTable {
    offset_to_top: usize,
    /// What `typeid` gives for a [`Type`] itself. libstdc++ only compares its name.
    own_type: &'static Type,
    functions: Functions,
}

extern "C" fn yes() -> bool {
    true
}

extern "C" fn no() -> bool {
    false
}

/// `__do_catch`. Since our types say that they are pointers, `value` is the object itself.
unsafe extern "C-unwind" fn catches(
    this: &Type,
    thrown: NonNull<Type>,
    value: &Option<Object>,
) -> bool {
    // SAFETY: libstdc++ passes a `type_info`.
    unsafe { Type::from_type_info(thrown) }.is_some() && this.catches(*value)
}

#[unsafe(no_mangle)]
pub static objc_ehtype_vtable: VirtualTable = VirtualTable {
    offset_to_top: 0,
    own_type: &OBJC_EHTYPE_id,
    functions: Functions {
        destructors: [0; 2],
        is_pointer: yes,
        is_function: no,
        catches,
        converts_to_base: no,
    },
};

/// It has the name that C++ gives `id`, so that `catch (id)` works in plain C++ too.
#[unsafe(no_mangle)]
pub static OBJC_EHTYPE_id: Type = Type {
    functions: &objc_ehtype_vtable.functions,
    name: c"P11objc_object".as_ptr(),
    class: None,
};

type Matcher = extern "C-unwind" fn(&'static Class, Option<Object>) -> c_int;

extern "C-unwind" fn is_instance(class: &'static Class, object: Option<Object>) -> c_int {
    object.is_some_and(|object| object.class().inherits_from(class)).into()
}

static MATCHER: Handler<Matcher> = Handler::new(is_instance);

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_setExceptionMatcher(new: Option<Matcher>) -> Matcher {
    MATCHER.replace(new)
}

impl Type {
    /// `info` as one of ours, unless it is C++'s own.
    ///
    /// # Safety
    /// It must point at a `type_info` that outlives the result.
    pub unsafe fn from_type_info<'a>(info: NonNull<Self>) -> Option<&'a Self> {
        // SAFETY: each starts with its table of functions, which tells whether the rest is there.
        unsafe {
            let is_ours = |info: &NonNull<Self>| {
                ptr::eq(info.cast::<*const Functions>().read(), &objc_ehtype_vtable.functions)
            };
            Some(info).filter(is_ours).map(|info| info.as_ref())
        }
    }

    /// Whether a handler for this type catches `object`.
    pub fn catches(&self, object: Option<Object>) -> bool {
        let Some(pointer) = self.class else { return ptr::eq(self, &OBJC_EHTYPE_id) };
        // SAFETY: clang points at a placeholder, or at a class that was loaded with its image unless
        // its superclass is missing. Then it has no instances, and only its address is used.
        let class =
            unsafe { placeholder::name(pointer).map_or(Some(pointer.as_ref()), class_named) };
        class.zip(object).is_some_and(|(class, _)| MATCHER.get()(class, object) != 0)
    }
}
