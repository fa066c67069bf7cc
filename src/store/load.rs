//! Loading: reads a document into [slots](super::slot), and turns its numbers into handles.

use std::collections::{BTreeMap, VecDeque};
use std::fmt;
use std::marker::PhantomData;

use serde::de::{DeserializeSeed, Error, IgnoredAny, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::slot::{Link, Loadable, Slot};
use super::{Graph, LAYOUT, Session};
use crate::types::{Class, Obj, Referent, Weak};

#[derive(Default)]
struct Loading {
    classes: BTreeMap<&'static str, Loadable>,
    /// What weak handles may point at, in the order of the numbers.
    links: Vec<(u32, Link)>,
    /// The slots of those that have yet to be read.
    ahead: VecDeque<(u32, Slot)>,
    /// The objects that have been read, by number.
    slots: Vec<Slot>,
}

impl Drop for Loading {
    fn drop(&mut self) {
        // Holders first, so that each slot has the last reference to an object that nobody was given.
        self.slots.reverse();
    }
}

thread_local!(static LOADING: Session<Loading> = const { Session::none() });

/// [`Session::with`], for a step of a load.
#[inline]
fn step<R, E: Error>(work: impl FnOnce(&mut Loading) -> Result<R, String>) -> Result<R, E> {
    let result = Session::with(&LOADING, work);
    result
        .unwrap_or_else(|| Err("a link to an object is outside any graph".into()))
        .map_err(E::custom)
}

/// Reads a string, and gives what a function makes of it.
struct Name<R>(&'static str, fn(&str) -> Result<R, String>);

impl<'de, R> DeserializeSeed<'de> for Name<R> {
    type Value = R;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<R, D::Error> {
        deserializer.deserialize_str(self)
    }
}

impl<R> Visitor<'_> for Name<R> {
    type Value = R;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }

    fn visit_str<E: Error>(self, name: &str) -> Result<R, E> {
        self.1(name).map_err(E::custom)
    }
}

impl<'de> Deserialize<'de> for Loadable {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let find = |name: &str| {
            if let Some(Some(known)) = Session::with(&LOADING, |it| it.classes.get(name).copied()) {
                return Ok(known);
            }
            let found = Self::named(name)?;
            Session::with(&LOADING, |it| it.classes.insert(found.stored_name(), found));
            Ok(found)
        };
        Name("the name of a class", find).deserialize(deserializer)
    }
}

/// Something that is stored as a map of one entry.
trait Entry<'de>: Sized {
    const EXPECTED: &'static str;

    /// Gives `None` if the map is empty.
    fn read<A: MapAccess<'de>>(map: &mut A) -> Result<Option<Self>, A::Error>;
}

struct One<T>(T);

impl<'de, T: Entry<'de>> Deserialize<'de> for One<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(One(PhantomData))
    }
}

impl<'de, T: Entry<'de>> Visitor<'de> for One<PhantomData<T>> {
    type Value = One<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(T::EXPECTED)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<One<T>, A::Error> {
        let entry = T::read(&mut map)?.ok_or_else(|| A::Error::invalid_length(0, &self))?;
        match map.next_key::<IgnoredAny>()? {
            None => Ok(One(entry)),
            Some(_) => Err(A::Error::invalid_length(2, &self)),
        }
    }
}

/// The list of the objects that weak handles point at. Reading it reserves their memory.
struct Header;

impl<'de> Deserialize<'de> for Header {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let linked = Vec::<(u32, Loadable)>::deserialize(deserializer)?;
        if let Some([_, (number, _)]) = linked.array_windows().find(|[a, b]| a.0 >= b.0) {
            return Err(D::Error::custom(format_args!(
                "the link to object {number} is out of order"
            )));
        }
        step(|loading| {
            for (number, kind) in linked {
                let slot = Slot::reserve(kind)?;
                loading.links.push((number, slot.link()));
                loading.ahead.push_back((number, slot));
            }
            Ok(Self)
        })
    }
}

/// The next object of the list. Reading it fills a slot.
struct Next;

impl<'de> Entry<'de> for Next {
    const EXPECTED: &'static str = "one class's name, with the state of an instance";

