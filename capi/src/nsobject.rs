//! `NSObject`. In a Rust program, Rust's root class gets the same methods, so that Objective-C can
//! treat its objects and subclass its classes like any other.

use std::any::TypeId;
use std::cell::UnsafeCell;
use std::ffi::CStr;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicBool, Ordering};

use minobjc_runtime::class::{Definition, MethodKind, NewMethod, Origin, class_named};
use minobjc_runtime::selector::Known;
use minobjc_runtime::{Class, Imp, Sel, os};

use crate::base::c::fatal;
use crate::language::messages::{self, sel};
use crate::memory::arc::{objc_alloc_init, objc_allocWithZone, root_release, root_retain};
use crate::memory::pool::root_autorelease;
use crate::reflection::ivar::{Ivar, Ownership};
use crate::reflection::method::{
    Description, class_getMethodImplementation, class_respondsToSelector, imp,
};
use crate::reflection::object::{Object, object_dispose};
use crate::reflection::protocol::{Members, Protocol, class_conformsToProtocol};

/// Room for a class that compiled code names by a symbol.
#[repr(transparent)]
pub struct Storage(UnsafeCell<[usize; size_of::<Class>() / 8]>);

// SAFETY: it is written once, under the runtime lock, and is a `Class` from then on.
unsafe impl Sync for Storage {}

#[unsafe(export_name = "OBJC_CLASS_$_NSObject")]
pub static CLASS: Storage = Storage(UnsafeCell::new([0; _]));
#[unsafe(export_name = "OBJC_METACLASS_$_NSObject")]
pub static METACLASS: Storage = Storage(UnsafeCell::new([0; _]));
#[unsafe(export_name = "OBJC_IVAR_$_NSObject.isa")]
pub static ISA_OFFSET: usize = 0;

/// A method table: the selector, the encoding, the parameters after `_cmd`, and the body.
macro_rules! methods {
    ($receiver:ident: $Receiver:ty; $($name:literal $types:literal ($($parameter:ident: $Type:ty),*) -> $Result:ty $body:block)*) => {
        vec![$({
            #[allow(unused_variables)]
            extern "C-unwind" fn method($receiver: $Receiver, _: Sel, $($parameter: $Type),*) -> $Result $body
            stock($name, $types, method as *const ())
        }),*]
    };
}

fn stock(name: &str, types: &'static CStr, function: *const ()) -> NewMethod {
    let (sel, imp) = (
        Sel::intern(name).unwrap_or_else(|error| fatal(error)),
        imp(function).expect("it is a function"),
    );
    NewMethod { types: Some(types), kind: MethodKind::Default, ..NewMethod::new(sel, imp) }
}

/// The class that an object says it has.
fn reported_class(object: Object) -> Option<&'static Class> {
    crate::memory::arc::objc_opt_class(Some(object))
}

fn is_kind_of(class: Option<&'static Class>, other: Option<&'static Class>) -> bool {
    class.zip(other).is_some_and(|(class, other)| class.inherits_from(other))
}

fn conforms(class: Option<&'static Class>, protocol: Option<&Protocol>) -> bool {
    class
        .into_iter()
        .flat_map(Class::lineage)
        .any(|class| class_conformsToProtocol(Some(class), protocol))
}

fn perform(object: Object, sel: Option<Sel>, arguments: [Option<Object>; 2]) -> Option<Object> {
    let sel = sel.unwrap_or_else(|| {
        fatal(format_args!(
            "{}: the selector is null",
            object.class().method_name("performSelector:")
        ))
    });
    // SAFETY: C promises a method that takes at most two objects. This pair travels in the same
    // registers as two arguments do.
    unsafe { object.send_with(sel, Pair(arguments)) }
}

#[repr(C)]
struct Pair([Option<Object>; 2]);

