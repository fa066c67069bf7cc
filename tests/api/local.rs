//! Local classes. `programs/refused/threads.rs` has the routes to another thread that do not compile.

use std::cell::{Cell, RefCell};
use std::collections::HashSet;
use std::rc::Rc;

use minobjc::{
    AnySelector, AssociationKey, AtomicValue, Class, ClassBuilder, ClassType, Error, ErrorKind,
    Inheritable, Inherits, Init, Invocation, LocalObject, Obj, Object, Protocol, Weak, category,
    class, init, methods, protocol, selector,
};

use crate::common::{assert_has, unique};
use crate::defining::Named;
use crate::plain_object;
use crate::sending::{Types, types};

#[protocol(local)]
trait Counted {
    fn count(&self) -> u32;

    fn doubled(&self) -> u32 {
        2 * self.count()
    }
}

#[class(local)]
pub struct Counter {
    #[property]
    pub total: Cell<u32>,
    #[property]
    pub label: RefCell<String>,
    #[property]
    pub next: Cell<Option<Obj<Counter>>>,
    log: Rc<RefCell<Vec<&'static str>>>,
}

#[methods]
impl Counter {
    #[init]
    pub fn new() -> Init<Self> {
        let (label, next, log) = Default::default();
        init!(Self { total: Cell::new(0), label, next, log })
    }

    pub fn add(&self, amount: u32) -> u32 {
        self.set_total(self.total() + amount);
        self.total()
    }

    fn cell(&self) -> &Cell<u32> {
        &self.total
    }

    #[overrides]
    fn init(&self) {
        self.log.borrow_mut().push("init");
    }

    #[overrides]
    fn dealloc(&self) {
        assert!(Obj::try_retain(self).is_none());
        self.log.borrow_mut().push("dealloc");
    }
}

impl Drop for Counter {
    fn drop(&mut self) {
        assert!(Obj::try_retain(self).is_none() && Weak::to(self).upgrade().is_none());
        self.log.borrow_mut().push("drop");
    }
}

#[methods]
impl Counted for Counter {
    fn count(&self) -> u32 {
        self.total()
    }
}

#[class(extends = Counter)]
struct Doubler;

#[methods]
impl Doubler {
    #[overrides]
    fn add(&self, amount: u32) -> u32 {
        super.add(2 * amount)
    }
}

#[category]
impl Naming for LocalObject {
    fn class_name(&self) -> &'static str {
        self.class().name()
    }
}

pub fn counter() -> Obj<Counter> {
    Obj::new(Counter::new())
}

