//! `@throw`, `@catch` and `@finally`, by the Itanium ABI.
//!
//! In a program with libstdc++, an object is thrown as a C++ exception, since only those can be caught by
//! type in C++, and [`cpp`] does the work. Otherwise it is thrown as a [`Native`] one, for which
//! [`personality`] finds the handler. Either kind of handler names its class with a [`types::Type`].

pub mod cpp;
mod personality;
mod types;

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::ptr::NonNull;

use crate::base::c::fatal;
use crate::base::handler::Handler;
use crate::base::object::Object;
use crate::memory::arc::{objc_release, objc_retain};

/// `_Unwind_Exception`, with which every language's exceptions start.
#[repr(C, align(16))]
struct Exception {
    language: u64,
    delete: unsafe extern "C-unwind" fn(c_int, NonNull<Exception>),
    unwinder: [usize; 2],
}

unsafe extern "C-unwind" {
    fn _Unwind_RaiseException(exception: NonNull<Exception>) -> c_int;
    fn _Unwind_Resume_or_Rethrow(exception: NonNull<Exception>) -> c_int;
    fn _Unwind_DeleteException(exception: NonNull<Exception>);
}

/// An exception of our own.
#[repr(C)]
struct Native {
    header: Exception,
    /// It holds a reference.
    object: Option<Object>,
    /// Where the search found a handler, so that the unwinding need not ask the matcher again.
    landing: Cell<personality::Landing>,
}

const NATIVE: u64 = u64::from_be_bytes(*b"MINOOBJC");

/// # Safety
/// The exception must not be deleted while the result is used.
unsafe fn as_native<'a>(exception: NonNull<Exception>) -> Option<&'a Native> {
    // SAFETY: the exception is there, and only a `Native` has our mark.
    unsafe { (exception.as_ref().language == NATIVE).then(|| exception.cast().as_ref()) }
}

type Preprocessor = extern "C-unwind" fn(Option<Object>) -> Option<Object>;
type UncaughtHandler = extern "C-unwind" fn(Option<Object>);

extern "C-unwind" fn unchanged(object: Option<Object>) -> Option<Object> {
    object
}

extern "C-unwind" fn ignore(_: Option<Object>) {}

