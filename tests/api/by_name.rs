//! Calls by name, with dynamic values.

use std::cell::{Cell, RefCell};
use std::sync::Mutex;

use minobjc::{
    AnySelector, Class, ClassBuilder, Convert, ErrorKind, Init, Obj, Object, Type, Value, class,
    init, methods, selector,
};
use proptest::prelude::*;

use crate::common::{assert_has, runner};
use crate::plain_object;

#[derive(Debug, PartialEq)]
struct Metres(u32);

impl Convert for Metres {
    fn to_value(&self) -> Option<Value> {
        Some(format!("{}m", self.0).into())
    }

    fn from_value(value: &Value) -> Option<Self> {
        value.get::<String>()?.strip_suffix('m')?.parse().ok().map(Self)
    }
}

struct Foreign;

#[class]
struct Rover {
    #[property]
    name: Mutex<String>,
    #[property]
    owner: Mutex<Option<Obj<Rover>>>,
    #[property]
    model: String,
}

#[methods]
impl Rover {
    #[init]
    fn new() -> Init<Self> {
        init!(Self { name: Mutex::default(), owner: Mutex::default(), model: "R1".into() })
    }

    fn add(&self, a: i8, b: u16) -> i32 {
        i32::from(a) + i32::from(b)
    }

    fn halve(&self, number: f32) -> f32 {
        number / 2.0
    }

    fn first_word<'a>(&'a self, text: &'a str, suffix: Option<&str>) -> Option<&'a str> {
        text.split(' ').find(|word| word.ends_with(suffix.unwrap_or("")))
    }

    fn count(&self, flags: Vec<Option<bool>>, more: &[char]) -> Result<usize, String> {
        if flags.contains(&None) { Err("unknown".into()) } else { Ok(flags.len() + more.len()) }
    }

    fn greet(&self, other: &Rover) -> String {
        format!("hello {}", other.name())
    }

    fn lengthen(&self, by: &Metres) -> Metres {
        Metres(by.0 + 1)
    }

    #[selector("take:")]
    fn take_foreign(&self, _: String, _: Foreign) {
        self.set_name("ran".into());
    }

    fn give_foreign(&self) -> Foreign {
        self.set_name("ran".into());
        Foreign
    }

