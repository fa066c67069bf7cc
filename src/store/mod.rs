//! Saving and loading, through serde. `docs/saving.md` has the layout.
//!
//! A document is a flat list of objects, in which each comes after those that it holds, and a handle
//! is a number in that list. So neither side recurses from one object to the next, and a format's own
//! limit on nesting does not limit a graph.
//!
//! serde gives a field's impl no context, so the graph at hand is kept in a thread-local [`Session`].

mod load;
pub(crate) mod save;
pub(crate) mod slot;
mod walk;

use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::thread::LocalKey;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::types::ClassInfo;
use crate::types::atomic::{AtomicValue, Plain};

/// The one key of a document. A later layout would have another.
const LAYOUT: &str = "minobjc1";

/// Saves and loads all the handles in a value as one graph, so that an object which several of them
/// reach comes back as one.
///
/// A single handle needs no wrapper. Without one, each handle in a `Vec` or in a struct of your own is
/// a document by itself. The page on [saving](crate::saving#several-handles) has an example.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Graph<T>(pub T);

/// What a thread is saving or loading. It has no destructor, so it works while the thread exits.
struct Session<T>(RefCell<ManuallyDrop<Option<T>>>);

type Key<T> = &'static LocalKey<Session<T>>;

impl<T> Session<T> {
    const fn none() -> Self {
        Self(RefCell::new(ManuallyDrop::new(None)))
    }

    /// Runs `work`, which must run no code of the user's, if there is a session.
    #[inline]
    fn with<R>(key: Key<T>, work: impl FnOnce(&mut T) -> R) -> Option<R> {
        key.with(|session| session.0.borrow_mut().as_mut().map(work))
    }

    /// Runs `work` with `state` as the session, and returns what that has become.
    fn during<R>(key: Key<T>, state: Option<T>, work: impl FnOnce() -> R) -> (Option<T>, R) {
        struct Restore<T: 'static>(Key<T>, Option<Option<T>>);
        impl<T> Restore<T> {
            fn swap(&mut self) -> Option<T> {
                let outer = self.1.take()?;
                self.0.with(|session| std::mem::replace(&mut **session.0.borrow_mut(), outer))
            }
        }
        impl<T> Drop for Restore<T> {
            fn drop(&mut self) {
                self.swap();
            }
        }
        let mut restore = Restore(key, Some(state));
        restore.1 = Some(restore.swap());
        let result = work();
        (restore.swap(), result)
    }
}

/// One of the two tables that a class's derives leave.
#[inline]
fn table<T: 'static>(info: &ClassInfo, index: usize) -> Option<&'static T> {
    (info.traits()?.saver_and_loader()[index]? as &dyn std::any::Any).downcast_ref()
}

impl<V: Plain + Serialize> Serialize for AtomicValue<V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.get().serialize(serializer)
    }
}

impl<'de, V: Plain + Deserialize<'de>> Deserialize<'de> for AtomicValue<V> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        V::deserialize(deserializer).map(Self::new)
    }
}
