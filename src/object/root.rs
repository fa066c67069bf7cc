//! The methods of the root class.

use minobjc_runtime::selector::Known;
use minobjc_runtime::{Error, class, forward};

use crate::class::registry::ClassInfo;
use crate::{AnySelector, Class, Invocation, Obj, Object, Protocol, methods};

pub(crate) static INFO: ClassInfo = ClassInfo::root();
crate::__list!(class INFO);

/// Lets the messages that the runtime sends reach Rust's methods.
pub(crate) fn bridge_hooks() -> Result<(), Error> {
    let pairs = [
        (Object::INITIALIZE.sel(), Known::Initialize),
        (Object::RESOLVE_INSTANCE_METHOD.sel(), Known::ResolveInstanceMethod),
        (Object::RESOLVE_CLASS_METHOD.sel(), Known::ResolveClassMethod),
        (Object::INIT.sel(), Known::RustInit),
        (Object::DEALLOC.sel(), Known::RustDealloc),
    ];
    // SAFETY: these are the signatures with which the runtime sends them.
    pairs.into_iter().try_for_each(|(typed, known)| unsafe { class::bridge(typed, known.sel()) })
}

/// These are messages. A class overrides one with a method of the same name and signature.
#[methods]
impl Object {
    /// Sent once to each class before its first message or instance, superclasses first. A class
    /// that inherits it gets it too, with itself as `class`.
    pub fn initialize() {}

    /// Makes an instance with the class's initialiser that takes no arguments.
    /// [`Class::new_instance`] sends this and then [`init`](Self::init).
    pub fn alloc(class: &Class) -> Result<Obj<Object>, Error> {
        class.allocate()
    }

    /// A chance to add an instance method for `selector`, when a lookup has found none. Return
    /// whether you did. Each class is asked once for each selector until its cache is emptied.
    pub fn resolve_instance_method(_selector: AnySelector) -> bool {
        false
    }

    /// Like [`resolve_instance_method`](Self::resolve_instance_method), for a class method.
    pub fn resolve_class_method(_selector: AnySelector) -> bool {
        false
    }

    /// Sent to a new object once all its state is built: the first moment at which it has a `self`.
    pub fn init(&self) {}

    /// Sent when the last strong handle has gone, while the object is still whole. It cannot be
    /// retained any more. Sending this yourself destroys nothing.
    pub fn dealloc(&self) {}

    /// The class that the object says it has. [`class`](Self::class) reads the real one.
    #[selector("class")]
    pub fn reported_class(&self) -> &'static Class {
        self.class()
    }

    /// Whether the object is an instance of `class` or of a subclass.
    pub fn is_kind_of(&self, class: &Class) -> bool {
        self.class().inherits_from(class)
    }

    /// Whether the object has a method for `selector`, or its resolver adds one.
    pub fn responds_to(&self, selector: AnySelector) -> bool {
        self.class().raw().imp_or_none(selector.0).is_some()
    }

    /// Whether the object's class, or a superclass, adopts `protocol`.
    pub fn conforms_to(&self, protocol: &Protocol) -> bool {
        self.class().adopts(protocol)
    }

    /// Whether two objects are equal. By default they are if they are the same object.
    pub fn is_equal(&self, other: &Object) -> bool {
        self.id() == other.id()
    }

    /// A hash that is the same for [equal](Self::is_equal) objects.
    pub fn hash_code(&self) -> u64 {
        self.id().address() as u64
    }

    /// The object, for people to read.
    pub fn description(&self) -> String {
        self.plain_description()
    }

    /// The first step of forwarding: another object to take a message that this one has no method
    /// for.
    pub fn forwarding_target(&self, _selector: AnySelector) -> Option<Obj<Object>> {
        None
    }

    /// The second step of forwarding: the whole message, to read, change, answer or pass on. An
    /// error reaches the sender.
    pub fn forward_invocation(&self, invocation: &mut Invocation<'_>) -> Result<(), Error> {
        Err(self.does_not_recognize(invocation.selector()))
    }

    /// The last step of forwarding: the error for a message that nothing handled.
    pub fn does_not_recognize(&self, selector: AnySelector) -> Error {
        forward::unrecognized(self.id(), self.class().raw(), selector.0)
    }
}

impl Object {
    pub(crate) fn plain_description(&self) -> String {
        match self.downcast_ref::<Class>() {
            Some(class) => class.name().to_owned(),
            None => format!("<{} {:#x}>", self.class(), self.id().address()),
        }
    }
}