    fn keep_for_ever(&self, _: &'static str) {}

    fn wheels() -> u8 {
        6
    }
}

fn rover() -> Obj<Rover> {
    Obj::new(Rover::new())
}

#[test]
fn every_kind_of_value_goes_in_and_comes_out() {
    let it = rover();
    let call = |name, values: &[Value]| it.call(name, values).unwrap();
    assert_eq!(call("add", &[(-3).into(), 10.into()]), 7.into());
    assert_eq!(call("halve", &[3.into()]), 1.5.into());
    assert_eq!(call("first_word", &["red rover".into(), Value::Nil]), "red".into());
    assert_eq!(call("first_word", &["red rover".into(), "r".into()]), "rover".into());
    assert_eq!(call("first_word", &["red".into(), "x".into()]), Value::Nil);
    let count = |flags: Vec<Option<bool>>| call("count", &[flags.into(), vec!['a'].into()]);
    assert_eq!(count(vec![Some(true)]), Ok::<_, ()>(2).into());
    assert_eq!(count(vec![None]), Err::<(), _>("unknown").into());
    assert_eq!(call("set_name", &["Rex".into()]), Value::Nil);
    assert_eq!(call("greet", &[it.clone().into()]), "hello Rex".into());
    assert_eq!(call("lengthen", &["4m".into()]).get(), Some(Metres(5)));
    assert_eq!(Class::of::<Rover>().call("wheels", &[]).unwrap(), 6.into());
}

#[test]
fn a_wrong_count_type_or_range_names_the_method_and_the_argument() {
    let it = rover();
    let cases: [(&str, &[Value], &str); 10] = [
        ("add", &[1.into()], "-[Rover add]: `fn(i8, u16) -> i32` takes 2 arguments, not 1"),
        ("add", &[1.into(), (-1).into()], "argument 2 must be an integer from 0 to 65535, not -1"),
        ("add", &[1.5.into(), 1.into()], "argument 1 must be an integer from -128 to 127, not 1.5"),
        ("halve", &[1e300.into()], "argument 1 must be a number that an f32 can hold"),
        ("halve", &[16_777_217.into()], "not 16777217"),
        ("greet", &[plain_object().into()], "argument 1 must be an instance of Rover"),
        ("lengthen", &[4.into()], "argument 1 must be a `api::by_name::Metres`, not 4"),
        (
            "take:",
            &["a".into(), 1.into()],
            "argument 2 is a `api::by_name::Foreign`, which has no `Convert`",
        ),
        ("give_foreign", &[], "its result is a `api::by_name::Foreign`, which has no `Convert`"),
        ("keep_for_ever", &["short-lived".into()], "-[Rover keep_for_ever]: argument 1"),
    ];
    for (name, values, message) in cases {
        assert_has(it.call(name, values).unwrap_err(), &[message]);
    }
    assert_eq!(it.name(), "");
    assert_eq!(it.call("fly", &[]).unwrap_err().kind(), ErrorKind::UnrecognizedSelector);
}

#[test]
fn an_integer_is_passed_exactly_or_refused() {
    let it = rover();
    let check = |(a, b): (i64, i64)| {
        let fits = i8::try_from(a).is_ok() && u16::try_from(b).is_ok();
        prop_assert_eq!(it.call("add", &[a.into(), b.into()]).ok(), fits.then(|| (a + b).into()));
        Ok(())
    };
    runner(300).run(&(-200..200_i64, -9_000..75_000_i64), check).unwrap();
}

#[test]
fn a_method_answers_to_its_rust_name_too() {
    let it = rover();
    for name in ["hash", "hash_code"] {
        assert_eq!(it.call(name, &[]).unwrap(), it.hash_code().into());
        let typed = it.perform::<minobjc::signature!(fn() -> u64)>(name, ());
        assert_eq!(typed.unwrap(), it.hash_code());
    }
    assert_has(it.call("take_foreign", &[]).unwrap_err(), &["-[Rover take:]", "takes 2"]);
}

#[test]
fn reflection_gives_types_as_data() {
    let method = Class::of::<Rover>().method(Rover::COUNT).unwrap();
    let flags = Type::List(Type::Option(Type::Bool.into()).into());
    assert_eq!(method.argument_types(), [flags, Type::List(Type::Char.into())]);
    let count = Type::Integer(0..=usize::MAX as i128);
    assert_eq!(method.result_type(), Type::Result(count.into(), Type::String.into()));
    let greet = AnySelector::from(Rover::GREET).argument_types();
    assert_eq!(greet.unwrap(), [Type::Object(Class::of::<Rover>())]);
}

#[test]
fn properties_are_read_and_set_along_a_path() {
    let (it, owner) = (rover(), rover());
    assert_has(it.get_path("owner.name").unwrap_err(), &["`owner` is nil and not an object"]);
    it.set_path("owner", owner.clone()).unwrap();
    it.set_path("owner.name", "Ada").unwrap();
    assert_eq!((owner.name(), it.get_path("owner.model").unwrap()), ("Ada".into(), "R1".into()));
    assert_has(it.set_path("owner.model", "R2").unwrap_err(), &["set_model"]);
    assert_has(it.set_path("name", 3).unwrap_err(), &["must be a string, not 3"]);
    assert_has(it.get_path("owner..name").unwrap_err(), &["empty step"]);
}

#[test]
fn local_objects_are_called_by_name_and_never_pass_for_shared_ones() {
    #[class(local)]
    struct Knot {
        #[property]
        turns: Cell<u8>,
        #[property]
        next: RefCell<Option<Obj<Knot>>>,
    }
    let [a, b] = [1, 2].map(|n| Obj::new(init!(Knot { turns: n.into(), next: None.into() })));
    a.set_path("next", b.clone()).unwrap();
    a.set_path("next.turns", 5).unwrap();
    assert_eq!(b.turns(), 5);
    assert_eq!(Value::from(b.clone()).get::<Obj<Object>>(), None);
    assert_has(rover().call("is_equal", &[b.into()]).unwrap_err(), &["an instance of Object"]);
}

#[test]
fn closures_and_forwarding_are_reached_by_name() {
    #[class]
    struct Relay {
        target: Obj<Object>,
    }
    #[methods]
    impl Relay {
        fn forwarding_target(&self, _: AnySelector) -> Option<Obj<Object>> {
            Some(self.target.clone())
        }
    }
    let mut built = ClassBuilder::new("BuiltRover", Class::of::<Rover>());
    let step = std::hint::black_box(2);
    built.method(selector!("steps", fn(Vec<u8>) -> usize), move |_: &Rover, (all,)| {
        step * all.len()
    });
    let relay = Obj::new(init!(Relay { target: built.build().unwrap().new_instance().unwrap() }));
    assert_eq!(relay.call("steps", &[vec![1, 2].into()]).unwrap(), 4.into());
    assert_has(relay.call("steps", &[vec![256].into()]).unwrap_err(), &["from 0 to 255"]);
}
