//! Building classes and categories at run time, with closures as methods.

use std::alloc::Layout;
use std::fmt;
use std::marker::PhantomData;
use std::sync::Mutex;

use minobjc_runtime::class::{
    Construct, Definition, Hook, MethodKind, NewMethod, Note, Origin, State,
};
use minobjc_runtime::{self as runtime, Error, Id, refuse};
use once_cell::race::OnceRef;

use crate::change::closure::{Closure, keep_unless_refused};
use crate::change::swizzle::Target;
use crate::class::registry::{self, check_distinct};
use crate::generated::{Readable, Writable};
use crate::message::signature::{Invariant, Owned};
use crate::object::types::as_root;
use crate::{
    Class, Holds, InstanceVariable, LocalObject, Object, ObjectType, Original, Property, Protocol,
    Root, Selector, Signature,
};

/// Methods and protocols to add to a class all at once, with [`Class::attach`].
///
/// A mistake in any of them is reported then. Closures that become methods are never dropped.
#[derive(Default)]
pub struct Category {
    methods: Vec<Closure>,
    class_methods: Vec<Closure>,
    notes: Vec<Note>,
    /// For each class that a closure takes its receiver as: a check, and a selector to blame.
    receivers: Vec<(ReceiverCheck, &'static str)>,
    error: Option<Error>,
}

type ReceiverCheck = fn(&Class, &str) -> Result<(), Error>;

impl Category {
    /// An empty category.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds an instance method. `T` is the class that it will be added to, or a superclass.
    pub fn method<T: ObjectType, S: Signature>(
        &mut self,
        selector: Selector<S>,
        method: impl for<'r, 'a, 'b> Fn(&'r T, S::Args<'r, 'a, 'b>) -> S::Output<'r>
        + Send
        + Sync
        + 'static,
    ) -> &mut Self {
        self.receivers.push((Class::check_receiver::<T>, selector.name()));
        self.methods.push(Closure::new(selector, MethodKind::Category, method));
        self
    }

    /// Adds a class method.
    pub fn class_method<S: Signature>(
        &mut self,
        selector: Selector<S>,
        method: impl for<'r, 'a, 'b> Fn(&'r Class, S::Args<'r, 'a, 'b>) -> S::Output<'r>
        + Send
        + Sync
        + 'static,
    ) -> &mut Self {
        self.class_methods.push(Closure::new(selector, MethodKind::Category, method));
        self
    }

    /// Adopts a protocol. The class must then have its required methods.
    pub fn protocol(&mut self, protocol: &'static Protocol) -> &mut Self {
        self.notes.push(protocol);
        self
    }

    /// Keeps the first error for later.
    fn check<R>(&mut self, result: Result<R, Error>) -> Option<R> {
        result.map_err(|error| self.error.get_or_insert(error)).ok()
    }

