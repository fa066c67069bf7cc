//! Libraries that add classes and categories while the program runs.

use std::ffi::{CStr, CString};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use minobjc_runtime::class::minobjc_runtime_identity;
use minobjc_runtime::{Error, refuse};

use crate::define::index;
use crate::types::{Class, registration};

/// Opens a library for good, defines its classes and attaches its categories, and returns the
/// classes. Other threads may be sending meanwhile.
///
/// The library and the program must get `minobjc` from one Rust `dylib`: see the
/// [recipe](crate::recipes#plug-ins).
///
/// # Errors
/// If the library cannot be opened, has a runtime of its own, or has a class or a category that is
/// refused. In the last case its others are in place.
///
/// # Safety
/// Opening a library runs its code. It must have been built by the same compiler as the program,
/// against the same build of that `dylib`.
pub unsafe fn load_plugin(path: impl AsRef<Path>) -> Result<Vec<&'static Class>, Error> {
    let path = path.as_ref();
    let Ok(name) = CString::new(path.as_os_str().as_bytes()) else {
        refuse!(InvalidName, "the path {path:?} contains a NUL");
    };
    let flags = libc::RTLD_NOW | libc::RTLD_NODELETE;
    // No other thread may find a class of which only some blocks have been registered.
    // SAFETY: the caller vouches for the library.
    let (library, blocks) =
        registration::intercept(|| unsafe { libc::dlopen(name.as_ptr(), flags) });
    if library.is_null() {
        // SAFETY: `dlopen` has just failed on this thread, so there is a message.
        let reason = unsafe { CStr::from_ptr(libc::dlerror()) }.to_string_lossy();
        refuse!(BadPlugin, "cannot open the plug-in {path:?}: {reason}");
    }
    // SAFETY: the handle is open.
    let theirs = unsafe { libc::dlsym(library, c"minobjc_runtime_identity".as_ptr()) };
    if !theirs.is_null() && theirs.addr() != (&raw const minobjc_runtime_identity).addr() {
        refuse!(
            BadPlugin,
            "the plug-in {path:?} has a separate copy of the minobjc runtime: it and the program must share one through a `dylib`"
        );
    }
    index::add_blocks(blocks)
}
