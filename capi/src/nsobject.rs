//! `NSObject`. In a Rust program, Rust's root class gets the same methods, so that Objective-C can
//! treat its objects and subclass its classes like any other.

use std::any::TypeId;
use std::sync::atomic::AtomicU8;

use minobjc_runtime::class::{Definition, MethodKind, NewMethod, Origin};
use minobjc_runtime::foreign::class_named;
use minobjc_runtime::selector::Known;
use minobjc_runtime::{Class, Imp, Sel};

use crate::base::c::fatal;
use crate::base::object::{Object, Storage, has_rust_root, sel};
use crate::base::replaceable::{StockClass, weak_storage};
use crate::base::stock::{self, methods};
use crate::language::shortcuts::{allocate, objc_alloc_init, objc_allocWithZone, objc_opt_class};
use crate::language::{messages, strings};
use crate::memory::counts::{is_dying, root_release, root_retain, root_retain_count};
use crate::memory::instance::object_dispose;
use crate::memory::pool::root_autorelease;
use crate::memory::root::ZONE;
use crate::memory::weak::root_retain_weak_reference;
use crate::reflection::ivar::Ivar;
use crate::reflection::layouts::Ownership;
use crate::reflection::method::{
    Description, class_getMethodImplementation, class_respondsToSelector,
};
use crate::reflection::protocol::{self, Members, Protocol, class_addProtocol, conforms};

weak_storage!(CLASS = "OBJC_CLASS_$_NSObject");
weak_storage!(METACLASS = "OBJC_METACLASS_$_NSObject");
// The offset of `isa`, which is zero.
weak_storage!(_ISA = "OBJC_IVAR_$_NSObject.isa");

static STOCK: StockClass = StockClass::new(
    [c"NSObject", c"__NSObject"],
    [(c"OBJC_CLASS_$_NSObject", &CLASS), (c"OBJC_METACLASS_$_NSObject", &METACLASS)],
);

/// The class that an object says it has.
fn reported_class(object: Object) -> Option<&'static Class> {
    objc_opt_class(Some(object))
}

fn is_kind_of(class: Option<&'static Class>, other: Option<&'static Class>) -> bool {
    class.zip(other).is_some_and(|(class, other)| class.inherits_from(other))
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
    methods! { Default this: Object;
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
        "retainCount" c"Q16@0:8" () -> usize { root_retain_count(this) }
    }
}

/// Those that the protocol does not require, so that other root classes need not have them.
fn optional_methods() -> Vec<NewMethod> {
    methods! { Default this: Object;
        "zone" c"^{_NSZone=}16@0:8" () -> &'static AtomicU8 { &ZONE }
        "description" c"@16@0:8" () -> Object { description(this) }
        "debugDescription" c"@16@0:8" () -> Option<Object> { debug_description(this) }
    }
}

fn description(object: Object) -> Object {
    let text = match object.as_class() {
        Some(class) => class.name().to_owned(),
        None => format!(
            "<{}: {:#x}>",
            reported_class(object).unwrap_or(object.class()),
            object.address()
        ),
    };
    let string = strings::autoreleased(&text);
    // A Foundation expects its own kind of string.
    let from_text = sel!("stringWithUTF8String:");
    let theirs = class_named("NSString").filter(|_| STOCK.is_replaced());
    let theirs = theirs.filter(|class| class.metaclass().method(from_text).is_some());
    // SAFETY: these are their signatures.
    let convert = |class: &'static Class| unsafe {
        Object::from(class).send_with(from_text, string.send::<usize>(sel!("UTF8String")))
    };
    theirs.and_then(convert).unwrap_or(string)
}

/// Sends a message that takes nothing and returns `BOOL`.
fn ask(object: Object, question: Sel) -> bool {
    // SAFETY: the callers' selectors have that signature.
    unsafe { object.send::<u8>(question) != 0 }
}

fn debug_description(object: Object) -> Option<Object> {
    // SAFETY: this is its signature.
    unsafe { object.send(sel!("description")) }
}

fn copy(object: Object, with_zone: Sel) -> Option<Object> {
    // SAFETY: both copying methods take a zone, which may be null, and return an object.
    unsafe { object.send_with(with_zone, 0_usize) }
}

/// Sends Rust's `init`, if the object has a class of Rust's.
fn init(object: Object) -> Object {
    if has_rust_root(object.class()) {
        // SAFETY: it takes and returns nothing.
        unsafe { object.send::<()>(Known::RustInit.sel()) };
    }
    object
}

