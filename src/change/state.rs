//! The state of a class that is built at run time, and the keys to it.

use std::alloc::Layout;
use std::collections::BTreeSet;
use std::fmt;
use std::marker::PhantomData;

use minobjc_runtime::class::{Construct, Destruct, Hook, State};
use minobjc_runtime::{Error, Guarded, Id, refuse};

use crate::define::reflect::InstanceVariable;
use crate::types::{Class, Invariant, Object, Root};

/// The newest key, and the names that keys have had. A key may outlive a class that was refused, so
/// it refers to nothing else.
static KEYS: Guarded<(u64, BTreeSet<&'static str>)> = Guarded::new((0, BTreeSet::new()));

/// The state that a class is to add.
pub(super) struct NewState {
    key: u64,
    /// The layout so far, which saturates rather than overflow.
    size: usize,
    align: usize,
    slots: Vec<Slot>,
    ivars: Vec<InstanceVariable>,
}

/// One value in the class's state.
struct Slot {
    construct: Hook,
    destruct: Option<Hook>,
}

impl NewState {
    pub fn after(superclass: &Class) -> Self {
        let layout = superclass.raw().instance_layout();
        Self { key: 0, size: layout.size(), align: layout.align(), slots: vec![], ivars: vec![] }
    }

    pub fn add<V: 'static, R>(
        &mut self,
        name: &str,
        initial: impl Fn() -> V + Send + Sync + 'static,
    ) -> StateKey<V, R> {
        let layout = Layout::new::<V>();
        let offset = self.size.checked_next_multiple_of(layout.align()).unwrap_or(usize::MAX);
        (self.size, self.align) =
            (offset.saturating_add(layout.size()), self.align.max(layout.align()));
        let name = KEYS.with(|(newest, names)| {
            if self.key == 0 {
                *newest += 1;
                self.key = *newest;
            }
            let name = names.get(name).copied().unwrap_or_else(|| name.to_owned().leak());
            names.insert(name);
            name
        });
        self.ivars.push(InstanceVariable::new::<V>(name, offset));

        // SAFETY: the runtime calls each hook once for each instance, which has a `V` at this offset.
        let construct =
            move |object: Id| unsafe { object.cast::<V>().byte_add(offset).write(initial()) };
        // SAFETY: as above.
        let destruct =
            move |object: Id| unsafe { object.cast::<V>().byte_add(offset).drop_in_place() };
        let destruct = std::mem::needs_drop::<V>().then(|| Box::new(destruct) as Hook);
        self.slots.push(Slot { construct: Box::new(construct), destruct });
        StateKey { key: self.key, name, offset, value: PhantomData }
    }

    /// The state of the class called `class`, if it adds any, and what reflection shows of that.
    pub fn finish(self, class: &str) -> Result<(Option<State>, Vec<InstanceVariable>), Error> {
        let Self { key, size, align, slots, ivars } = self;
        let mut names: Vec<_> = ivars.iter().map(InstanceVariable::name).collect();
        names.sort_unstable();
        if let Some([twice, _]) = names.array_windows().find(|[a, b]| a == b) {
            refuse!(Duplicate, "{class} has two instance variables called {twice}");
        }
        Ok(((!slots.is_empty()).then(|| state(key, size, align, slots)), ivars))
    }
}

/// Destroys some of an object's slots when dropped, in order, and carries on if one panics.
struct Destroy<'a>(Id, std::slice::Iter<'a, Slot>);

impl Drop for Destroy<'_> {
    fn drop(&mut self) {
        while let Some(slot) = self.1.next() {
            let rest = Destroy(self.0, self.1.clone());
            slot.destruct.iter().for_each(|destruct| destruct(self.0));
            std::mem::forget(rest);
        }
    }
}

fn state(key: u64, size: usize, align: usize, slots: Vec<Slot>) -> State {
    let needs_drop = slots.iter().any(|slot| slot.destruct.is_some());
    let slots = std::sync::Arc::new(slots);
    let all = slots.clone();
    let construct = move |object| {
        for (index, slot) in slots.iter().enumerate() {
            let built = Destroy(object, slots[..index].iter());
            (slot.construct)(object);
            std::mem::forget(built);
        }
    };
    let destruct = move |object| drop(Destroy(object, all.iter()));
    State {
        size,
        align,
        key,
        construct: Construct::With(Box::new(construct)),
        destruct: needs_drop.then(|| Destruct::With(Box::new(destruct))),
    }
}

/// The key to one value in the state of a class built at run time.
pub struct StateKey<V, R = Object> {
    /// The key of the class's state.
    key: u64,
    pub(super) name: &'static str,
    offset: usize,
    value: Invariant<(V, R)>,
}

impl<V, R: Root> StateKey<V, R> {
    /// This value in `object`, if it has it.
    pub fn try_get(self, object: &R) -> Option<&V> {
        // SAFETY: an object whose class has this layer has a `V` built at this offset, and keeps it
        // for as long as it can be borrowed.
        Class::of_object(object)
            .raw()
            .layer_with(self.key)
            .map(|_| unsafe { Id::from_ref(object).cast().byte_add(self.offset).as_ref() })
    }

    /// This value in `object`.
    ///
    /// # Panics
    /// If the object is not an instance of the class that has it.
    #[track_caller]
    pub fn get(self, object: &R) -> &V {
        let Some(value) = self.try_get(object) else {
            let layer = Class::all().into_iter().find_map(|class| class.raw().layer_with(self.key));
            let owner = layer.map_or("a class that has not been built", |it| it.class().name());
            panic!(
                "an instance of {:?} has no `{}`, which belongs to {owner}",
                Class::of_object(object),
                self.name
            );
        };
        value
    }
}

impl<V, R> Clone for StateKey<V, R> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<V, R> Copy for StateKey<V, R> {}

impl<V, R> fmt::Debug for StateKey<V, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "StateKey({})", self.name)
    }
}
