//! The methods of the root classes.

use minobjc_runtime::object::associations::Value;
use minobjc_runtime::selector::Known;
use minobjc_runtime::{Error, Id, class, forward};

use super::downcast;
use super::types::RootMethods;
use crate::class::registry::{ClassInfo, Kind};
use crate::generated::{Block, Source};
use crate::message::send::{IS_DEBUG, method_of};
use crate::message::signature::Spread;
use crate::{
    AnySelector, Class, Holds, Invocation, LocalObject, Obj, Object, ObjectType, Protocol, Root,
    methods,
};

pub(crate) static OBJECT: ClassInfo = ClassInfo::new::<Object>("Object", Kind::Root);
pub(crate) static LOCAL_OBJECT: ClassInfo =
    ClassInfo::new::<LocalObject>("LocalObject", Kind::LocalRoot);
for_both_roots!(crate::__register!(Block::new::<AnyRoot>(Source::Class, 0, &[])););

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

/// These are the class methods of every class, local or not. A class overrides one with a method of
/// the same name and signature.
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
}

for_both_roots!(
    /// These are messages. A class overrides one with a method of the same name and signature.
    #[methods]
    impl AnyRoot {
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
        pub fn is_equal(&self, other: &Self) -> bool {
            self.id() == other.id()
        }

        /// A hash that is the same for [equal](Self::is_equal) objects.
        pub fn hash_code(&self) -> u64 {
            self.id().address() as u64
        }

        /// The object, for people to read.
        pub fn description(&self) -> String {
            plain_description(self)
        }

        /// The first step of forwarding: another object to take a message that this one has no method
        /// for.
        pub fn forwarding_target(&self, _selector: AnySelector) -> Option<Obj<Self>> {
            None
        }

        /// The second step of forwarding: the whole message, to read, change, answer or pass on. An
        /// error reaches the sender.
        pub fn forward_invocation(&self, invocation: &mut Invocation<'_, Self>) -> Result<(), Error> {
            Err(self.does_not_recognize(invocation.selector()))
        }

        /// The last step of forwarding: the error for a message that nothing handled.
        pub fn does_not_recognize(&self, selector: AnySelector) -> Error {
            forward::unrecognized(self.id(), self.class().raw(), selector.0)
        }
    }

    impl RootMethods for AnyRoot {
        // Only the local root has no instances that are classes or tagged values.
        const IS_LOCAL: bool = Self::__ALLOCATED;

        #[inline(always)]
        unsafe fn ask_for_target(&self, class: &'static minobjc_runtime::Class, selector: AnySelector) -> Option<Option<Obj<Self>>> {
            let sel = Self::FORWARDING_TARGET.sel();
            method_of(class, sel).map(|imp| {
                if IS_DEBUG {
                    return self.forwarding_target(selector);
                }
                // SAFETY: this is the object's method for that selector.
                unsafe { (selector,).call(imp, self.id().cast().as_ptr(), sel.as_ptr().cast()) }
            })
        }

        #[inline]
        fn pass_invocation(&self, invocation: &mut Invocation<'_, Self>) -> Result<(), Error> {
            self.forward_invocation(invocation)
        }

        fn equality() -> AnySelector {
            Self::IS_EQUAL.into()
        }

        fn into_value(handle: Obj<Self>) -> crate::Value {
            Self::VARIANT(handle)
        }

        fn erase_handle(handle: Obj<Self>) -> Value {
            <Self as Holds<Obj<Self>>>::__erase(handle.into())
        }
    }
);

pub(crate) fn plain_description(object: &impl Root) -> String {
    match downcast::<Class>(object) {
        Some(class) => class.name().to_owned(),
        None => format!("<{} {:#x}>", Class::of_object(object), Id::from_ref(object).address()),
    }
}
