//! The images, which are the executable and libraries with Objective-C in them, and their classes.

use std::ffi::{CStr, c_char, c_void};
use std::ptr::NonNull;

use minobjc_runtime::class::Origin;
use minobjc_runtime::{Class, Guarded};

use super::class::registered_classes;
use super::protocol::{Protocol, conforms};
use crate::base::c::{Bool, Count, Text, copy_list, warn};
use crate::base::files;
use crate::base::linkage::with_return_address;

type Listener = extern "C-unwind" fn(header: usize);

/// The ELF header of each image, and those who want to hear of the next.
static LOADED: Guarded<(Vec<usize>, Vec<Listener>)> = Guarded::new((Vec::new(), Vec::new()));

/// Records the image at `address`, and tells the program of it.
pub fn announce(address: usize) {
    let Some(image) = files::header(address) else { return };
    let listeners = LOADED.with(|(images, listeners)| {
        images.push(image);
        listeners.clone()
    });
    listeners.iter().for_each(|listener| listener(image));
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_addLoadImageFunc(listener: Option<Listener>) {
    let Some(listener) = listener else { return };
    let images = LOADED.with(|(images, listeners)| {
        listeners.push(listener);
        images.clone()
    });
    images.into_iter().for_each(|image| listener(image));
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_copyImageNames(count: Count) -> *mut *const c_char {
    let images = LOADED.with(|(images, _)| images.clone());
    copy_list(
        &images.into_iter().filter_map(files::path).map(CStr::as_ptr).collect::<Vec<_>>(),
        count,
    )
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_getImageName(class: Option<&'static Class>) -> Text {
    class.and_then(|class| files::path(class.address())).into()
}

fn is_compiled_into(class: &Class, image: usize) -> bool {
    class.origin() == Origin::Compiled && files::header(class.address()) == Some(image)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_copyClassNamesForImage(
    path: Text,
    count: Count,
) -> *mut *const c_char {
    let images = LOADED.with(|(images, _)| images.clone());
    let image = images.into_iter().find(|&image| files::path(image) == path.get());
    let classes =
        registered_classes(|class| image.is_some_and(|image| is_compiled_into(class, image)));
    copy_list(&classes.into_iter().map(Class::c_name).collect::<Vec<_>>(), count)
}

/// `OBJC_DYNAMIC_CLASSES`
const DYNAMIC: usize = usize::MAX;

/// The start of a block that takes a class, and a flag with which to stop.
#[repr(C)]
struct Visitor {
    header: [usize; 2],
    invoke: extern "C-unwind" fn(NonNull<Visitor>, &'static Class, &mut Bool),
}

/// The image that has this ELF header, or this handle from `dlopen`.
fn image_of(image: *mut c_void) -> Option<usize> {
    files::header(image.addr()).filter(|&header| header == image.addr()).or_else(|| {
        // A `link_map` starts with a bias, a name and the address of the dynamic section.
        let mut map = std::ptr::null::<[usize; 3]>();
        // SAFETY: C promises a handle, for which this gives a `link_map`.
        unsafe {
            libc::dlinfo(image, libc::RTLD_DI_LINKMAP, (&raw mut map).cast());
            files::header(map.as_ref()?[2])
        }
    })
}

with_return_address!(objc_enumerateClasses => enumerate, "r9", "x5");

extern "C-unwind" fn enumerate(
    image: *mut c_void,
    prefix: Text,
    protocol: Option<&Protocol>,
    superclass: Option<&'static Class>,
    block: Option<NonNull<Visitor>>,
    caller: usize,
) {
    let Some(block) = block else { return };
    let header = match image.addr() {
        DYNAMIC => Some(DYNAMIC),
        0 => files::header(caller),
        _ => image_of(image),
    };
    let Some(header) = header else { return warn(format_args!("{image:p} is not an image")) };
    let classes = registered_classes(|class| {
        (if header == DYNAMIC {
            class.origin().is_disposable()
        } else {
            is_compiled_into(class, header)
        }) && class.name().as_bytes().starts_with(prefix.get().map_or(b"", CStr::to_bytes))
            && (protocol.is_none() || conforms(Some(class), protocol))
            && superclass.is_none_or(|above| above != class && class.inherits_from(above))
    });
    let mut stop = 0;
    for class in classes {
        // SAFETY: C passed a block of this type.
        (unsafe { block.as_ref() }.invoke)(block, class, &mut stop);
        if stop != 0 {
            break;
        }
    }
}
