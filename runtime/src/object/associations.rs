//! Associated values: state attached to an object from outside its class.

use std::any::Any;
use std::sync::{Arc, Mutex, MutexGuard};

use super::Id;
use super::counts::HAS_ASSOCIATIONS;
use crate::lock::{Map, acquire, new_map};

/// An associated value. It is only ever dropped with no lock held.
pub type Value = Arc<dyn Any + Send + Sync>;

/// Tells an object's values apart: an address, in a namespace of the caller's choosing.
pub type Key = (u8, usize);

type Shard = Map<Id, Map<Key, Value>>;

const SHARD_COUNT: usize = 16;
static SHARDS: [Mutex<Shard>; SHARD_COUNT] = [const { Mutex::new(new_map()) }; SHARD_COUNT];

pub(crate) type AllShards = [MutexGuard<'static, Shard>; SHARD_COUNT];

pub(crate) fn lock_all() -> AllShards {
    SHARDS.each_ref().map(acquire)
}

fn shard(object: Id) -> MutexGuard<'static, Shard> {
    acquire(&SHARDS[((object.address() >> 4) ^ (object.address() >> 9)) % SHARD_COUNT])
}

/// Sets or removes a value, and returns the one that it replaces.
///
/// # Safety
/// The object must be alive.
#[doc(alias = "objc_setAssociatedObject")]
pub unsafe fn set(object: Id, key: Key, value: Option<Value>) -> Option<Value> {
    let Some(value) = value else { return shard(object).get_mut(&object)?.remove(&key) };
    // SAFETY: the object is alive, and its counts are used only if it has them.
    unsafe {
        if object.is_counted() {
            object.counts().set(HAS_ASSOCIATIONS);
        }
    }
    shard(object).entry(object).or_insert_with(new_map).insert(key, value)
}

/// The value for `key`.
#[doc(alias = "objc_getAssociatedObject")]
pub fn get(object: Id, key: Key) -> Option<Value> {
    shard(object).get(&object)?.get(&key).cloned()
}

/// Removes and returns the values in one namespace.
#[doc(alias = "objc_removeAssociatedObjects")]
pub fn take_namespace(object: Id, namespace: u8) -> Vec<Value> {
    let mut shard = shard(object);
    let Some(values) = shard.get_mut(&object) else { return Vec::new() };
    values.extract_if(|key, _| key.0 == namespace).map(|(_, value)| value).collect()
}

pub(super) fn take_all(object: Id) -> impl Iterator<Item = Value> {
    let mut shard = shard(object);
    let values = shard.remove(&object);
    if shard.len() < shard.capacity() / 8 {
        shard.shrink_to_fit();
    }
    values.into_iter().flat_map(Map::into_values)
}