static PREPROCESSOR: Handler<Preprocessor> = Handler::new(unchanged);
static UNCAUGHT_HANDLER: Handler<UncaughtHandler> = Handler::new(ignore);

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_setExceptionPreprocessor(new: Option<Preprocessor>) -> Preprocessor {
    PREPROCESSOR.replace(new)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_setUncaughtExceptionHandler(
    new: Option<UncaughtHandler>,
) -> UncaughtHandler {
    UNCAUGHT_HANDLER.replace(new)
}

/// Tells the program's handler of an object that nothing caught, and says what it was.
fn report_uncaught(object: Option<Object>) -> String {
    UNCAUGHT_HANDLER.get()(object);
    match object {
        None => "uncaught exception: nil".to_owned(),
        Some(object) => match object.as_class() {
            Some(class) => format!("uncaught exception: the class {class}"),
            None => format!("uncaught exception: an instance of {}", object.class()),
        },
    }
}

/// # Safety
/// The exception must not have been deleted.
#[cold]
#[inline(never)]
unsafe fn uncaught(exception: NonNull<Exception>) -> ! {
    // SAFETY: as the caller promises.
    match unsafe { as_native(exception) } {
        Some(native) => fatal(report_uncaught(native.object)),
        None => fatal("uncaught exception of another language"),
    }
}

/// Everything before the throw. It is apart so that the frame left to unwind, twice, is trivial.
#[inline(never)]
fn prepare(object: Option<Object>) -> NonNull<Exception> {
    unsafe extern "C-unwind" fn delete(_: c_int, exception: NonNull<Exception>) {
        // SAFETY: the unwinder passes the box made below, once.
        objc_release(unsafe { Box::from_raw(exception.cast::<Native>().as_ptr()) }.object);
    }
    let object = objc_retain(PREPROCESSOR.get()(object));
    if let Some(cpp) = cpp::runtime().filter(|cpp| cpp.is_gnu) {
        cpp.throw(object);
    }
    let header = Exception { language: NATIVE, delete, unwinder: [0; 2] };
    NonNull::from(Box::leak(Box::new(Native { header, object, landing: Cell::default() }))).cast()
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_exception_throw(object: Option<Object>) -> ! {
    let exception = prepare(object);
    // SAFETY: it is a new exception. The unwinder returns only if no frame will catch it.
    unsafe {
        _Unwind_RaiseException(exception);
        uncaught(exception)
    }
}

/// An exception that handlers on this thread are handling.
struct Caught {
    exception: NonNull<Exception>,
    /// The C++ runtime, if the exception is its own.
    cpp: Option<&'static cpp::Runtime>,
    handlers: usize,
    /// It is on its way again, and so must outlive them.
    is_rethrown: bool,
    outer: Option<NonNull<Caught>>,
}

thread_local! {
    /// The innermost of a list of boxes.
    static CAUGHT: Cell<Option<NonNull<Caught>>> = const { Cell::new(None) };
}

fn with_innermost<R>(access: impl FnOnce(&mut Caught) -> R) -> Option<R> {
    // SAFETY: the box is this thread's, and no `access` comes back here.
    CAUGHT.get().map(|mut caught| access(unsafe { caught.as_mut() }))
}

/// Returns the object thrown. What it returns for another language's exception means nothing.
#[unsafe(no_mangle)]
unsafe extern "C" fn objc_begin_catch(exception: NonNull<Exception>) -> *mut c_void {
    // SAFETY: clang passes the exception that has landed.
    let (language, native) = unsafe { (exception.as_ref().language, as_native(exception)) };
    let cpp = cpp::runtime().filter(|_| cpp::is_cpp(language));
    let again = |caught: &mut Caught| {
        let is_same = caught.exception == exception;
        caught.handlers += usize::from(is_same);
        caught.is_rethrown &= !is_same;
        is_same
    };
    if with_innermost(again) != Some(true) {
        let caught =
            Caught { exception, cpp, handlers: 1, is_rethrown: false, outer: CAUGHT.get() };
        CAUGHT.set(Some(Box::leak(Box::new(caught)).into()));
    }
    match (cpp, native.and_then(|native| native.object)) {
        // SAFETY: it is C++'s exception, and has landed.
        (Some(cpp), _) => unsafe { (cpp.begin_catch)(exception.cast()) },
        (None, object) => object.map_or(std::ptr::null_mut(), |object| object.id().cast().as_ptr()),
    }
}

#[unsafe(no_mangle)]
unsafe extern "C-unwind" fn objc_end_catch() {
    let mut innermost = CAUGHT.get().unwrap_or_else(|| fatal("no exception is being handled"));
    // SAFETY: the box is this thread's, and leaves the list before it is freed. The exception is
    // deleted once: when its last handler ends without throwing it again.
    unsafe {
        innermost.as_mut().handlers -= 1;
        let Caught { exception, cpp, handlers, is_rethrown, outer } = innermost.read();
        if handlers == 0 {
            CAUGHT.set(outer);
            drop(Box::from_raw(innermost.as_ptr()));
        }
        match cpp {
            Some(cpp) => (cpp.end_catch)(),
            None if handlers == 0 && !is_rethrown => _Unwind_DeleteException(exception),
            None => {}
        }
    }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_exception_rethrow() -> ! {
    let innermost = with_innermost(|caught| {
        caught.is_rethrown = true;
        (caught.exception, caught.cpp)
    });
    // SAFETY: a handler is keeping the exception. The unwinder returns only if no frame will catch it.
    unsafe {
        match (innermost, cpp::runtime()) {
            (Some((_, Some(cpp))), _) | (None, Some(cpp)) => (cpp.rethrow)(),
            (Some((exception, None)), _) => {
                _Unwind_Resume_or_Rethrow(exception);
                uncaught(exception)
            }
            (None, None) => fatal("there is no exception to throw again"),
        }
    }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_terminate() -> ! {
    if let Some(cpp) = cpp::runtime() {
        (cpp.terminate)();
    }
    match with_innermost(|caught| caught.exception) {
        // SAFETY: a handler is keeping the exception.
        Some(exception) => unsafe { uncaught(exception) },
        None => fatal("an exception left a clean-up, or code that must not throw"),
    }
}
