//! A command shell that sends what you type to live objects. Try `help`.
#![forbid(unsafe_code)]

mod support;

use std::collections::BTreeMap;
use std::error::Error;
use std::io::{IsTerminal, Write};
use std::sync::Mutex;

use minobjc::{Class, Init, Method, Obj, Object, Type, Value, class, init, methods};

const HELP: &str = "\
new CLASS NAME           make an object: try `new Dimmer lamp`
NAME MESSAGE ARGUMENTS   send it a message: try `lamp toggle`, then `lamp description`
methods NAME             list what it understands
cache NAME               show its class's method cache
classes                  show the hierarchy
quit";

#[class]
struct Lamp {
    #[property]
    label: Mutex<String>,
    on: Mutex<bool>,
}

#[methods]
impl Lamp {
    #[init]
    fn new() -> Init<Self> {
        init!(Self { label: Mutex::new("a lamp".to_owned()), on: Mutex::new(false) })
    }

    fn toggle(&self) {
        *self.on.lock().unwrap() ^= true;
    }

    fn description(&self) -> String {
        format!("{}, {}", self.label(), if *self.on.lock().unwrap() { "on" } else { "off" })
    }
}

#[class(extends = Lamp)]
struct Dimmer {
    #[property]
    level: Mutex<i64>,
}

#[methods]
impl Dimmer {
    #[init]
    fn new() -> Init<Self> {
        init!(Lamp::new(), Self { level: Mutex::new(100) })
    }

    fn description(&self) -> String {
        format!("{}, at {}%", super.description(), self.level())
    }

    fn is_at(&self, level: i64, exactly: bool) -> bool {
        (self.level() - level).abs() <= if exactly { 0 } else { 10 }
    }
}

type Reply = Result<String, Box<dyn Error>>;

/// The value that `text` spells, as far as it can be of the type that is wanted.
fn parse(text: &str, wanted: Option<&Type>) -> Value {
    let parsed = match wanted {
        Some(Type::Bool) => text.parse().map(Value::Bool).ok(),
        Some(Type::Integer(_)) => text.parse().map(Value::Integer).ok(),
        Some(Type::Float(_)) => text.parse().map(Value::Float).ok(),
        _ => None,
    };
    parsed.unwrap_or_else(|| text.into())
}

/// Sends any message. Its last argument takes the rest of the line.
fn send(object: &Object, message: &str, text: &str) -> Reply {
    let method = methods_of(object).find(|method| method.selector().name() == message);
    let types = method.map(Method::argument_types).unwrap_or_default();
    let words = text.splitn(types.len().max(1), ' ').filter(|word| !word.is_empty());
    let values: Vec<_> = words.zip(0..).map(|(word, at)| parse(word, types.get(at))).collect();
    Ok(match object.call(message, &values)? {
        Value::Nil => "ok".to_owned(),
        result => result.to_string(),
    })
}

fn methods_of(object: &Object) -> impl Iterator<Item = Method> {
    std::iter::successors(Some(object.class()), |class| class.superclass()).flat_map(Class::methods)
}

fn run(objects: &mut BTreeMap<String, Obj<Object>>, words: &[&str]) -> Reply {
    let find =
        |name: &str| objects.get(name).cloned().ok_or(format!("there is no object called {name}"));
    match *words {
        ["classes"] => Ok(Class::of::<Lamp>().tree().trim_end().to_owned()),
        ["new", class, name] => {
            let object = Class::named(class)
                .ok_or(format!("there is no class called {class}"))?
                .new_instance()?;
            let reply = format!("{name} is {object:?}");
            objects.insert(name.to_owned(), object);
            Ok(reply)
        }
        ["cache", name] => Ok(find(name)?.class().cache().to_string()),
        ["methods", name] => Ok(methods_of(&*find(name)?)
            .map(|method| format!("{method:?}"))
            .collect::<Vec<_>>()
            .join("\n")),
        [name, message, ref arguments @ ..] => send(&*find(name)?, message, &arguments.join(" ")),
        _ => Ok(HELP.to_owned()),
    }
}

fn main() -> std::io::Result<()> {
    support::log_to_stderr();
    let (mut objects, is_typed) = (BTreeMap::new(), std::io::stdin().is_terminal());
    if is_typed {
        println!("{HELP}");
    }
    loop {
        if is_typed {
            print!("> ");
            std::io::stdout().flush()?;
        }
        let mut line = String::new();
        if std::io::stdin().read_line(&mut line)? == 0 || line.trim() == "quit" {
            return Ok(());
        }
        let words: Vec<_> = line.split_whitespace().collect();
        if !words.is_empty() {
            println!(
                "{}",
                run(&mut objects, &words).unwrap_or_else(|error| format!("error: {error}"))
            );
        }
    }
}
