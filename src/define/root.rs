//! The root classes and their methods.

use std::fmt;
use std::hash::{Hash, Hasher};

use minobjc_macros::methods;
use minobjc_msgsend::first_probe;
use minobjc_runtime::cache::flags;
use minobjc_runtime::object::associations::Value;
use minobjc_runtime::selector::Known;
use minobjc_runtime::{Error, Id, Imp, Sel, foreign, forward};

use super::delegation;
use crate::send::ladder::{send, try_send};
use crate::types::derived::Impls;
use crate::types::{
    AnySelector, Block, Class, ClassInfo, Derived, Holds, Invocation, Kind, LocalObject, Obj,
    Object, ObjectType, Protocol, Root, RootMethods, Selector, Signature, Source, downcast,
    real_class, typed,
};

static OBJECT: ClassInfo = ClassInfo::new::<Object>("Object", Kind::Root);
static LOCAL_OBJECT: ClassInfo = ClassInfo::new::<LocalObject>("LocalObject", Kind::LocalRoot);
for_both_roots!(crate::__register!(AnyRoot, Block::new::<AnyRoot>(Source::Class, (module_path!(), 0), &[])););

// SAFETY: it has no size, so the address of any object is a valid reference to it.
unsafe impl ObjectType for Object {
    type RootClass = Self;
    type __Super = Self;
    const __INFO: &'static ClassInfo = &OBJECT;
    const __ALLOCATED: bool = false;
}

// SAFETY: as for `Object`. No class or tagged value is local.
unsafe impl ObjectType for LocalObject {
    type RootClass = Self;
    type __Super = Self;
    const __INFO: &'static ClassInfo = &LOCAL_OBJECT;
}

// SAFETY: it has no size, and the instances of the root metaclass are the classes.
unsafe impl ObjectType for Class {
    type RootClass = Object;
    type __Super = Object;
    const __INFO: &'static ClassInfo = &METACLASS;
    const __ALLOCATED: bool = false;
    const __DERIVED: Derived<Self> =
        Derived::only(false, Impls(Some(fmt::Display::fmt), None, None, None, None));
}

static METACLASS: ClassInfo = ClassInfo::new::<Class>("Object", Kind::RootMetaclass);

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
    pairs.into_iter().try_for_each(|(typed, known)| unsafe { foreign::bridge(typed, known.sel()) })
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
        #[selector("init")]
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
            // A hooked object's own cache is the one that `as_protocol` probes.
            real_class(self).has_marker(protocol.marker())
        }

        /// Whether two objects are equal. By default their class's `PartialEq` decides, and without
        /// one they are if they are the same object.
        pub fn is_equal(&self, other: &Self) -> bool {
            delegation::eq(self, other).unwrap_or(self.id() == other.id())
        }

        /// A hash that is the same for [equal](Self::is_equal) objects.
        pub fn hash_code(&self) -> u64 {
            delegation::hash(self).unwrap_or(self.id().address() as u64)
        }

        /// The object, for people to read. By default this is its class's `Debug`, or its address.
        pub fn description(&self) -> String {
            let plain = |f: &mut fmt::Formatter<'_>| f.write_str(&plain_description(self));
            fmt::from_fn(|f| delegation::debug(self, f).unwrap_or_else(|| plain(f))).to_string()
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
        fn forwarding_step(step: usize) -> (Sel, usize) {
            let (sel, code) = match step {
                0 => (Self::FORWARDING_TARGET.sel(), Self::__minobjc_forwarding_target_imp as *const ()),
                1 => (Self::FORWARD_INVOCATION.sel(), Self::__minobjc_forward_invocation_imp as _),
                _ => (Self::DOES_NOT_RECOGNIZE.sel(), Self::__minobjc_does_not_recognize_imp as _),
            };
            (sel, code.addr())
        }

        #[cold]
        #[inline(never)]
        fn send_init(&self) {
            // An object of C's has no such method.
            _ = self.try_send(Self::INIT, ());
        }

        #[inline]
        fn pass_invocation(&self, invocation: &mut Invocation<'_, Self>) -> Result<(), Error> {
            self.forward_invocation(invocation)
        }

        fn equality() -> AnySelector {
            Self::IS_EQUAL.into()
        }

        fn into_value(handle: Obj<Self>) -> crate::types::Value {
            Self::VARIANT(handle)
        }

        fn erase_handle(handle: Obj<Self>) -> Value {
            <Self as Holds<Obj<Self>>>::__erase(handle.into())
        }
    }

    // An object of C's, or a disposed class, lacks these methods and falls back on its address.
    impl fmt::Debug for AnyRoot {
        fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            let stock = Self::DESCRIPTION.__written().site.method().map(|it| it.1.imp());
            if let Some(printed) = stock.and_then(|it| delegation::debug_in_place(self, it, f)) {
                return printed;
            }
            let description = self.try_send(Self::DESCRIPTION, ());
            f.pad(&description.unwrap_or_else(|_| plain_description(self)))
        }
    }

    impl PartialEq for AnyRoot {
        #[inline]
        fn eq(&self, other: &Self) -> bool {
            try_send(self, Self::IS_EQUAL, (other,)).unwrap_or_else(|_| self.id() == other.id())
        }
    }

    impl Eq for AnyRoot {}

    impl Hash for AnyRoot {
        fn hash<H: Hasher>(&self, state: &mut H) {
            let hash = self.try_send(Self::HASH_CODE, ());
            state.write_u64(hash.unwrap_or(self.id().address() as u64));
        }
    }
);

/// What the object's cache has for `sel` in its home bucket, if the object answers questions about
/// itself as the root class does. The cache can then answer them with no message sent.
#[inline(always)]
pub(super) fn probe_if_stock<R: Root>(object: &R, sel: Sel) -> Option<Imp> {
    let object = Id::from_ref(object);
    if R::IS_LOCAL || !object.is_tagged() {
        // SAFETY: the object is borrowed, and is not tagged.
        let isa = unsafe { object.load_isa() };
        if isa.flags() & flags::DEFAULT_CORE != 0 {
            return first_probe(isa, sel);
        }
    }
    std::hint::cold_path();
    None
}

/// Whether an optional method of a protocol is to be sent.
#[inline]
pub fn responds<R: Root, S: Signature>(receiver: &R, selector: Selector<S>) -> bool {
    #[inline(never)]
    fn ask(receiver: &impl Root, selector: AnySelector) -> bool {
        send(receiver, Object::RESPONDS_TO, (selector,))
    }
    let key = selector.key();
    match probe_if_stock(receiver, key) {
        Some(imp) => imp as usize != typed(key).forward as usize,
        None => ask(receiver, selector.into()),
    }
}

fn plain_description(object: &impl Root) -> String {
    match downcast::<Class>(object) {
        Some(class) => class.name().to_owned(),
        None => format!("<{} {:#x}>", Class::of_object(object), Id::from_ref(object).address()),
    }
}
