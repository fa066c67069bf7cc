//! Finding and inspecting classes.

use std::any::Any;
use std::cell::Cell;
use std::ffi::{c_char, c_int};
use std::mem::MaybeUninit;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicI32, Ordering};

use minobjc_runtime::class::flush_all_caches;
use minobjc_runtime::foreign::{all_classes, class_named};
use minobjc_runtime::{Class, Guarded};

use super::duplicates::with_own_metaclass;
use super::layouts::Allocated;
use crate::base::c::{Bool, Count, Text, copy_list, fatal, or_warn, warn};
use crate::base::handler::Handler;
use crate::base::set_up;
use crate::memory::sync::Lock;

/// Whether the class has been allocated and not yet registered.
pub fn is_under_construction(class: &Class) -> bool {
    class.notes::<Allocated>().iter().any(|note| !note.0.with(|building| building.is_registered))
}

/// Keeps classes from being freed. Whoever looks at a class that C did not pass holds this, since
/// another thread may be disposing of it.
pub fn keep_classes() -> Lock {
    static ADDRESS: u8 = 0;
    set_up();
    Lock::take((&raw const ADDRESS).addr())
}

pub fn registered_classes(is_wanted: impl Fn(&'static Class) -> bool) -> Vec<&'static Class> {
    let _kept = keep_classes();
    all_classes()
        .into_iter()
        .filter(|class| !is_under_construction(class) && is_wanted(class))
        .collect()
}

/// The class's notes of one type, in the order of Apple's lists: a category's come before the class's.
pub fn newest_first<T: Any>(class: Option<&Class>) -> Vec<&'static T> {
    class.map(Class::notes).unwrap_or_default().into_iter().rev().collect()
}

/// Is asked for a class that has not been found.
type Hook = extern "C-unwind" fn(Text, &mut Option<&'static Class>) -> Bool;

extern "C-unwind" fn find_nothing(_: Text, class: &mut Option<&'static Class>) -> Bool {
    *class = None;
    0
}

static HOOK: Handler<Hook> = Handler::new(find_nothing);

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_setHook_getClass(
    new: Option<Hook>,
    old: Option<&mut MaybeUninit<Hook>>,
) {
    // The new hook may run at once, and calls the old one.
    static SETTING: Guarded<()> = Guarded::new(());
    SETTING.with(|()| {
        old.map(|old| old.write(HOOK.get()));
        HOOK.replace(new);
    });
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_getClass(name: Text) -> Option<&'static Class> {
    name.get()?;
    let kept = keep_classes();
    let found = name.name().and_then(class_named).filter(|class| !is_under_construction(class));
    drop(kept);
    found.or_else(|| ask_hook(name))
}

/// A hook that looks up the name that it was asked for finds nothing.
fn ask_hook(name: Text) -> Option<&'static Class> {
    /// A name that this thread's hook is being asked for, and those of the calls around that.
    struct Asking(Text, *const Asking);
    thread_local!(static INNERMOST: Cell<*const Asking> = const { Cell::new(std::ptr::null()) });
    impl Drop for Asking {
        fn drop(&mut self) {
            INNERMOST.set(self.1);
        }
    }
    let this = Asking(name, INNERMOST.get());
    // SAFETY: each is in a frame of this function's, further up the stack.
    let outer = |asking: &&Asking| unsafe { asking.1.as_ref() };
    if std::iter::successors(outer(&&this), outer).any(|asking| asking.0.get() == name.get()) {
        return None;
    }
    INNERMOST.set(&this);
    let mut class = None;
    let is_found = HOOK.get()(name, &mut class) != 0;
    class.filter(|_| is_found)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_lookUpClass(name: Text) -> Option<&'static Class> {
    objc_getClass(name)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_getMetaClass(name: Text) -> Option<&'static Class> {
    objc_getClass(name).map(Class::metaclass)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_getRequiredClass(name: Text) -> &'static Class {
    objc_getClass(name).unwrap_or_else(|| {
        fatal(format_args!("there is no class called {}", name.name().unwrap_or("(null)")))
    })
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_getClassList(
    buffer: Option<NonNull<&'static Class>>,
    room: c_int,
) -> c_int {
    let classes = registered_classes(|_| true);
    if let Some(buffer) = buffer {
        // SAFETY: the buffer has room for this many.
        unsafe {
            buffer.as_ptr().copy_from(classes.as_ptr(), classes.len().min(room.max(0) as usize))
        };
    }
    classes.len() as c_int
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_copyClassList(count: Count) -> *mut &'static Class {
    copy_list(&registered_classes(|_| true), count)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn _objc_flush_caches(class: Option<&'static Class>) {
    class.map_or_else(flush_all_caches, Class::flush_caches);
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_getName(class: Option<&'static Class>) -> *const c_char {
    class.map_or(c"nil".as_ptr(), Class::c_name)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_isMetaClass(class: Option<&'static Class>) -> bool {
    class.is_some_and(Class::is_metaclass)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_getSuperclass(
    class: Option<&'static Class>,
) -> Option<&'static Class> {
    class?.superclass()
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_setSuperclass(
    class: Option<&'static Class>,
    new: Option<&'static Class>,
) -> Option<&'static Class> {
    let (class, new, old) = (class?, new?, class?.superclass());
    let change = || {
        // A duplicate is not below its original, but its metaclass is.
        if !new.inherits_from(class)
            && new.metaclass().inherits_from(class.metaclass())
            && !class.is_metaclass()
        {
            warn(format_args!(
                "cannot make {new} the superclass of {class}, whose metaclass it shares"
            ));
            return None;
        }
        or_warn(class.set_superclass(new))
    };
    with_own_metaclass(class, change).and(old)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_getInstanceSize(class: Option<&'static Class>) -> usize {
    class.map_or(0, |class| class.instance_layout().size().next_multiple_of(8))
}

pub struct Version(AtomicI32);

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_getVersion(class: Option<&'static Class>) -> c_int {
    let Some(class) = class else { return 0 };
    // As on Apple's runtime.
    let first = if class.is_metaclass() { 7 } else { 0 };
    class.notes::<Version>().pop().map_or(first, |version| version.0.load(Ordering::Relaxed))
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn class_setVersion(class: Option<&'static Class>, version: c_int) {
    let Some(class) = class else { return };
    match class.notes::<Version>().pop() {
        Some(note) => note.0.store(version, Ordering::Relaxed),
        None => class.add_note(Box::leak(Box::new(Version(version.into())))),
    }
}
