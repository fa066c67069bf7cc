//! A command shell that sends what you type to live objects. Try `help`.
#![forbid(unsafe_code)]

mod support;

use std::collections::BTreeMap;
use std::error::Error;
use std::io::{IsTerminal, Write};
use std::sync::Mutex;

use minobjc::{AnySelector, Class, Init, Obj, Object, class, init, methods, signature};

const HELP: &str = "\
new CLASS NAME           make an object: try `new Dimmer lamp`
NAME MESSAGE [ARGUMENT]  send it a message: try `lamp toggle`, then `lamp description`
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
}

type Reply = Result<String, Box<dyn Error>>;

/// Sends the message if its signature is one that text can be turned into.
fn send(object: &Object, selector: AnySelector, text: &str) -> Reply {
    let without_text =
        || if text.is_empty() { Ok(()) } else { Err(format!("{selector} takes no argument")) };
    if let Some(selector) = selector.downcast::<signature!(fn())>() {
        object.send(selector, without_text()?);
    } else if let Some(selector) = selector.downcast::<signature!(fn(String))>() {
        object.send(selector, (text.to_owned(),));
    } else if let Some(selector) = selector.downcast::<signature!(fn(i64))>() {
        object.send(
            selector,
            (text.parse().map_err(|_| format!("{text:?} is not a whole number"))?,),
        );
    } else if let Some(selector) = selector.downcast::<signature!(fn() -> String)>() {
        return Ok(object.send(selector, without_text()?));
    } else if let Some(selector) = selector.downcast::<signature!(fn() -> i64)>() {
        return Ok(object.send(selector, without_text()?).to_string());
    } else {
        return Err(format!("this shell cannot send `{selector:?}`").into());
    }
    Ok("ok".to_owned())
}

fn methods_of(object: &Object) -> impl Iterator<Item = minobjc::Method> {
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
        [name, message, ref argument @ ..] => {
            let object = find(name)?;
            match methods_of(&object).find(|method| method.selector().name() == message) {
                Some(method) => send(&object, method.selector(), &argument.join(" ")),
                // It may yet be resolved or forwarded; if not, the runtime says so.
                None => Ok(object.perform::<signature!(fn() -> String)>(message, ())?),
            }
        }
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