#[test]
fn they_inherit_override_cast_and_adopt() {
    let object: Obj<LocalObject> = Obj::new(init!(Counter::new(), Doubler {})).upcast();
    assert_eq!((object.send(Counter::ADD, (2,)), object.class_name()), (4, "Doubler"));
    assert_eq!(object.as_protocol::<dyn Counted>().unwrap().doubled(), 8);
    assert_has(format!("{object:?}"), &["<Doubler 0x"]);
    assert_eq!(HashSet::from([object.clone(), object.clone(), counter().upcast()]).len(), 2);
    assert_eq!(object.downcast::<Counter>().unwrap().add(1), 6);
    assert!(counter().downcast::<Doubler>().is_err());

    let class = Class::named("Doubler").unwrap();
    assert!(class.is_local() && !class.metaclass().is_local() && !Class::of::<Object>().is_local());
    assert_eq!(
        (class.description(), class.superclass().unwrap().properties().len()),
        ("Doubler".into(), 3)
    );
    assert_has(Class::of::<LocalObject>().tree(), &["LocalObject\n", "Counter\n", "Doubler\n"]);
    assert_eq!(class.new_local_instance().unwrap().send(Counter::ADD, (1,)), 2);
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot unwind")]
fn a_link_is_not_read_while_it_is_being_changed() {
    #[class(local)]
    struct Chain {
        #[property]
        link: RefCell<Option<Obj<Counter>>>,
    }
    let (chain, first) = (Obj::new(init!(Chain { link: None.into() })), counter());
    chain.set_link(Some(first.clone()));
    assert_eq!((chain.link.borrow().clone(), chain.link()), (Some(first.clone()), Some(first)));
    let _changing = chain.link.borrow_mut();
    assert_has(crate::common::panic_message(|| chain.link()), &["borrowed"]);
}

#[test]
fn cells_and_atomic_values_are_properties() {
    let (first, second) = (counter(), counter());
    first.set_label("first".to_owned());
    first.set_next(Some(second.clone()));
    assert_eq!(
        (first.label(), first.next(), first.next()),
        ("first".into(), Some(second.clone()), Some(second))
    );

    /// Not the standard one, so it is only lent.
    struct Cell<T>(T);
    #[class]
    struct Gauge {
        #[property]
        level: AtomicValue<f32>,
        #[property]
        ticks: std::sync::atomic::AtomicU8,
        #[property]
        cell: Cell<u8>,
    }
    let gauge = Obj::new(init!(Gauge { level: 0.5.into(), ticks: 1.into(), cell: Cell(2) }));
    gauge.set_level(gauge.level() * 3.0);
    let lent: (&std::sync::atomic::AtomicU8, &Cell<u8>) = (gauge.ticks(), gauge.cell());
    assert_eq!((gauge.level(), format!("{:?}", lent.0), lent.1.0), (1.5, "1".into(), 2));
}

#[test]
fn handles_count_and_values_are_dropped_in_order() {
    static ATTACHED: AssociationKey<Rc<u8>> = AssociationKey::new();
    let (object, shared) = (counter(), Rc::new(1));
    let (log, weak) = (object.log.clone(), object.downgrade().clone());
    object.set_associated(&ATTACHED, shared.clone());
    let again = Obj::retain(&*weak.upgrade().unwrap());
    drop(object);
    assert_eq!((**again.associated(&ATTACHED).unwrap(), Rc::strong_count(&shared)), (1, 2));
    drop(again);
    assert_eq!(*log.borrow(), ["init", "dealloc", "drop"]);
    assert!(weak.upgrade().is_none() && Rc::strong_count(&shared) == 1);
}

#[test]
fn they_are_built_swizzled_and_moved() {
    let mut builder = ClassBuilder::local(&unique("Built"), Class::of::<Counter>());
    let (calls, _) = (
        builder.state("calls", || Rc::new(Cell::new(0))),
        builder.property("owner", || Rc::new(1)),
    );
    builder.override_method(Counter::ADD, move |this: &Counter, args, inherited| {
        calls.get(this).set(calls.get(this).get() + 1);
        inherited.call(args)
    });
    let class = builder.build().unwrap();
    let object = class.instantiate(Counter::new()).unwrap();
    let hook =
        class.swizzle(Counter::ADD, |_: &Counter, (amount,), it| it.call((amount + 10,))).unwrap();
    assert_eq!((object.add(1), calls.get(&object).get()), (11, 1));
    hook.undo();
    assert_eq!((object.add(1), *object.send(selector!("owner", fn() -> Rc<i32>), ())), (12, 1));

    let moved = counter();
    moved.set_class(Class::of::<Doubler>()).unwrap();
    assert_eq!(moved.add(1), 2);
}

#[class(local)]
struct Relay {
    local: RefCell<Option<Obj<LocalObject>>>,
    shared: Obj<Object>,
}

#[methods]
impl Relay {
    #[overrides]
    fn forwarding_target(&self, _: AnySelector) -> Option<Obj<LocalObject>> {
        self.local.take()
    }

    #[overrides]
    fn forward_invocation(
        &self,
        invocation: &mut Invocation<'_, LocalObject>,
    ) -> Result<(), Error> {
        invocation.invoke_shared(&self.shared)?;
        let is_me = invocation.with(Types::TEXT, |call| call.receiver.as_ptr() == self.as_ptr());
        assert_eq!(is_me, Some(true));
        Ok(())
    }
}

#[test]
fn they_forward_to_both_kinds_and_no_shared_forwarder_sees_them() {
    let target = types();
    let shared = crate::forwarding::scripted(move |invocation| {
        let receiver = invocation.with(Types::TEXT, |call| call.receiver.class().name());
        assert_eq!(receiver, Some("Scripted"));
        invocation.invoke(&target)
    });
    let (local, shared) = (RefCell::new(Some(counter().upcast())), shared.upcast());
    let relay = Obj::new(init!(Relay { local, shared }));
    // The relay now keeps the counter that lent this.
    let cell = relay.send(Counter::CELL, ());
    cell.set(5);
    assert_eq!((relay.send(Types::TEXT, ("",)), cell.get()), ("own", 5));
}

#[test]
fn nothing_turns_one_kind_into_the_other() {
    #[class(local)]
    struct Stateless;
    let subclass = |of| ClassBuilder::new(&unique("Kind"), of).build().unwrap();
    let (local, shared) = (subclass(Class::of::<Stateless>()), subclass(Class::of::<Object>()));
    let adopting = |protocol| {
        let mut category = minobjc::Category::new();
        category.protocol(protocol);
        category
    };
    let refusals = [
        local.new_instance().err(),
        local.send(Object::ALLOC, ()).err(),
        local.instantiate(Init::<Object>::default()).err(),
        shared.new_local_instance().err(),
        local.metaclass().new_local_instance().err(),
        shared.instantiate(Init::<LocalObject>::default()).err(),
        plain_object().set_class(local).err(),
        local.new_local_instance().unwrap().set_class(shared).err(),
        local.set_superclass(shared).err(),
        shared.set_superclass(local).err(),
        Class::of::<LocalObject>().set_superclass(shared).err(),
        local.add_method(selector!("leak", fn()), |_: &Object, ()| {}).err(),
        local.swizzle(Object::INIT, |_: &Object, (), _| {}).err(),
        local.metaclass().add_method(selector!("leak", fn()), |_: &LocalObject, ()| {}).err(),
        shared.add_method(selector!("leak", fn()), |_: &LocalObject, ()| {}).err(),
        ClassBuilder::local(&unique("Kind"), shared).build().err(),
        local.attach(adopting(Protocol::of::<dyn Named>())).err(),
        shared.attach(adopting(Protocol::of::<dyn Counted>())).err(),
    ];
    for (index, error) in refusals.into_iter().enumerate() {
        assert_eq!(error.map(|error| error.kind()), Some(ErrorKind::IncompatibleClass), "{index}");
    }

    // A `&dyn Named` can go to any thread, whatever the object says of itself.
    local.add_method(LocalObject::CONFORMS_TO, |_: &Stateless, _| true).unwrap();
    let object = local.new_local_instance().unwrap();
    assert!(
        object.conforms_to(Protocol::of::<dyn Named>())
            && object.as_protocol::<dyn Named>().is_none()
    );
}

#[test]
fn c_is_given_no_local_class_and_can_make_nothing_of_one() {
    use minobjc_runtime::class::{Definition, Origin, class_named_if};
    use minobjc_runtime::foreign::{all_classes, class_named};
    let class = class_named_if("Counter", |_| true).unwrap();
    assert!(class_named("Counter").is_none() && !all_classes().contains(&class));
    assert_has(class.create_instance(0).unwrap_err(), &["local Counter"]);
    #[allow(unsafe_code)]
    // SAFETY: it has no methods or state.
    let defined = unsafe { Definition::new("FromC", Some(class), Origin::BuiltInC).define() };
    assert_has(defined.unwrap_err(), &["FromC cannot inherit from the local Counter"]);
}

#[test]
fn the_ordinary_bounds_still_imply_send_and_sync() {
    fn shared<T: Send + Sync + Unpin>(_: &T) {}
    fn generic<T: ClassType, U: Inheritable, V: Inherits<Object>>(t: Obj<T>, u: Obj<U>, v: Obj<V>) {
        shared(&(t.downgrade(), t.downcast::<U>(), u, v.clone(), v.upcast::<Object>()));
    }
    let object = plain_object();
    generic(object.clone(), object.clone(), object.clone());
    assert_eq!(object.class(), Class::of::<Object>());
}
