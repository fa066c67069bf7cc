//! C's strings, arrays and ways of failing.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::ffi::{CStr, c_char, c_uint};
use std::fmt::Display;
use std::io::Write;
use std::ptr;

use minobjc_runtime::Guarded;

/// A C string, or null, that is valid during the call that passes it.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Text(*const c_char);

// SAFETY: the string is only read.
unsafe impl Send for Text {}
// SAFETY: as for `Send`.
unsafe impl Sync for Text {}

impl Text {
    pub const NULL: Self = Self(ptr::null());

    pub fn get(&self) -> Option<&CStr> {
        // SAFETY: it is a C string, from C or from a `CStr`.
        (!self.0.is_null()).then(|| unsafe { CStr::from_ptr(self.0) })
    }

    /// The text, unless it is null or not UTF-8, as no name is.
    pub fn name(&self) -> Option<&str> {
        self.get()?.to_str().ok()
    }

    /// For a string that outlives every use that C may make of the result.
    pub fn of(text: &CStr) -> Self {
        Self(text.as_ptr())
    }

    pub fn as_ptr(self) -> *const c_char {
        self.0
    }

    pub fn keep(&self) -> Option<&'static CStr> {
        self.get().map(keep)
    }

    pub fn owned(&self) -> Option<Cow<'static, CStr>> {
        self.get().map(|text| text.to_owned().into())
    }
}

/// A copy that lasts for ever. Equal strings share one, as most type encodings are equal.
pub fn keep(text: &CStr) -> &'static CStr {
    static KEPT: Guarded<BTreeSet<&'static CStr>> = Guarded::new(BTreeSet::new());
    KEPT.with(|kept| {
        kept.get(text).copied().unwrap_or_else(|| {
            let copy = &*Box::leak(Box::<CStr>::from(text));
            kept.insert(copy);
            copy
        })
    })
}

impl From<Option<&'static CStr>> for Text {
    fn from(text: Option<&'static CStr>) -> Self {
        text.map_or(Self::NULL, |text| Self(text.as_ptr()))
    }
}

/// `BOOL` as an argument. As a result it is `bool`.
pub type Bool = u8;

/// Zeroed memory that the caller frees with `free`.
pub fn calloc<T>(bytes: usize) -> *mut T {
    // SAFETY: it has no preconditions.
    let memory = unsafe { libc::calloc(1, bytes) };
    if memory.is_null() {
        fatal(format_args!("cannot allocate {bytes} bytes"));
    }
    memory.cast()
}

/// `items` in an array that the caller frees, with a zeroed one after them; null if there are none.
pub fn copy_list<T: Copy>(items: &[T], count: Count) -> *mut T {
    if let Some(count) = count {
        count.write(items.len() as c_uint);
    }
    if items.is_empty() {
        return ptr::null_mut();
    }
    let list = calloc::<T>(size_of_val(items) + size_of::<T>());
    // SAFETY: the array is new, and has room for them.
    unsafe { list.copy_from_nonoverlapping(items.as_ptr(), items.len()) };
    list
}

/// Where to put the length of a list, if anywhere.
pub type Count<'a> = Option<&'a mut std::mem::MaybeUninit<c_uint>>;

/// `text` as a string that the caller frees.
pub fn copy_text(text: Option<&[u8]>) -> *mut c_char {
    text.map_or(ptr::null_mut(), |text| copy_list(&[text, b"\0"].concat(), None).cast())
}

pub fn warn(message: impl Display) {
    let _ = writeln!(std::io::stderr(), "minobjc: {message}");
}

pub fn fatal(message: impl Display) -> ! {
    last_words(message);
    std::process::abort()
}

/// Says why the program is about to end.
pub fn last_words(message: impl Display) {
    warn(message);
    unsafe extern "C" {
        static stdout: *mut libc::FILE;
        fn funlockfile(stream: *mut libc::FILE);
        fn ftrylockfile(stream: *mut libc::FILE) -> std::ffi::c_int;
    }
    // What the program printed should not be lost, but another thread may hold a stream for ever.
    // SAFETY: this is C's standard output.
    unsafe {
        if ftrylockfile(stdout) == 0 {
            libc::fflush(stdout);
            funlockfile(stdout);
        }
    }
}

/// The value, or `None` after saying why there is none. C's functions have no other way to tell.
pub fn or_warn<T>(result: Result<T, impl Display>) -> Option<T> {
    result.map_err(warn).ok()
}
