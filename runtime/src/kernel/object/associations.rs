//! Associated values: state attached to an object from outside its class.

use std::any::Any;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};

use super::Id;
use super::counts::HAS_ASSOCIATIONS;
use crate::base::atomic::load_relaxed;
use crate::base::lock::acquire;
use crate::base::sanitizer;

/// An associated value. It is only ever dropped with no lock held.
pub type Value = Arc<dyn Any + Send + Sync>;

/// Keeps the keys of different users apart.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Namespace {
    /// The safe API's associated values.
    Rust,
    /// Forwarding targets that have lent a result to the object.
    Lenders,
    /// The C interface's associated objects.
    C,
    /// What clears C's weak variables.
    WeakVariables,
}

/// Tells an object's values apart.
pub type Key = (Namespace, usize);

/// Ordered by the object's address, so that one object's values lie together.
type Shard = BTreeMap<(usize, Key), Value>;

/// Each has a cache line to itself, so threads meet only if their objects chance to share a shard.
#[repr(align(64))]
struct Apart(Mutex<Shard>);

const SHARD_COUNT: usize = 128;
static SHARDS: [Apart; SHARD_COUNT] = [const { Apart(Mutex::new(Shard::new())) }; SHARD_COUNT];

pub(crate) type AllShards = [MutexGuard<'static, Shard>; SHARD_COUNT];

pub(crate) fn lock_all() -> AllShards {
    SHARDS.each_ref().map(|shard| acquire(&shard.0))
}

/// Runs `access` on the object's shard. To a race detector, that orders the uses of this object's
/// values and no others.
fn with_shard<R>(object: Id, access: impl FnOnce(&mut Shard) -> R) -> R {
    let address = object.address();
    let hash = (address as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 48;
    let mut shard = acquire(&SHARDS[hash as usize % SHARD_COUNT].0);
    // Within `isa`, where nothing else synchronises.
    sanitizer::acquire(address | 2);
    sanitizer::release(address | 2);
    let _hidden = sanitizer::hide();
    access(&mut shard)
}

/// A destructor cannot flag its own object, so once one has set a value, every teardown looks.
static SET_BY_DESTRUCTORS: AtomicUsize = AtomicUsize::new(0);

#[inline(always)]
pub(super) fn any_set_by_destructors() -> bool {
    load_relaxed(&SET_BY_DESTRUCTORS) != 0
}

/// Sets or removes a value, and returns the one that it replaces.
///
/// # Safety
/// The object must be alive.
#[doc(alias = "objc_setAssociatedObject")]
pub unsafe fn set(object: Id, key: Key, value: Option<Value>) -> Option<Value> {
    if value.is_none() {
        return set_by_address(object, key, None);
    }
    // SAFETY: the object is alive, and its counts are used only if it has them.
    unsafe {
        if object.is_counted() {
            object.counts().set(HAS_ASSOCIATIONS);
        } else if object.is_being_dropped() {
            SET_BY_DESTRUCTORS.store(1, Ordering::Relaxed);
        }
    }
    set_by_address(object, key, value)
}

/// Like [`set`], for an object that the runtime will not destroy. Whoever does calls [`take_all`].
pub fn set_by_address(object: Id, key: Key, value: Option<Value>) -> Option<Value> {
    with_shard(object, |shard| match value {
        Some(value) => shard.insert((object.address(), key), value),
        None => shard.remove(&(object.address(), key)),
    })
}

/// The value for `key`.
#[doc(alias = "objc_getAssociatedObject")]
pub fn get(object: Id, key: Key) -> Option<Value> {
    with_shard(object, |shard| shard.get(&(object.address(), key)).cloned())
}

/// Removes and returns the object's values in these namespaces.
#[doc(alias = "objc_removeAssociatedObjects")]
pub fn take(object: Id, namespaces: RangeInclusive<Namespace>) -> Vec<Value> {
    let (first, last) = ((*namespaces.start(), 0), (*namespaces.end(), usize::MAX));
    let keys = (object.address(), first)..=(object.address(), last);
    with_shard(object, |shard| {
        shard.extract_if(keys, |_, _| true).map(|(_, value)| value).collect()
    })
}

/// Removes and returns all the object's values.
pub fn take_all(object: Id) -> Vec<Value> {
    take(object, Namespace::Rust..=Namespace::WeakVariables)
}
