//! Sets up the whole interface: its classes, and its handlers.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::base::{files, tsan};
use crate::language::exceptions::cpp;
use crate::language::{blocks, messages, strings};
use crate::{memory, nsobject};

/// Plain C can use a block as an object without having called anything that sets up.
#[used]
#[unsafe(link_section = ".init_array.00101")]
static AT_START: extern "C" fn() = {
    extern "C" fn at_start() {
        // SAFETY: it only searches.
        let loader = unsafe { libc::dlsym(libc::RTLD_DEFAULT, c"_minobjc_load_image".as_ptr()) };
        // A library may have brought the shared runtime into a program that has the static one.
        let own = files::header((at_start as *const ()).addr());
        if files::header(loader.addr()).is_none_or(|used| Some(used) == own) {
            set_up();
        }
    }
    at_start
};

/// Registers the Rust classes of the file that has the runtime.
///
/// Its constructors do that, but those of an Objective-C library that it links run earlier, and load
/// every image. The linker sorts constructors by their numbers, and ours have 62 (a file's call
/// sites) and 63 (its classes). Each can safely run twice.
fn register_rust_classes() {
    extern "C" fn nothing() {}
    #[used]
    #[unsafe(link_section = ".init_array.00061")]
    static BEFORE: extern "C" fn() = nothing;
    #[used]
    #[unsafe(link_section = ".init_array.00064")]
    static AFTER: extern "C" fn() = nothing;

    let addresses = (&raw const BEFORE).expose_provenance()..(&raw const AFTER).expose_provenance();
    for address in addresses.step_by(size_of::<usize>()) {
        let entry = std::ptr::with_exposed_provenance::<extern "C" fn()>(address);
        // SAFETY: this is in the file's array of constructors, which was relocated before any of its
        // code ran. Compilers reserve the numbers below 101, and the manual claims these for us.
        unsafe { entry.read_volatile()() };
    }
}

/// Threads that race here repeat harmless work.
#[unsafe(export_name = "minobjc_capi_set_up")]
pub fn set_up() {
    static IS_READY: AtomicBool = AtomicBool::new(false);
    if IS_READY.load(Ordering::Acquire) {
        return;
    }
    tsan::connect();
    minobjc_msgsend::install();
    register_rust_classes();
    memory::protect_from_fork();
    let root = nsobject::define();
    blocks::define_classes(root);
    strings::define_classes(root);
    messages::set_default_forward_handlers();
    // SAFETY: this is the default handle.
    unsafe { cpp::look_in(libc::RTLD_DEFAULT) };
    IS_READY.store(true, Ordering::Release);
}