    /// Checks the members for a class called `name` that is or inherits from `base`, and passes
    /// the instance methods, class methods and notes to `add`.
    fn commit<R>(
        self,
        name: &str,
        base: &Class,
        add: impl FnOnce([Vec<NewMethod>; 2], Vec<Note>) -> Result<R, Error>,
    ) -> Result<R, Error> {
        self.error.map_or(Ok(()), Err)?;
        self.receivers.iter().try_for_each(|(check, selector)| check(base, selector))?;
        let closures = [self.methods, self.class_methods];
        let lists = closures
            .each_ref()
            .map(|list| list.iter().map(|closure| closure.method).collect::<Vec<_>>());
        check_distinct(name, '-', lists[0].iter())?;
        check_distinct(name, '+', lists[1].iter())?;
        Protocol::check_adopted(name, Some(base.raw()), &lists[0], &self.notes)?;
        keep_unless_refused(closures.into_iter().flatten(), || add(lists, self.notes))
    }
}

impl Class {
    /// Adds a category's methods and protocols, all or none. They replace the class's own methods.
    ///
    /// # Errors
    /// If a method clashes with the signature of one that the class has or inherits, a closure
    /// takes a class that this one does not inherit from, a protocol's method is missing, or only one
    /// of the class and a protocol is local.
    pub fn attach(&self, category: Category) -> Result<(), Error> {
        category.commit(self.name(), self, |[methods, class_methods], notes| {
            // SAFETY: each closure has its selector's signature, and its receiver was checked.
            unsafe { self.raw().attach(&methods, &class_methods, &notes) }
        })
    }
}

/// Builds a class at run time.
///
/// ```
/// use std::sync::atomic::{AtomicU32, Ordering};
/// use minobjc::{Class, ClassBuilder, Object, selector};
///
/// let next = selector!("next", fn() -> u32);
/// let step = 10;
///
/// let mut builder = ClassBuilder::new("Counter", Class::of::<Object>());
/// let count = builder.state("count", || AtomicU32::new(0));
/// builder.method(next, move |this: &Object, ()| count.get(this).fetch_add(step, Ordering::Relaxed));
///
/// let counter = builder.build()?.new_instance()?;
/// assert_eq!([counter.send(next, ()), counter.send(next, ())], [0, 10]);
/// # Ok::<(), minobjc::Error>(())
/// ```
pub struct ClassBuilder<R = Object> {
    name: String,
    superclass: &'static Class,
    class: &'static Built,
    members: Category,
    /// The layout so far, which saturates rather than overflow.
    size: usize,
    align: usize,
    slots: Vec<Slot>,
    root: Invariant<R>,
}

type Built = OnceRef<'static, runtime::Class>;

/// One value in the class's state.
struct Slot {
    construct: Hook,
    destruct: Option<Hook>,
}

impl ClassBuilder {
    /// Starts a class called `name`. Mistakes are reported by [`build`](Self::build).
    pub fn new(name: &str, superclass: &Class) -> Self {
        Self::start(name, superclass)
    }
}

impl ClassBuilder<LocalObject> {
    /// Like [`new`](ClassBuilder::new), under a local class. Its state need not be `Send` or `Sync`,
    /// and its keys take a [`LocalObject`]. The closures still must be, since every thread shares
    /// the class.
    pub fn local(name: &str, superclass: &Class) -> Self {
        Self::start(name, superclass)
    }
}

impl<R: Root> ClassBuilder<R> {
    fn start(name: &str, superclass: &Class) -> Self {
        let superclass = Class::wrap(superclass.raw());
        let layout = superclass.raw().instance_layout();
        let class: &Built = Box::leak(Box::default());
        Self {
            name: name.to_owned(),
            superclass,
            class,
            // As a note the cell stays reachable, which leak checkers want of what lasts for ever.
            members: Category { notes: vec![class], ..Category::new() },
            size: layout.size(),
            align: layout.align(),
            slots: Vec::new(),
            root: PhantomData,
        }
    }

    /// Gives each instance a `V`, made by `initial`, and returns the key to it.
    #[doc(alias = "class_addIvar")]
    pub fn state<V: 'static>(
        &mut self,
        name: &str,
        initial: impl Fn() -> V + Send + Sync + 'static,
    ) -> StateKey<V, R>
    where
        R: Holds<V>,
    {
        let layout = Layout::new::<V>();
        let offset = self.size.checked_next_multiple_of(layout.align()).unwrap_or(usize::MAX);
        (self.size, self.align) =
            (offset.saturating_add(layout.size()), self.align.max(layout.align()));
        let name: &'static str = name.to_owned().leak();
        self.members.notes.push(Box::leak(Box::new(InstanceVariable::new::<V>(name, offset))));

        // SAFETY: the runtime calls each hook once for each instance, which has a `V` at this offset.
        let construct =
            move |object: Id| unsafe { object.cast::<V>().byte_add(offset).write(initial()) };
        // SAFETY: as above.
        let destruct =
            move |object: Id| unsafe { object.cast::<V>().byte_add(offset).drop_in_place() };
        let destruct = std::mem::needs_drop::<V>().then(|| Box::new(destruct) as Hook);
        self.slots.push(Slot { construct: Box::new(construct), destruct });
        StateKey { class: self.class, name, offset, value: PhantomData }
    }

