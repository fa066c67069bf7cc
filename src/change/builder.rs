//! Building classes and categories at run time, with closures as methods.

use std::any::Any;
use std::marker::PhantomData;
use std::sync::{Arc, Mutex};

use minobjc_runtime::class::{Definition, MethodKind, NewMethod, Note, Origin};
use minobjc_runtime::closures::Position;
use minobjc_runtime::{self as runtime, Error, refuse};
use once_cell::race::OnceRef;

use super::chain::Original;
use super::closure::{Pending, keep_unless_refused};
use super::state::{NewState, StateKey};
use crate::define::accessors::{Readable, Writable};
use crate::define::class::check_distinct;
use crate::define::index;
use crate::define::protocols::adopt;
use crate::define::reflect::Property;
use crate::types::{
    Class, Holds, Invariant, LocalObject, Object, ObjectType, Owned, Protocol, Root, Selector,
    Signature, as_root,
};

/// Methods and protocols to add to a class all at once, with [`Class::attach`].
///
/// A mistake in any of them is reported then. Closures that become methods are never dropped.
///
/// ```
/// use minobjc::{Category, Class, Tagged, selector};
///
/// let double = selector!("double", fn() -> i32);
/// let mut category = Category::new();
/// category.method(double, |this: &Tagged<i32>, ()| this.get() * 2);
/// Class::of::<Tagged<i32>>().attach(category)?;
/// assert_eq!(Tagged::new(4).send(double, ()), 8);
/// # Ok::<(), minobjc::Error>(())
/// ```
#[derive(Default)]
pub struct Category {
    methods: Vec<Pending>,
    class_methods: Vec<Pending>,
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
        self.methods.push(Pending::new(selector, MethodKind::Category, method));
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
        self.class_methods.push(Pending::new(selector, MethodKind::Category, method));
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
        let mut lists = closures
            .each_ref()
            .map(|list| list.iter().map(|closure| closure.method).collect::<Vec<_>>());
        check_distinct(name, '-', lists[0].iter())?;
        check_distinct(name, '+', lists[1].iter())?;
        adopt(name, Some(base.raw()), &mut lists[0], &self.notes)?;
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
    /// The class, once it is built, for its overrides.
    class: Arc<OnceRef<'static, runtime::Class>>,
    members: Category,
    state: NewState,
    properties: Vec<Property>,
    root: Invariant<R>,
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
        Self {
            name: name.to_owned(),
            superclass,
            class: Arc::default(),
            members: Category::new(),
            state: NewState::after(superclass),
            properties: Vec::new(),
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
        self.state.add(name, initial)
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
            self.properties.push(Property::new::<V>(key.name, getter.into(), Some(setter.into())));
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
        let (class, index) = (self.class.clone(), self.members.methods.len());
        self.method::<T, S>(selector, move |receiver, args| {
            let class = class.get().expect("a class is built before its methods run");
            // SAFETY: this closure runs only as a method of `class`, which has a superclass.
            method(receiver, args, unsafe {
                Original::new(as_root(receiver), Position::end(class, selector.sel()))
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
        let Self { name, superclass, class, members, state, properties, .. } = self;
        if R::IS_LOCAL && !superclass.is_local() {
            refuse!(
                IncompatibleClass,
                "{name} cannot be local, as its superclass {superclass:?} is not"
            );
        }
        // A `#[class]` of this name has first claim, even if it has not been used yet.
        index::define_named(&name);
        let (state, ivars) = state.finish(&name)?;
        members.commit(&name, superclass, |[mut methods, mut class_methods], notes| {
            for method in methods
                .iter_mut()
                .chain(&mut class_methods)
                .filter(|method| method.kind == MethodKind::Category)
            {
                method.kind = MethodKind::Own;
            }
            let boxes = ivars.into_iter().map(|it| Box::new(it) as Box<dyn Any + Send + Sync>);
            let boxes: Vec<_> =
                boxes.chain(properties.into_iter().map(|it| Box::new(it) as _)).collect();
            let own: Vec<_> = boxes.into_iter().map(Box::into_raw).collect();
            // SAFETY: they are freed only if the class is refused.
            let kept = own.iter().map(|&note| unsafe { &*note } as Note);
            let definition = Definition {
                state,
                methods,
                class_methods,
                notes: kept.chain(notes).collect(),
                announce: Some(&class),
                ..Definition::new(&name, Some(superclass.raw()), Origin::Built)
            };
            // SAFETY: each closure has its selector's signature, and its receiver was checked. The
            // state lies after the superclass's. A class that was refused has kept no note.
            unsafe {
                let free = |note| drop(Box::from_raw(note));
                definition.define().map(Class::wrap).inspect_err(|_| own.into_iter().for_each(free))
            }
        })
    }
}
