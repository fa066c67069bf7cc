//! Finds the images with Objective-C in them, by the ELF note that `objc/image.h` gives each.

use std::mem::MaybeUninit;

use super::abi::Image;
use crate::base::files;

/// `own` and the other images that use the same copy of the runtime, in the opposite order to that
/// in which they were mapped, so libraries come before the program. One can be listed many times.
pub fn mapped(own: &'static Image) -> Vec<&'static Image> {
    let list = || {
        let (mut addresses, mut unmappings) = (Vec::new(), 0);
        files::for_each(|file| {
            addresses.extend(file.objc_image());
            unmappings = file.unmappings();
        });
        (addresses, unmappings)
    };
    // At start-up, another thread's `dlopen` may have mapped a file and not yet relocated it, or may
    // fail and unmap it. `dladdr` waits for that to end.
    let addresses = loop {
        let (addresses, unmappings) = list();
        // SAFETY: it only fills in the structure.
        unsafe { libc::dladdr(std::ptr::from_ref(own).cast(), MaybeUninit::uninit().as_mut_ptr()) };
        if list().1 == unmappings {
            break addresses;
        }
    };
    // SAFETY: our note leads to the file's `Image`. The file stays: its constructor has seen to that,
    // or is yet to run at start-up or in this thread's `dlopen`.
    let images = addresses.into_iter().rev().map(|address| unsafe { &*(address as *const Image) });
    // A linker script may have dropped the notes.
    images.filter(|image| image.loader == own.loader).chain([own]).collect()
}
