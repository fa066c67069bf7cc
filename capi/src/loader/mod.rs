//! Loads the Objective-C in an executable or a shared library.
//!
//! `objc/image.h` gives each image a constructor that calls [`_minobjc_load_image`] with the bounds
//! of its sections. The dynamic linker runs constructors one at a time, an image's dependencies
//! first, at start-up and in `dlopen` alike.

mod abi;
mod class;
mod members;

use std::mem::transmute;
use std::sync::atomic::Ordering;

use minobjc_runtime::class::MethodKind;
use minobjc_runtime::{Class, Imp, Sel, os};

use crate::c::{fatal, warn};
use crate::nsobject;
use crate::protocol::Protocol;
use class::{Compiled, realize};

#[doc(alias("_read_images", "load_images"))]
#[unsafe(no_mangle)]
pub extern "C-unwind" fn _minobjc_load_image(image: &'static abi::Image) {
    if image.info.values().next().is_none() {
        fatal("the linker has discarded Objective-C's sections; link with -Wl,-z,nostart-stop-gc");
    }
    nsobject::class();
    // Classes, methods and caches will point into the image, and any thread may be running it.
    os::keep_loaded(std::ptr::from_ref(image).addr());

    // SAFETY: these entries are the image's own writable pointers, which its code has not used yet.
    unsafe {
        for entry in image.selector_refs.entries() {
            entry.cast::<Sel>().write(members::selector(entry.read()));
        }
        image.protocols.values().for_each(|compiled| _ = members::protocol(compiled));
        for entry in image.protocol_refs.entries() {
            entry.cast::<&Protocol>().write(members::protocol(entry.read()));
        }
    }
    // A class that cannot be loaded is nil to the code that names it.
    let mut reported = Vec::new();
    let mut load = |pointer| match realize(pointer) {
        Err(missing) if !reported.contains(&missing) => {
            warn(&missing);
            reported.push(missing);
            None
        }
        found => found.ok(),
    };
    let is_new = |class: &&'static Class| {
        // The dynamic linker has given the image another's class of the same name.
        let was_claimed = class
            .notes::<Compiled>()
            .iter()
            .all(|note| note.is_claimed.swap(true, Ordering::Relaxed));
        if was_claimed {
            class::warn_of_duplicate(class.name());
        }
        !was_claimed
    };
    let classes: Vec<_> = image.classes.values().filter_map(&mut load).filter(is_new).collect();
    for entry in image.class_refs.entries() {
        // SAFETY: as above. It is null for a weakly linked class that is missing.
        unsafe { entry.cast().write(entry.read().and_then(&mut load)) };
    }
    let categories: Vec<_> = image
        .categories
        .values()
        .filter_map(|category| {
            Some((attach(category, category.class.and_then(&mut load))?, category))
        })
        .collect();

    // Superclasses first, then the categories.
    let mut loads: Vec<_> = classes
        .into_iter()
        .filter_map(|class| Some((class, class.notes::<Compiled>().pop()?.load?)))
        .collect();
    loads.sort_by_key(|(class, _)| class.lineage().count());
    loads.extend(categories.into_iter().filter_map(|(class, category)| {
        Some((class, members::find_method(&category.class_methods, "load")?))
    }));
    let pool = crate::arc::objc_autoreleasePoolPush();
    for (class, (imp, sel)) in loads {
        // SAFETY: this is the signature of `+load`. It is called directly, so no `+initialize` runs.
        unsafe { transmute::<Imp, extern "C-unwind" fn(&Class, Sel)>(imp)(class, sel) };
    }
    crate::arc::objc_autoreleasePoolPop(pool);
}

/// Attaches a category, and returns its class.
fn attach(category: &abi::Category, class: Option<&'static Class>) -> Option<&'static Class> {
    let Some(class) = class else {
        warn(format_args!(
            "ignoring the category {}, whose class is missing",
            category.name.text()
        ));
        return None;
    };
    let [methods, class_methods] = [&category.methods, &category.class_methods]
        .map(|list| members::methods(list, MethodKind::Category));
    let notes = members::notes(&category.properties, &category.protocols);
    // SAFETY: clang made the methods for this class.
    unsafe { class.attach(&methods, &class_methods, &notes) }.unwrap_or_else(|error| fatal(error));
    members::properties(&category.class_properties)
        .for_each(|property| class.metaclass().add_note(property));
    Some(class)
}
