//! The C++ runtime, if the program has one. This library does not link it, but looks for it.

use std::ffi::{c_int, c_void};
use std::ptr::NonNull;

use once_cell::race::OnceBox;

use super::report_uncaught;
use super::types::{OBJC_EHTYPE_id, Type};
use crate::base::c::last_words;
use crate::base::handler::Handler;
use crate::base::linkage::weak_symbol;
use crate::base::object::Object;
use crate::memory::arc::objc_release;

pub type Personality =
    unsafe extern "C-unwind" fn(c_int, c_int, u64, NonNull<c_void>, *mut c_void) -> c_int;
type Terminate = extern "C-unwind" fn() -> !;
type Destructor = extern "C-unwind" fn(&Thrown);

macro_rules! runtime {
    ($($field:ident: $Type:ty = $symbol:literal,)*) => {
        pub struct Runtime {
            $(pub(super) $field: $Type,)*
            /// It is libstdc++, the only one that can match our types.
            pub(super) is_gnu: bool,
        }

        /// What the linker found, which is all that there is in a static program.
        mod linked {
            use super::*;
            $(weak_symbol!($field: $Type = $symbol);)*

            weak_symbol!(GNU_ONLY: extern "C" fn() = "_ZNKSt9type_info14__is_pointer_pEv");

            pub fn runtime() -> Option<Runtime> {
                Some(Runtime { $($field: $field?,)* is_gnu: GNU_ONLY.is_some() })
            }
        }

        /// # Safety
        /// As for [`look_in`].
        unsafe fn search(library: *mut c_void) -> Option<Runtime> {
            // SAFETY: the handle is good, and the C++ ABI gives each symbol its type.
            unsafe {
                Some(Runtime { $($field: std::mem::transmute::<*mut c_void, Option<$Type>>(
                    libc::dlsym(library, concat!($symbol, "\0").as_ptr().cast()),
                )?,)* is_gnu: !libc::dlsym(library, c"_ZNKSt9type_info14__is_pointer_pEv".as_ptr()).is_null() })
            }
        }
    };
}

runtime! {
    personality: Personality = "__gxx_personality_v0",
    allocate: extern "C" fn(usize) -> NonNull<Thrown> = "__cxa_allocate_exception",
    raise: unsafe extern "C-unwind" fn(NonNull<Thrown>, &Type, Destructor) -> ! = "__cxa_throw",
    rethrow: unsafe extern "C-unwind" fn() -> ! = "__cxa_rethrow",
    begin_catch: unsafe extern "C" fn(NonNull<c_void>) -> *mut c_void = "__cxa_begin_catch",
    end_catch: unsafe extern "C-unwind" fn() = "__cxa_end_catch",
    current_type: extern "C" fn() -> Option<NonNull<Type>> = "__cxa_current_exception_type",
    terminate: Terminate = "_ZSt9terminatev",
    set_terminate: extern "C" fn(Terminate) -> Option<Terminate> = "_ZSt13set_terminatePFvvE",
}

static RUNTIME: OnceBox<Runtime> = OnceBox::new();

pub fn runtime() -> Option<&'static Runtime> {
    RUNTIME.get()
}

/// Looks for C++ in the program, and in an image and what it depends on. That takes the dynamic
/// linker's lock, so it cannot wait until something is thrown.
///
/// # Safety
/// `library` must be `RTLD_DEFAULT`, or a handle from `dlopen` for an image that is never unloaded.
pub unsafe fn look_in(library: *mut c_void) {
    if runtime().is_some() {
        return;
    }
    // SAFETY: as the caller promises.
    let found = linked::runtime().or_else(|| unsafe { search(library) });
    // SAFETY: it has no preconditions. The program must not find a failure of ours here.
    unsafe { libc::dlerror() };
    let Some(found) = found else { return };
    let set_terminate = found.set_terminate;
    if RUNTIME.set(Box::new(found)).is_ok() {
        EARLIER_TERMINATE.replace(set_terminate(terminate));
    }
}

/// Whether an exception with this mark is C++'s. The last byte tells its kinds apart.
pub fn is_cpp(language: u64) -> bool {
    language.to_be_bytes()[4..7] == *b"C++"
}

/// What is thrown in C++. It carries its own type, so that the object can be found from that.
#[repr(C)]
pub struct Thrown {
    /// It holds a reference.
    object: Option<Object>,
    own_type: Type,
}

impl Runtime {
    /// Takes over a reference to `object`.
    pub(super) fn throw(&self, object: Option<Object>) -> ! {
        extern "C-unwind" fn destroy(thrown: &Thrown) {
            objc_release(thrown.object);
        }
        let thrown = (self.allocate)(size_of::<Thrown>());
        // SAFETY: the memory is that of a new exception, and lasts as long as its type is needed.
        unsafe {
            thrown.write(Thrown { object, own_type: OBJC_EHTYPE_id });
            (self.raise)(thrown, &thrown.as_ref().own_type, destroy)
        }
    }
}

extern "C-unwind" fn abort() -> ! {
    std::process::abort()
}

static EARLIER_TERMINATE: Handler<Terminate> = Handler::new(abort);

/// Reports an uncaught object, which C++ could not name, and then goes on as C++ would have.
extern "C-unwind" fn terminate() -> ! {
    let current = runtime().and_then(|cpp| (cpp.current_type)());
    // SAFETY: it is the current exception's type. If that is ours, it is within a `Thrown`.
    unsafe {
        if let Some(own_type) = current.filter(|&info| Type::from_type_info(info).is_some()) {
            let thrown = own_type.byte_sub(std::mem::offset_of!(Thrown, own_type)).cast::<Thrown>();
            last_words(report_uncaught(thrown.as_ref().object));
        }
    }
    EARLIER_TERMINATE.get()()
}