fn instance_methods() -> Vec<NewMethod> {
    let others = methods! { Default this: Object;
        "init" c"@16@0:8" () -> Object { init(this) }
        "dealloc" c"v16@0:8" () -> () { object_dispose(Some(this)); }
        "allowsWeakReference" c"c16@0:8" () -> bool { !ask(this, sel!("_isDeallocating")) }
        "retainWeakReference" c"c16@0:8" () -> bool { ask(this, sel!("_tryRetain")) }
        "_isDeallocating" c"c16@0:8" () -> bool { is_dying(this) }
        "_tryRetain" c"c16@0:8" () -> bool { root_retain_weak_reference(this) }
        "copy" c"@16@0:8" () -> Option<Object> { copy(this, sel!("copyWithZone:")) }
        "mutableCopy" c"@16@0:8" () -> Option<Object> { copy(this, sel!("mutableCopyWithZone:")) }
        "methodForSelector:" c"^?24@0:8:16" (sel: Option<Sel>) -> Option<Imp> { class_getMethodImplementation(Some(this.class()), sel) }
        "forwardingTargetForSelector:" c"@24@0:8:16" (sel: Option<Sel>) -> Option<Object> { None }
        "doesNotRecognizeSelector:" c"v24@0:8:16" (sel: Option<Sel>) -> () { messages::unrecognized(this, sel.unwrap_or(sel!("(null)"))) }
    };
    [protocol_methods(), optional_methods(), others].concat()
}

/// As on Apple's runtime, a class has a method of its own for each that an instance has, so that a
/// change to one leaves the other alone.
fn class_methods() -> Vec<NewMethod> {
    let own = methods! { Default this: &'static Class;
        "load" c"v16@0:8" () -> () {}
        "init" c"@16@0:8" () -> &'static Class { this }
        "dealloc" c"v16@0:8" () -> () {}
        "superclass" c"#16@0:8" () -> Option<&'static Class> { this.superclass() }
        "conformsToProtocol:" c"c24@0:8@16" (protocol: Option<&Protocol>) -> bool { conforms(Some(this), protocol) }
        "copy" c"@16@0:8" () -> &'static Class { this }
        "mutableCopy" c"@16@0:8" () -> &'static Class { this }
        "mutableCopyWithZone:" c"@24@0:8^{_NSZone=}16" (zone: usize) -> &'static Class { this }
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
    };
    let mut methods = instance_methods();
    methods.retain(|method| own.iter().all(|it| it.sel != method.sel));
    [methods, own].concat()
}

/// Those that Rust's root class has of its own.
fn hooks() -> [NewMethod; 3] {
    [
        ("initialize", c"v16@0:8"),
        ("resolveInstanceMethod:", c"c24@0:8:16"),
        ("resolveClassMethod:", c"c24@0:8:16"),
    ]
    .map(|(name, types)| {
        stock::method(name, types, stock::DECLINE as *const (), MethodKind::Default)
    })
}

/// Defines `NSObject`, the class and the protocol, unless that is done.
pub fn define() -> &'static Class {
    static IDENTITY: TypeId = TypeId::of::<Storage>();
    let (name, types) = (Some(c"isa".into()), Some(c"#".into()));
    let (class_name, storage) = STOCK.name_and_storage();
    let definition = Definition {
        methods: instance_methods(),
        class_methods: [&class_methods()[..], &hooks()].concat(),
        notes: vec![Box::leak(Box::new(Ivar {
            name,
            types,
            offset: 0,
            ownership: Ownership::Unretained,
        }))],
        storage: Some(storage),
        ..Definition::new(class_name, None, Origin::Library(&IDENTITY))
    };
    // SAFETY: the methods above have their selectors' signatures, and the storage is ours.
    let class = unsafe { stock::define(definition) };
    protocol::define_class(class);

    let mut members = Members::default();
    for (methods, is_required) in [(protocol_methods(), true), (optional_methods(), false)] {
        let describe =
            |method: NewMethod| Description { name: Some(method.sel), types: method.types.into() };
        members
            .methods
            .extend(methods.into_iter().map(|method| ((is_required, true), describe(method))));
    }
    // A program with its own class has its own protocol too.
    let adopted = Protocol::new(c"NSObject", members);
    class_addProtocol(
        Some(class),
        Some(if STOCK.is_replaced() { adopted } else { adopted.register() }),
    );

    if let Some(rust_root) = class_named("Object").filter(|root| !root.origin().is_foreign()) {
        // SAFETY: the methods suit any object.
        unsafe { rust_root.attach(&instance_methods(), &class_methods(), &[]) }
            .unwrap_or_else(|error| fatal(error));
        minobjc_runtime::object::send_c_dealloc_to_all();
    }
    class
}