    /// Like [`state`](Self::state), and adds the methods `name` and `set_name`.
    pub fn property<V: Clone + 'static>(
        &mut self,
        name: &str,
        initial: impl Fn() -> V + Send + Sync + 'static,
    ) -> StateKey<Mutex<V>, R>
    where
        R: Holds<Mutex<V>>,
    {
        let key = self.state(name, move || Mutex::new(initial()));
        let getter = self.members.check(Selector::<Owned<(), V>>::new(name));
        let setter = self.members.check(Selector::<Owned<(V,), ()>>::new(&format!("set_{name}")));
        if let (Some(getter), Some(setter)) = (getter, setter) {
            self.method(getter, move |this: &R, ()| key.get(this).read());
            self.method(setter, move |this: &R, (value,)| key.get(this).write(value));
            let property = Property::new::<V>(key.name, getter.into(), Some(setter.into()));
            self.members.notes.push(Box::leak(Box::new(property)));
        }
        key
    }

    /// Adds an instance method. `T` is any superclass.
    pub fn method<T: ObjectType, S: Signature>(
        &mut self,
        selector: Selector<S>,
        method: impl for<'r, 'a, 'b> Fn(&'r T, S::Args<'r, 'a, 'b>) -> S::Output<'r>
        + Send
        + Sync
        + 'static,
    ) -> &mut Self {
        self.members.method(selector, method);
        self
    }

    /// Overrides an inherited instance method. The closure's last argument sends to `super`.
    pub fn override_method<T: ObjectType, S: Signature>(
        &mut self,
        selector: Selector<S>,
        method: impl for<'r, 'a, 'b> Fn(
            &'r T,
            S::Args<'r, 'a, 'b>,
            Original<'r, S, T::RootClass>,
        ) -> S::Output<'r>
        + Send
        + Sync
        + 'static,
    ) -> &mut Self {
        let (class, index) = (self.class, self.members.methods.len());
        self.method::<T, S>(selector, move |receiver, args| {
            let class = class.get().expect("a class is built before its methods run");
            // SAFETY: this closure runs only as a method of `class`, which has a superclass.
            method(receiver, args, unsafe {
                Original::new(as_root(receiver), selector.sel(), Target::Above(class))
            })
        });
        self.members.methods[index].method.kind = MethodKind::Override;
        self
    }

    /// Adds a class method.
    pub fn class_method<S: Signature>(
        &mut self,
        selector: Selector<S>,
        method: impl for<'r, 'a, 'b> Fn(&'r Class, S::Args<'r, 'a, 'b>) -> S::Output<'r>
        + Send
        + Sync
        + 'static,
    ) -> &mut Self {
        self.members.class_method(selector, method);
        self
    }

    /// Adopts a protocol. The class must then have its required methods.
    pub fn protocol(&mut self, protocol: &'static Protocol) -> &mut Self {
        self.members.protocol(protocol);
        self
    }

    /// Defines the class. [`Class::new_instance`] and [`Class::instantiate`] make its instances.
    ///
    /// # Errors
    /// If the name is invalid or taken, an instance would exceed 2 GiB, or a method is refused as
    /// by [`Class::attach`].
    pub fn build(self) -> Result<&'static Class, Error> {
        let Self { name, superclass, class, members, size, align, slots, .. } = self;
        if R::IS_LOCAL && !superclass.is_local() {
            refuse!(
                IncompatibleClass,
                "{name} cannot be local, as its superclass {superclass:?} is not"
            );
        }
        // A `#[class]` of this name has first claim, even if it has not been used yet.
        registry::define_named(&name);
        let mut ivars: Vec<_> = members
            .notes
            .iter()
            .filter_map(|&note| InstanceVariable::from_note(note))
            .map(InstanceVariable::name)
            .collect();
        ivars.sort_unstable();
        if let Some([twice, _]) = ivars.array_windows().find(|[a, b]| a == b) {
            refuse!(Duplicate, "{name} has two instance variables called {twice}");
        }
        members.commit(&name, superclass, |[mut methods, mut class_methods], notes| {
            for method in methods
                .iter_mut()
                .chain(&mut class_methods)
                .filter(|method| method.kind == MethodKind::Category)
            {
                method.kind = MethodKind::Own;
            }
            let definition = Definition {
                state: (!slots.is_empty()).then(|| state(size, align, slots)),
                methods,
                class_methods,
                notes,
                announce: Some(class),
                ..Definition::new(&name, Some(superclass.raw()), Origin::Built)
            };
            // SAFETY: each closure has its selector's signature, and its receiver was checked. The
            // slots lie after the superclass's state, within `size`.
            unsafe { definition.define() }.map(Class::wrap)
        })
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

fn state(size: usize, align: usize, slots: Vec<Slot>) -> State {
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
        construct: Construct::With(Box::new(construct)),
        destruct: needs_drop.then(|| Box::new(destruct) as Hook),
    }
}

/// The key to one value in the state of a class built at run time.
pub struct StateKey<V, R = Object> {
    class: &'static Built,
    name: &'static str,
    offset: usize,
    value: Invariant<(V, R)>,
}

impl<V, R: Root> StateKey<V, R> {
    /// This value in `object`, if it has it.
    pub fn try_get(self, object: &R) -> Option<&V> {
        let layer = self.class.get()?.layer()?;
        // SAFETY: an object whose class has this layer has a `V` built at this offset, and keeps it
        // for as long as it can be borrowed.
        Class::of_object(object)
            .raw()
            .has_layer(layer)
            .then(|| unsafe { Id::from_ref(object).cast().byte_add(self.offset).as_ref() })
    }

    /// This value in `object`.
    ///
    /// # Panics
    /// If the object is not an instance of the class that has it.
    #[track_caller]
    pub fn get(self, object: &R) -> &V {
        let Some(value) = self.try_get(object) else {
            let owner =
                self.class.get().map_or("a class that has not been built", |class| class.name());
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
