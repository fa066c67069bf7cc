//! Saving, in two passes: the first lists the objects, and the second writes them.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::hash::{BuildHasherDefault, Hasher};

use minobjc_runtime::Id;
use serde::ser::{Error, SerializeMap};
use serde::{Serialize, Serializer};

use super::walk::{Failure, Walker};
use super::{Graph, LAYOUT, Session, table};
use crate::types::derived::Erased;
use crate::types::init::Base;
use crate::types::{
    Class, ClassInfo, Instantiable, LocalObject, Obj, Object, ObjectType, Referent, Root, Weak,
    view,
};

/// A class that derives `Serialize`, or a root.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be saved: write `#[derive(Serialize)]` below its `#[class]`"
)]
pub trait Saved: Instantiable {
    /// The name under which it is stored.
    const STORED_NAME: &'static str;

    /// Writes its own fields and those that it inherits.
    fn save_state<S: Serializer>(this: &Self, serializer: S) -> Result<S::Ok, S::Error>;
}

for_both_roots!(
    impl Saved for AnyRoot {
        const STORED_NAME: &'static str = "";

        fn save_state<S: Serializer>(_: &Self, serializer: S) -> Result<S::Ok, S::Error> {
            serializer.serialize_unit()
        }
    }
);

/// Writes the state that a class inherits.
#[inline]
pub fn save_base<T, A: Saved, S: Serializer>(base: &Base<T, A>, out: S) -> Result<S::Ok, S::Error> {
    // SAFETY: a `Base` exists only as the start of an object, where it holds an `A`.
    A::save_state(unsafe { view(Id::from_ref(base)) }, out)
}

#[repr(transparent)]
struct State<T>(T);

impl<T: Saved> Serialize for State<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        T::save_state(&self.0, serializer)
    }
}

/// How to save the instances of one class. Each function needs such an instance.
struct Saver {
    class: &'static ClassInfo,
    name: &'static str,
    walk: unsafe fn(Id, Walker) -> Result<(), Failure>,
    state: unsafe fn(&Id) -> &dyn erased_serde::Serialize,
}

/// The table for a class that derives `Serialize`.
pub const fn saver<T: Saved>() -> Erased {
    &const {
        Saver {
            class: T::__INFO,
            name: T::STORED_NAME,
            // SAFETY: the object is a `T`.
            walk: |object, walker| T::save_state(unsafe { view(object) }, walker),
            // SAFETY: the same, and a `State` is transparent.
            state: |object| unsafe { view::<State<T>>(*object) },
        }
    }
}

/// An object that is being saved, and a strong reference to it.
struct Held {
    object: Id,
    saver: &'static Saver,
    is_local: bool,
}

impl Held {
    #[inline]
    fn new<R: Root>(object: &R) -> Result<Self, String> {
        let class = Class::of_object(object);
        let refuse = |reason| format!("cannot save an instance of {class:?}: {reason}");
        let own = |info| table::<Saver>(info, 0).filter(|saver| std::ptr::eq(saver.class, info));
        let saver = ClassInfo::of(class.raw()).and_then(own);
        let saver =
            saver.ok_or_else(|| refuse("it has no `#[derive(Serialize)]` below a `#[class]`"))?;
        std::mem::forget(Obj::try_retain(object).ok_or_else(|| refuse("it is being destroyed"))?);
        Ok(Self { object: Id::from_ref(object), saver, is_local: R::IS_LOCAL })
    }
}

impl Drop for Held {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this owns a strong reference to an object below that root, and stays on its thread.
        unsafe {
            if self.is_local {
                drop(Obj::<LocalObject>::adopt(self.object));
            } else {
                drop(Obj::<Object>::adopt(self.object));
            }
        }
    }
}

/// Objects that were made one after another tend to be saved so. This keeps their entries in the
/// table near each other too. The table takes its tags from the top bits, so only those are mixed.
#[derive(Default)]
struct Nearby(u64);

impl Hasher for Nearby {
    fn write(&mut self, _: &[u8]) {
        unreachable!("an address is hashed as a `usize`")
    }

    #[inline]
    fn write_usize(&mut self, address: usize) {
        let (address, top) = (address as u64, !0 << (usize::BITS - 7));
        let scatter = |bits: u64| bits.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        self.0 = ((address >> 5) + (scatter(address >> 12) >> 32)) & !top | scatter(address) & top;
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }
}

/// The number of an object that is being walked, or is waiting for those that it holds.
const OPEN: u32 = u32::MAX;

#[derive(Default)]
struct Saving {
    /// Each object's number, by its address.
    numbers: HashMap<usize, u32, BuildHasherDefault<Nearby>>,
    /// In the first pass: the objects yet to be listed, each with whether it has been walked.
    pending: Vec<(Held, bool)>,
    /// In the first pass: what weak handles point at.
    targets: Vec<Id>,
    /// In the second: the number of the object being written, or for the root the count of them.
    writing: Option<u32>,
    /// In the second: whether the header lists each object.
    is_linked: Vec<bool>,
}

thread_local!(static SAVING: Session<Saving> = const { Session::none() });

