//! Loads the Objective-C in an executable or a shared library.
//!
//! `objc/image.h` gives each image a constructor that calls [`_minobjc_load_image`] with the bounds
//! of its sections. The dynamic linker runs constructors one at a time, an image's dependencies
//! first, at start-up and in `dlopen` alike. A library's `+load` can reach the classes of an image
//! that comes later, so the first constructor reads them all, and each sends its own `+load`s.
//!
//! glibc holds a lock in `dlopen` but not at start-up, so reading takes one of its own. Nothing under
//! it waits for glibc's, and no `+load` runs under it.

mod abi;
mod class;
mod images;
mod loads;
mod members;

use std::sync::atomic::Ordering;

use minobjc_runtime::class::MethodKind;
use minobjc_runtime::{Class, Sel, os};

use crate::base::c::{fatal, warn};
use crate::base::placeholder;
use crate::language::exceptions::cpp;
use crate::memory::sync::Lock;
use crate::reflection::images::announce;
use crate::reflection::protocol::Protocol;
use crate::setup::set_up;
use class::{Compiled, realize};
use loads::Loads;

#[unsafe(no_mangle)]
pub extern "C-unwind" fn _minobjc_load_image(image: &'static abi::Image) {
    if image.info.values().next().is_none() {
        fatal("the linker has discarded Objective-C's sections; link with -Wl,-z,nostart-stop-gc");
    }
    set_up();
    // Classes, methods and caches will point into the image, and any thread may be running it.
    let library = os::keep_loaded(std::ptr::from_ref(image).addr());
    // SAFETY: `keep_loaded` returns such a handle.
    unsafe { cpp::look_in(library) };

    static READING: u8 = 0;
    let is_unread = |image: &&abi::Image| !image.is_read.load(Ordering::Relaxed);
    let mut new = if is_unread(&image) { images::mapped(image) } else { Vec::new() };
    let lock = Lock::take((&raw const READING).addr());
    new.retain(|image| !image.is_read.swap(true, Ordering::Relaxed));
    new.iter().copied().for_each(read_names);
    new.iter().copied().for_each(read_classes);
    let loads = list_loads(image);
    drop(lock);

    announce(std::ptr::from_ref(image).addr());
    loads::send(loads);
}

fn read_names(image: &'static abi::Image) {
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
}

#[doc(alias = "_read_images")]
fn read_classes(image: &'static abi::Image) {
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
    image.classes.values().for_each(|class| _ = load(class));
    // SAFETY: these entries are the image's own writable pointers, which its code has not used yet.
    // Each is to a class or a placeholder, or is null for a weakly linked class that is missing.
    unsafe {
        for entry in image.class_refs.entries() {
            entry.cast().write(entry.read().and_then(&mut load));
        }
        // Only a category of a class that is known by name has a placeholder here.
        // Any other class loads in place.
        for entry in image.super_refs.entries() {
            if let Some(pointer) = entry.read().filter(|class| placeholder::name(*class).is_some())
            {
                let side = |class: &'static Class| {
                    if pointer.as_ref().is_metaclass != 0 { class.metaclass() } else { class }
                };
                entry.cast().write(load(pointer).map(side));
            }
        }
    }
    for category in image.categories.values() {
        attach(category, category.class.and_then(&mut load));
    }
}

#[doc(alias = "prepare_load_methods")]
fn list_loads(image: &'static abi::Image) -> Loads {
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
    let classes = image.classes.values().filter_map(|class| realize(class).ok()).filter(is_new);

    let category = |category: &abi::Category| {
        Some((
            realize(category.class?).ok()?,
            members::find_method(&category.class_methods, "load")?,
        ))
    };
    Loads {
        classes: classes.collect(),
        categories: image.categories.values().filter_map(category).collect(),
    }
}

fn attach(category: &abi::Category, class: Option<&'static Class>) {
    let Some(class) = class else {
        warn(format_args!(
            "ignoring the category {}, whose class is missing",
            category.name.text()
        ));
        return;
    };
    let [methods, class_methods] = [&category.methods, &category.class_methods]
        .map(|list| members::methods(list, MethodKind::Category));
    let notes = members::notes(&category.properties, &category.protocols);
    // SAFETY: clang made the methods for this class.
    unsafe { class.attach(&methods, &class_methods, &notes) }.unwrap_or_else(|error| fatal(error));
    members::properties(&category.class_properties)
        .rev()
        .for_each(|property| class.metaclass().add_note(property));
}
