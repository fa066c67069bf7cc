//! Drives classes from a Rhai script, through one bridge that knows none of their methods.
#![forbid(unsafe_code)]

#[path = "../support/mod.rs"]
mod support;

use std::any::TypeId;
use std::cell::{Cell, RefCell};

use minobjc::{Class, Init, LocalObject, Obj, Value, class, init, methods};
use rhai::{Dynamic, Engine, EvalAltResult};

const SCRIPT: &str = r#"
    let robot = create("Robot");
    robot.name = "Marvin";
    robot.move_by(3, 4);
    print(`${robot.description()}, ${robot.distance()} from home`);

    let drone = create("Drone");
    drone.leader = robot;
    drone.leader.name = "Eddie";
    drone.move_by(1, 1);
    print(drone.description());
    print(drone.route(["north", "east"]));

    try { drone.climb(300) } catch (error) { print(error) }
    try { drone.climb(200); drone.climb(200) } catch (error) { print(error) }
"#;

#[class(local)]
struct Robot {
    #[property]
    name: RefCell<String>,
    place: Cell<(i32, i32)>,
}

#[methods]
impl Robot {
    #[init]
    fn new() -> Init<Self> {
        init!(Self { name: RefCell::new("nameless".to_owned()), place: Cell::default() })
    }

    fn move_by(&self, x: i32, y: i32) {
        self.place.update(|place| (place.0 + x, place.1 + y));
    }

    fn distance(&self) -> f64 {
        let (x, y) = self.place.get();
        f64::from(x).hypot(y.into())
    }

    fn route(&self, legs: &[String]) -> String {
        legs.join(", then ")
    }

    fn description(&self) -> String {
        format!("{} at {:?}", self.name(), self.place.get())
    }
}

#[class(extends = Robot)]
struct Drone {
    #[property]
    leader: RefCell<Option<Obj<Robot>>>,
    height: Cell<u8>,
}

#[methods]
impl Drone {
    #[init]
    fn new() -> Init<Self> {
        init!(Robot::new(), Self { leader: RefCell::default(), height: Cell::default() })
    }

    fn move_by(&self, x: i32, y: i32) {
        super.move_by(10 * x, 10 * y);
    }

    fn climb(&self, metres: u8) -> Result<u8, String> {
        self.height.set(self.height.get().checked_add(metres).ok_or("that is too high")?);
        Ok(self.height.get())
    }

    fn description(&self) -> String {
        format!("{}, following {:?}", super.description(), self.leader().map(|it| it.name()))
    }
}

type Handle = Obj<LocalObject>;
type Outcome<T> = Result<T, Box<EvalAltResult>>;

fn to_value(item: Dynamic) -> Outcome<Value> {
    let item = item.flatten();
    if let Some(items) = item.clone().try_cast::<rhai::Array>() {
        return items.into_iter().map(to_value).collect::<Outcome<_>>().map(Value::List);
    }
    (item.as_unit().map(Value::from))
        .or_else(|_| item.as_bool().map(Value::from))
        .or_else(|_| item.as_int().map(Value::from))
        .or_else(|_| item.as_float().map(Value::from))
        .or_else(|_| item.clone().into_string().map(Value::from))
        .or_else(|kind| {
            item.try_cast().map(Value::Local).ok_or(format!("cannot pass a {kind}").into())
        })
}

/// An `Err` is thrown.
fn from_value(value: Value) -> Outcome<Dynamic> {
    Ok(match value {
        Value::Nil => Dynamic::UNIT,
        Value::Bool(it) => it.into(),
        Value::Integer(it) if let Ok(it) = i64::try_from(it) => it.into(),
        Value::Float(it) => it.into(),
        Value::String(it) => it.into(),
        Value::Local(it) => Dynamic::from(it),
        Value::List(all) => all.into_iter().map(from_value).collect::<Outcome<Vec<_>>>()?.into(),
        Value::Result(Ok(it)) => from_value(*it)?,
        Value::Result(Err(it)) => return Err(it.to_string().into()),
        other => return Err(format!("a script cannot hold {other}").into()),
    })
}

fn send(object: &Handle, name: &str, arguments: Vec<Dynamic>) -> Outcome<Dynamic> {
    let values = arguments.into_iter().map(to_value).collect::<Outcome<Vec<_>>>()?;
    from_value(object.call(name, &values).map_err(|error| error.to_string())?)
}

/// An engine that can create any local class, call its methods and use its properties.
fn bridge() -> Engine {
    let mut engine = Engine::new();
    engine.register_fn("create", |name: &str| -> Outcome<Handle> {
        let class = Class::named(name).ok_or(format!("there is no class called {name}"))?;
        Ok(class.new_local_instance().map_err(|error| error.to_string())?)
    });
    // Rhai turns `object.name` into `object["name"]`.
    engine.register_indexer_get(|it: &mut Handle, name: &str| send(it, name, Vec::new()));
    engine.register_indexer_set(|it: &mut Handle, name: &str, value: Dynamic| {
        send(it, &format!("set_{name}"), vec![value]).map(drop)
    });
    for method in Class::all().into_iter().filter(|it| it.is_local()).flat_map(Class::methods) {
        let name = method.selector().name();
        let mut types = vec![TypeId::of::<Handle>()];
        types.resize(1 + method.argument_types().len(), TypeId::of::<Dynamic>());
        engine.register_raw_fn(name, types, move |_, arguments| {
            let rest = arguments[1..].iter().map(|it| (**it).clone()).collect();
            send(&arguments[0].clone_cast(), name, rest)
        });
    }
    engine
}

fn main() -> Outcome<()> {
    support::log_to_stderr();
    bridge().run(SCRIPT)
}