/// Lists all that `root` reaches, each object after those that it holds.
fn list(root: &impl Serialize, walker: Walker, listed: &mut Vec<Held>) -> Result<(), Failure> {
    root.serialize(walker)?;
    let mut first_new = 0;
    let mut step = |saving: &mut Saving| {
        saving.pending.get_mut(first_new..).unwrap_or_default().reverse();
        while let Some((held, is_walked)) = saving.pending.pop() {
            match saving.numbers.entry(held.object.address()) {
                Entry::Occupied(mut entry) if is_walked => {
                    let number = u32::try_from(listed.len()).ok().filter(|&it| it != OPEN);
                    entry
                        .insert(number.ok_or_else(|| Failure::custom("too many objects to save"))?);
                    listed.push(held);
                }
                Entry::Occupied(entry) if *entry.get() == OPEN => {
                    return Err(Failure::custom(format_args!(
                        "cannot save a cycle of strong handles through a {}: make one of them `Weak`",
                        held.saver.class.name
                    )));
                }
                Entry::Occupied(_) => {}
                Entry::Vacant(entry) => {
                    entry.insert(OPEN);
                    let next = (held.object, held.saver);
                    saving.pending.push((held, true));
                    first_new = saving.pending.len();
                    return Ok(Some(next));
                }
            }
        }
        Ok(None)
    };
    while let Some((object, saver)) = Session::with(&SAVING, &mut step).unwrap_or(Ok(None))? {
        // SAFETY: it is that class's saver. The session holds the object, and only its owner ends it.
        unsafe { (saver.walk)(object, walker) }?;
    }
    Ok(())
}

impl Saving {
    /// Starts the second pass. Returns the objects that weak handles point at.
    fn header(&mut self, objects: &[Held]) -> Vec<(u32, &'static str)> {
        self.is_linked = vec![false; objects.len()];
        for target in &self.targets {
            if let Some(&number) = self.numbers.get(&target.address()) {
                self.is_linked[number as usize] = true;
            }
        }
        self.writing = Some(0);
        let numbered = (0..).zip(objects).filter(|&(number, _)| self.is_linked[number as usize]);
        numbered.map(|(number, held)| (number, held.saver.name)).collect()
    }
}

/// A map of one entry.
struct One<T>(&'static str, T);

impl<T: Serialize> Serialize for One<T> {
    #[inline]
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(Some(1))?;
        map.serialize_entry(self.0, &self.1)?;
        map.end()
    }
}

impl Serialize for Held {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        // SAFETY: it is that class's saver, and this holds the object.
        let state = unsafe { (self.saver.state)(&self.object) };
        let written = One(self.saver.name, state).serialize(serializer);
        Session::with(&SAVING, |saving| saving.writing = saving.writing.map(|it| it + 1));
        written
    }
}

impl<T: Serialize> Serialize for Graph<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if Session::with(&SAVING, |_| ()).is_some() {
            return self.0.serialize(serializer);
        }
        let walker = Walker(serializer.is_human_readable());
        // They outlast the session, since the `Drop` of one may save a document of its own.
        let mut objects = Vec::new();
        let save = || {
            list(&self.0, walker, &mut objects).map_err(S::Error::custom)?;
            let header = Session::with(&SAVING, |saving| saving.header(&objects));
            One(LAYOUT, (header.unwrap_or_default(), &objects, &self.0)).serialize(serializer)
        };
        Session::during(&SAVING, Some(Saving::default()), save).1
    }
}

/// Writes a handle to `object`, and if that is not part of a graph already, all that it reaches.
#[inline]
pub fn save_object<T: ObjectType, S: Serializer>(object: &T, out: S) -> Result<S::Ok, S::Error> {
    Handle(object.__as_root()).serialize(out)
}

struct Handle<'a, R>(&'a R);

impl<R: Root> Serialize for Handle<'_, R> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let number = |saving: &mut Saving| {
            let Some(writing) = saving.writing else {
                return Held::new(self.0)
                    .map(|held| saving.pending.push((held, false)))
                    .map(|()| 0);
            };
            let number = saving.numbers.get(&Id::from_ref(self.0).address());
            number.copied().filter(|&number| number < writing).ok_or_else(|| changed(self.0))
        };
        match Session::with(&SAVING, number) {
            Some(number) => serializer.serialize_u32(number.map_err(S::Error::custom)?),
            None => start(self.0, serializer),
        }
    }
}

#[cold]
fn start<R: Root, S: Serializer>(root: &R, serializer: S) -> Result<S::Ok, S::Error> {
    Graph(Handle(root)).serialize(serializer)
}

#[cold]
fn changed(object: &impl Root) -> String {
    format!("a handle to a {} appeared while its graph was being saved", Class::of_object(object))
}

/// With the feature `serde`: the object's own class and state, and all that it holds.
impl<T: Referent + ?Sized> Serialize for Obj<T> {
    #[inline]
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Handle(self.object()).serialize(serializer)
    }
}

/// With the feature `serde`: a link to the object if it is in the same graph, or else to nothing.
impl<T: Referent + ?Sized> Serialize for Weak<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let link = |saving: &mut Saving| {
            let target = self.object?;
            if saving.writing.is_none() {
                saving.targets.extend((saving.targets.last() != Some(&target)).then_some(target));
                return None;
            }
            let number = *saving.numbers.get(&target.address())?;
            Some(Some(number).filter(|_| saving.is_linked[number as usize]))
        };
        match Session::with(&SAVING, link).flatten() {
            Some(None) => {
                Err(S::Error::custom("a weak handle changed while its graph was being saved"))
            }
            number => number.flatten().serialize(serializer),
        }
    }
}
