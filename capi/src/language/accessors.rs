//! What clang's synthesised accessors and `for`…`in` loops call.

use std::ffi::c_void;
use std::ptr::NonNull;

use minobjc_runtime::{Guarded, Sel};

use crate::base::c::{Bool, fatal};
use crate::language::messages::sel;
use crate::memory::arc::{Variable, objc_autorelease, objc_release, objc_retain};
use crate::memory::sync::PropertyLock;
use crate::reflection::object::Object;

fn variable(object: Object, offset: isize) -> Variable {
    // SAFETY: clang passes the offset of one of the object's variables.
    unsafe { object.id().cast().byte_offset(offset) }.into()
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_getProperty(
    object: Option<Object>,
    _: Option<Sel>,
    offset: isize,
    atomic: Bool,
) -> Option<Object> {
    let variable = variable(object?, offset);
    if atomic == 0 {
        return variable.get();
    }
    let lock = PropertyLock::for_object(variable.address());
    let value = objc_retain(variable.get());
    drop(lock);
    objc_autorelease(value)
}

/// `copy` is 1 for `copyWithZone:` and 2 for `mutableCopyWithZone:`.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_setProperty(
    object: Option<Object>,
    _: Option<Sel>,
    offset: isize,
    value: Option<Object>,
    atomic: Bool,
    copy: u8,
) {
    let Some(variable) = object.map(|object| variable(object, offset)) else { return };
    let copier = if copy == 2 { sel!("mutableCopyWithZone:") } else { sel!("copyWithZone:") };
    let value = if copy == 0 {
        objc_retain(value)
    } else {
        // SAFETY: both take a zone, which may be null, and return an object.
        value.and_then(|value| unsafe { value.send_with(copier, 0_usize) })
    };
    let lock = (atomic != 0).then(|| PropertyLock::for_object(variable.address()));
    let old = variable.get();
    variable.set(value);
    drop(lock);
    objc_release(old);
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_setProperty_atomic(
    object: Option<Object>,
    cmd: Option<Sel>,
    value: Option<Object>,
    offset: isize,
) {
    objc_setProperty(object, cmd, offset, value, 1, 0);
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_setProperty_nonatomic(
    object: Option<Object>,
    cmd: Option<Sel>,
    value: Option<Object>,
    offset: isize,
) {
    objc_setProperty(object, cmd, offset, value, 0, 0);
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_setProperty_atomic_copy(
    object: Option<Object>,
    cmd: Option<Sel>,
    value: Option<Object>,
    offset: isize,
) {
    objc_setProperty(object, cmd, offset, value, 1, 1);
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_setProperty_nonatomic_copy(
    object: Option<Object>,
    cmd: Option<Sel>,
    value: Option<Object>,
    offset: isize,
) {
    objc_setProperty(object, cmd, offset, value, 0, 1);
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_copyStruct(
    to: NonNull<c_void>,
    from: NonNull<c_void>,
    size: usize,
    atomic: Bool,
    _has_strong: Bool,
) {
    // SAFETY: clang passes two places of this size.
    let copy = || unsafe { to.cast::<u8>().copy_from(from.cast(), size) };
    static COPYING: Guarded<()> = Guarded::new(());
    if atomic == 0 { copy() } else { COPYING.with(|()| copy()) }
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_copyCppObjectAtomic(
    to: NonNull<c_void>,
    from: NonNull<c_void>,
    copy: extern "C-unwind" fn(NonNull<c_void>, NonNull<c_void>),
) {
    // Either place may be the property, so both are locked, the lower first.
    let _locks =
        [to.min(from), to.max(from)].map(|place| PropertyLock::for_value(place.addr().get()));
    copy(to, from);
}

type MutationHandler = Option<extern "C-unwind" fn(Option<Object>)>;

static MUTATION_HANDLER: Guarded<MutationHandler> = Guarded::new(None);

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_setEnumerationMutationHandler(handler: MutationHandler) {
    MUTATION_HANDLER.with(|current| *current = handler);
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_enumerationMutation(collection: Option<Object>) {
    let Some(handler) = MUTATION_HANDLER.with(|handler| *handler) else {
        let class = collection.map_or("nil", |collection| collection.class().name());
        fatal(format_args!("an instance of {class} was changed while it was being enumerated"));
    };
    handler(collection);
}