    fn read<A: MapAccess<'de>>(map: &mut A) -> Result<Option<Self>, A::Error> {
        let Some(kind) = map.next_key::<Loadable>()? else { return Ok(None) };
        let mut slot = step(|loading| {
            let number = loading.slots.len();
            let Some((_, slot)) = loading.ahead.pop_front_if(|it| it.0 as usize == number) else {
                return Slot::reserve(kind);
            };
            let [linked, found] = [slot.kind(), kind].map(Loadable::stored_name);
            if linked != found {
                return Err(format!(
                    "object {number} is linked to as a {linked}, but is a {found}"
                ));
            }
            Ok(slot)
        })?;
        map.next_value_seed(&mut slot)?;
        Ok(Session::with(&LOADING, |loading| loading.slots.push(slot)).map(|()| Self))
    }
}

impl<'de> DeserializeSeed<'de> for &mut Slot {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        let read = self.read(&mut <dyn erased_serde::Deserializer>::erase(deserializer));
        let name = self.kind().stored_name();
        read.map_err(|error| D::Error::custom(format_args!("in a {name}: {error}")))
    }
}

struct Document<T>(T);

impl<'de, T: Deserialize<'de>> Entry<'de> for Document<T> {
    const EXPECTED: &'static str = "a graph of objects, under the one key \"minobjc1\"";

    fn read<A: MapAccess<'de>>(map: &mut A) -> Result<Option<Self>, A::Error> {
        let check = |key: &str| match key {
            LAYOUT => Ok(()),
            _ => Err(format!("expected a graph of objects under {LAYOUT:?}, found \"{key:.200}\"")),
        };
        let Some(()) = map.next_key_seed(Name(Self::EXPECTED, check))? else { return Ok(None) };
        let (Header, _, root): (_, Vec<One<Next>>, _) = map.next_value()?;
        Ok(Some(Self(root)))
    }
}

impl Loading {
    /// Checks that every link has its object, drops the objects that nothing holds, as when their field
    /// has been removed, and sends the others `init`.
    fn finish(&mut self) -> Result<(), String> {
        if let Some((number, _)) = self.ahead.front() {
            return Err(dangling(*number));
        }
        // Holders first, since dropping one lets go of what it holds.
        let mut held =
            Vec::from_iter(std::iter::from_fn(|| self.slots.pop()).filter(Slot::is_held));
        held.iter_mut().rev().for_each(Slot::finish);
        Ok(())
    }
}

#[cold]
fn dangling(number: u32) -> String {
    format!("a handle refers to object {number}, which is not there")
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Graph<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if Session::with(&LOADING, |_| ()).is_some() {
            return T::deserialize(deserializer).map(Self);
        }
        let read = || One::<Document<T>>::deserialize(deserializer);
        let (mut loading, read) = Session::during(&LOADING, Some(Loading::default()), read);
        // It is declared after the slots, so that after an error it lets go of its objects first.
        let One(Document(root)) = read?;
        loading.as_mut().map_or(Ok(()), Loading::finish).map_err(D::Error::custom)?;
        Ok(Self(root))
    }
}

/// With the feature `serde`: an object of the class that was saved, which must be a `T`.
impl<'de, T: Referent + ?Sized> Deserialize<'de> for Obj<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if Session::with(&LOADING, |_| ()).is_none() {
            return Graph::deserialize(deserializer).map(|Graph(root)| root);
        }
        let number = u32::deserialize(deserializer)?;
        Class::of::<T::__Class>();
        let mut is_prepared = false;
        loop {
            let (handle, class) = step(|loading| {
                let slot =
                    loading.slots.get_mut(number as usize).ok_or_else(|| dangling(number))?;
                let class = slot.kind().info();
                Ok((slot.handle(is_prepared || class.if_ready().is_some())?, class))
            })?;
            if let Some(handle) = handle {
                return Ok(handle);
            }
            // This runs the class's `+initialize`, which may load a document of its own.
            Session::during(&LOADING, None, || class.try_get_ready())
                .1
                .map_err(D::Error::custom)?;
            is_prepared = true;
        }
    }
}

/// With the feature `serde`: a link to an object of the same graph, or to nothing.
impl<'de, T: Referent + ?Sized> Deserialize<'de> for Weak<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Some(number) = Option::<u32>::deserialize(deserializer)? else {
            return Ok(Self::new());
        };
        Class::of::<T::__Class>();
        step(|loading| {
            let index = loading.links.binary_search_by_key(&number, |link| link.0);
            loading.links[index.map_err(|_| dangling(number))?].1.to()
        })
    }
}