/// Those of `@protocol NSObject`.
fn protocol_methods() -> Vec<NewMethod> {
    methods! { this: Object;
        "self" c"@16@0:8" () -> Object { this }
        "class" c"#16@0:8" () -> &'static Class { this.class() }
        "superclass" c"#16@0:8" () -> Option<&'static Class> { reported_class(this)?.superclass() }
        "isEqual:" c"c24@0:8@16" (other: Option<Object>) -> bool { other == Some(this) }
        "hash" c"Q16@0:8" () -> usize { this.id().address() }
        "isProxy" c"c16@0:8" () -> bool { false }
        "isKindOfClass:" c"c24@0:8#16" (class: Option<&'static Class>) -> bool { is_kind_of(reported_class(this), class) }
        "isMemberOfClass:" c"c24@0:8#16" (class: Option<&'static Class>) -> bool { reported_class(this) == class }
        "conformsToProtocol:" c"c24@0:8@16" (protocol: Option<&Protocol>) -> bool { conforms(reported_class(this), protocol) }
        "respondsToSelector:" c"c24@0:8:16" (sel: Option<Sel>) -> bool { class_respondsToSelector(Some(this.class()), sel) }
        "performSelector:" c"@24@0:8:16" (sel: Option<Sel>) -> Option<Object> { perform(this, sel, [None; 2]) }
        "performSelector:withObject:" c"@32@0:8:16@24" (sel: Option<Sel>, a: Option<Object>) -> Option<Object> { perform(this, sel, [a, None]) }
        "performSelector:withObject:withObject:" c"@40@0:8:16@24@32" (sel: Option<Sel>, a: Option<Object>, b: Option<Object>) -> Option<Object> { perform(this, sel, [a, b]) }
        "retain" c"@16@0:8" () -> Object { root_retain(this) }
        "release" c"Vv16@0:8" () -> () { root_release(this) }
        "autorelease" c"@16@0:8" () -> Object { root_autorelease(this) }
        "retainCount" c"Q16@0:8" () -> usize { retain_count(this) }
    }
}

fn retain_count(object: Object) -> usize {
    // SAFETY: the object is alive, and its count is read only if it has one.
    if object.is_counted() { unsafe { object.id().retain_count() } } else { usize::MAX }
}

fn copy(object: Object, with_zone: Sel) -> Option<Object> {
    // SAFETY: both copying methods take a zone, which may be null, and return an object.
    unsafe { object.send_with(with_zone, 0_usize) }
}

/// Sends Rust's `init`, if the object has a class of Rust's.
fn init(object: Object) -> Object {
    if !object.class().metaclass().metaclass().origin().is_foreign() {
        // SAFETY: it takes and returns nothing.
        unsafe { object.send::<()>(Known::RustInit.sel()) };
    }
    object
}

fn instance_methods() -> Vec<NewMethod> {
    let others = methods! { this: Object;
        "init" c"@16@0:8" () -> Object { init(this) }
        "dealloc" c"v16@0:8" () -> () { object_dispose(Some(this)); }
        "copy" c"@16@0:8" () -> Option<Object> { copy(this, sel!("copyWithZone:")) }
        "mutableCopy" c"@16@0:8" () -> Option<Object> { copy(this, sel!("mutableCopyWithZone:")) }
        "methodForSelector:" c"^?24@0:8:16" (sel: Option<Sel>) -> Option<Imp> { class_getMethodImplementation(Some(this.class()), sel) }
        "forwardingTargetForSelector:" c"@24@0:8:16" (sel: Option<Sel>) -> Option<Object> { None }
        "doesNotRecognizeSelector:" c"v24@0:8:16" (sel: Option<Sel>) -> () { messages::unrecognized(this, sel.unwrap_or(sel!("(null)"))) }
    };
    [protocol_methods(), others].concat()
}

fn class_methods() -> Vec<NewMethod> {
    methods! { this: &'static Class;
        "alloc" c"@16@0:8" () -> Option<Object> { objc_allocWithZone(Some(this.into())) }
        "allocWithZone:" c"@24@0:8^{_NSZone=}16" (zone: usize) -> Object { allocate(this) }
        "new" c"@16@0:8" () -> Option<Object> { objc_alloc_init(Some(this.into())) }
        "copyWithZone:" c"@24@0:8^{_NSZone=}16" (zone: usize) -> Object { this.into() }
        "class" c"#16@0:8" () -> &'static Class { this }
        "isKindOfClass:" c"c24@0:8#16" (class: Option<&'static Class>) -> bool { is_kind_of(Some(this.metaclass()), class) }
        "isMemberOfClass:" c"c24@0:8#16" (class: Option<&'static Class>) -> bool { Some(this.metaclass()) == class }
        "isSubclassOfClass:" c"c24@0:8#16" (class: Option<&'static Class>) -> bool { is_kind_of(Some(this), class) }
        "instancesRespondToSelector:" c"c24@0:8:16" (sel: Option<Sel>) -> bool { class_respondsToSelector(Some(this), sel) }
        "instanceMethodForSelector:" c"^?24@0:8:16" (sel: Option<Sel>) -> Option<Imp> { class_getMethodImplementation(Some(this), sel) }
    }
}

extern "C-unwind" fn decline() -> bool {
    false
}

/// Those that Rust's root class has of its own.
fn hooks() -> [NewMethod; 3] {
    [
        ("initialize", c"v16@0:8"),
        ("resolveInstanceMethod:", c"c24@0:8:16"),
        ("resolveClassMethod:", c"c24@0:8:16"),
    ]
    .map(|(name, types)| stock(name, types, DECLINE as *const ()))
}

/// One address for `decline`, which the compiler may otherwise copy.
static DECLINE: extern "C-unwind" fn() -> bool = decline;

pub fn is_stock_resolver(resolver: Imp) -> bool {
    resolver as usize == DECLINE as usize
}

/// Whether the root of `class` has these methods. Any other root must be sent `alloc`.
pub fn has_stock_root(class: &'static Class) -> bool {
    let root = class.metaclass().metaclass();
    std::ptr::addr_eq(root, &raw const METACLASS) || !root.origin().is_foreign()
}

pub fn allocate(class: &'static Class) -> Object {
    // SAFETY: the caller gets the new object's reference.
    unsafe { Object::new(class.create_instance(0).unwrap_or_else(|error| fatal(error))) }
}

fn define(definition: Definition) -> &'static Class {
    // SAFETY: the methods above have their selectors' signatures, and the storage is ours.
    unsafe { definition.define() }.unwrap_or_else(|error| fatal(error))
}

/// The class of protocols.
pub fn protocol_class() -> &'static Class {
    static IDENTITY: TypeId = TypeId::of::<Protocol>();
    define(Definition {
        uncounted: true,
        ..Definition::new("Protocol", Some(nsobject()), Origin::Library(&IDENTITY))
    })
}

fn nsobject() -> &'static Class {
    // SAFETY: this is called only once the class has been defined in its storage.
    unsafe { &*CLASS.0.get().cast() }
}

/// `NSObject`. The first call sets up the whole interface; threads that race repeat harmless work.
pub fn class() -> &'static Class {
    static IS_READY: AtomicBool = AtomicBool::new(false);
    static IDENTITY: TypeId = TypeId::of::<Storage>();
    if IS_READY.load(Ordering::Acquire) {
        return nsobject();
    }
    minobjc_msgsend::install();
    let isa =
        Ivar { name: Some(c"isa"), types: Some(c"#"), offset: 0, ownership: Ownership::Unretained };
    let class = define(Definition {
        methods: instance_methods(),
        class_methods: [&class_methods()[..], &hooks()].concat(),
        notes: vec![Box::leak(Box::new(isa))],
        storage: Some([&CLASS, &METACLASS].map(|storage| NonNull::from(storage).cast())),
        ..Definition::new("NSObject", None, Origin::Library(&IDENTITY))
    });

    let describe = |method: NewMethod| {
        ((true, true), Description { name: Some(method.sel), types: method.types.into() })
    };
    let mut members = Members::default();
    members.methods.extend(protocol_methods().into_iter().map(describe));
    crate::reflection::protocol::class_addProtocol(
        Some(class),
        Some(Protocol::new(c"NSObject", members).register()),
    );

    if let Some(rust_root) = class_named("Object").filter(|root| !root.origin().is_foreign()) {
        // SAFETY: the methods suit any object.
        unsafe { rust_root.attach(&instance_methods(), &class_methods(), &[]) }
            .unwrap_or_else(|error| fatal(error));
        minobjc_runtime::object::send_c_dealloc_to_all();
    }
    messages::set_default_forward_handlers();
    extern "C" fn nothing() {}
    os::at_fork(nothing, nothing, crate::memory::sync::abandon_other_threads);
    IS_READY.store(true, Ordering::Release);
    class
}
