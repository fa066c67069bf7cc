//! No route takes a local object to another thread.

use std::cell::Cell;
use std::thread::{scope, spawn};

use minobjc::{
    AnySelector, AssociationKey, Class, ClassBuilder, Error, Init, Invocation, LocalObject, Obj,
    Object, Weak, class, methods, protocol,
};

/// It has no field that would keep it on its thread.
#[class(local)]
struct Top;

#[class(extends = Top)]
struct Below;

#[methods]
impl Top {
    fn me(&self) -> Obj<Top> {
        Obj::retain(self)
    }
}

fn send(_: impl Send) {}

fn handles(top: Obj<Top>, below: Obj<Below>, any: Obj<LocalObject>, weak: Weak<Below>, init: Init<Below>) {
    send(top); //~ cannot be sent
    send(below); //~ cannot be sent
    send(any); //~ cannot be sent
    send(&weak); //~ cannot be s
    send(weak); //~ cannot be s
    send(init); //~ cannot be sent
}

fn references(below: &Below) {
    send(below); //~ cannot be shared
    send(&**below); //~ cannot be shared
    send(&***below); //~ cannot be shared
    let _: &Object = below; //~ mismatched types
    let _: &Object = AsRef::as_ref(below); //~ mismatched types
}

fn casts(top: Obj<Top>, object: &Object, handle: Obj<Object>) {
    top.clone().upcast::<Object>(); //~ does not inherit from
    top.downcast_ref::<Object>(); //~ type mismatch
    top.clone().downcast::<Object>(); //~ type mismatch
    object.downcast_ref::<Top>(); //~ type mismatch
    handle.downcast::<Top>(); //~ type mismatch
}

#[minobjc::category]
impl Escaping for LocalObject {
    fn escape(&self) {
        send(self); //~ cannot be shared
    }
}

fn as_an_association(object: &Object, top: Obj<Top>) {
    static KEY: AssociationKey<Obj<Top>> = AssociationKey::new();
    object.set_associated(&KEY, top); //~ cannot be s
}

fn as_a_result(object: &Object) {
    scope(|scope| scope.spawn(|| object.send(Top::ME, ())).is_finished()); //~ cannot be sent
}

#[class]
struct Shared {
    top: Obj<Top>, //~ write `#[class(local)]`
    weak: Weak<Top>, //~ write `#[class(local)]`
}

#[class]
struct Ordinary;

#[class(extends = Ordinary, local)] //~ only if the top class
struct Halfway;

#[class(extends = Ordinary)]
struct Racy {
    cell: Cell<u8>, //~ `Cell<u8>` cannot be shared between threads: write `#[class(local)]`
}

fn by_forwarding(shared: &mut Invocation<'_>, local: &mut Invocation<'_, LocalObject>, top: Obj<Top>) {
    let _: Option<Obj<Object>> = Some(top.clone()); //~ mismatched types
    shared.invoke(&top); //~ mismatched types
    local.with(Top::ME, |call| send(call.receiver)); //~ cannot be shared
    send(local); //~ cannot be s
}

fn by_a_hook(class: &Class) {
    class.swizzle(Top::ME, |_: &Top, (), original| {
        send(&original); //~ cannot be shared
        original.call(())
    });
}

fn in_a_closure(class: &Class, top: Obj<Top>) {
    class.replace_method(Top::ME, move |_: &Top, ()| top.clone()); //~ cannot be s
}

fn in_built_state(builder: &mut ClassBuilder) {
    builder.state("top", || Obj::new(minobjc::init!(Top {}))); //~ cannot be s
}

#[protocol]
trait Anywhere {}

#[methods]
impl Anywhere for Top {} //~ cannot be shared

#[protocol(local)]
trait Here {}

fn as_a_protocol(here: &dyn Here) {
    send(here); //~ cannot be sent
}

fn ordinary<T: minobjc::ClassType>() {
    ordinary::<Top>(); //~ is not an ordinary class
}

struct Smuggled(&'static dyn std::any::Any);

impl minobjc::__private::FieldOf<false> for Smuggled {} //~ requires an `unsafe impl`

#[rustfmt::skip]
impl minobjc::Holds<Smuggled> for minobjc::Object { //~ requires an `unsafe impl`
    fn __erase(_: std::sync::Arc<Smuggled>) -> std::sync::Arc<dyn std::any::Any + Send + Sync> { loop {} }
    fn __restore(_: std::sync::Arc<dyn std::any::Any + Send + Sync>) -> Option<std::sync::Arc<Smuggled>> { None }
}
