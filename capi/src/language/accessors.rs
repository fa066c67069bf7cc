//! What clang's synthesised accessors and `for`…`in` loops call.

use std::ffi::c_void;
use std::ptr::NonNull;

use minobjc_runtime::{Sel, sanitizer};

use crate::base::c::{Bool, fatal};
use crate::base::handler::Handler;
use crate::base::linkage::with_return_address;
use crate::base::object::{Object, Variable, sel};
use crate::memory::arc::{objc_release, objc_retain};
use crate::memory::returns;
use crate::memory::sync::{Lock, MONITORS};

fn variable(object: Object, offset: isize) -> Variable {
    // SAFETY: clang passes the offset of one of the object's variables.
    unsafe { Variable::within(object, offset.cast_unsigned()) }
}

with_return_address!(objc_getProperty => get_property, "r8", "x4");

extern "C-unwind" fn get_property(
    object: Option<Object>,
    _: Option<Sel>,
    offset: isize,
    atomic: Bool,
    caller: *const u8,
) -> Option<Object> {
    let variable = variable(object?, offset);
    if atomic == 0 {
        return variable.get();
    }
    let lock = Lock::take(variable.address());
    let value = objc_retain(variable.get());
    drop(lock);
    returns::give(value, caller)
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
    let lock = (atomic != 0).then(|| Lock::take(variable.address()));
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
    if atomic == 0 {
        return copy();
    }
    // Either place may be the property. No user code runs, so the shards themselves will do as locks.
    let (to, from) = (to.addr().get(), from.addr().get());
    MONITORS.with_both([to, from], || {
        sanitizer::acquire(from);
        sanitizer::release(to);
        copy();
    });
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_copyCppObjectAtomic(
    to: NonNull<c_void>,
    from: NonNull<c_void>,
    copy: extern "C-unwind" fn(NonNull<c_void>, NonNull<c_void>),
) {
    // Either place may be the property, so both are locked, the lower first.
    let _locks = [to.min(from), to.max(from)].map(|place| Lock::for_value(place.addr().get()));
    copy(to, from);
}

type MutationHandler = extern "C-unwind" fn(Option<Object>);

extern "C-unwind" fn refuse_mutation(collection: Option<Object>) {
    let class = collection.map_or("nil", |collection| collection.class().name());
    fatal(format_args!("an instance of {class} was changed while it was being enumerated"));
}

static MUTATION_HANDLER: Handler<MutationHandler> = Handler::new(refuse_mutation);

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_setEnumerationMutationHandler(handler: Option<MutationHandler>) {
    MUTATION_HANDLER.replace(handler);
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_enumerationMutation(collection: Option<Object>) {
    MUTATION_HANDLER.get()(collection);
}
