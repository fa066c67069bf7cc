//! Uses every macro under lints that cannot be allowed. It must compile without a word.
#![forbid(warnings, unused, deprecated, nonstandard_style, rust_2018_idioms, unsafe_code)]
#![forbid(dead_code, unused_imports, unused_variables, unused_mut, unused_braces, unused_parens)]
#![forbid(non_snake_case, non_camel_case_types, non_upper_case_globals, missing_docs)]
#![forbid(improper_ctypes_definitions, private_interfaces, unreachable_pub, unused_lifetimes)]
#![forbid(unfulfilled_lint_expectations, unused_qualifications, trivial_casts, unused_results)]

use std::sync::Mutex;

use minobjc::{Class, Init, Obj, Object, category, class, init, methods, protocol, selector};

/// A protocol.
#[protocol]
pub trait Named {
    /// A required method.
    fn name(&self) -> String;

    /// An optional one.
    fn greet(&self, mut times: u8, _whom: &str) -> u8 {
        times += 1;
        times
    }
}

#[class]
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Private {
    #[property]
    age: u8,
}

struct Secret;

#[methods]
impl Private {
    #[init]
    fn new() -> Init<Self> {
        init!(Self { age: 1 })
    }

    fn never_called(&self, _: Secret, text: Option<&str>) -> Vec<String> {
        text.into_iter().map(str::to_owned).collect()
    }

    fn _hidden(&self) {}

    fn left_open(&self, amount: u8) -> u8;

    fn family(class: &Class) -> &'static str {
        class.name()
    }

    fn description(&self) -> String {
        super.description()
    }

    async fn later(&self, text: &str, (a, _): (u8, u8)) -> usize {
        text.len() + usize::from(a)
    }
}

/// A public class.
#[class]
pub struct Public {
    /// A property.
    #[property(pub get, set)]
    tags: Mutex<Vec<String>>,
}

#[class(extends = Private)]
struct Below;

#[methods]
impl Below {
    #[overrides]
    fn left_open(&self, amount: u8) -> u8 {
        super._hidden();
        amount
    }

    fn family() -> &'static str {
        super.family()
    }
}

#[methods]
impl Named for Public {
    fn name(&self) -> String {
        String::new()
    }
}

#[category]
impl Extra for Object {
    fn unused_too(&self, text: &str) -> usize {
        text.len()
    }
}

/// Uses what is private.
pub fn run() -> bool {
    let below = Obj::new(init!(Private::new(), Below));
    below.try_send(selector!("never_called", fn(Secret, Option<&str>) -> Vec<String>), (Secret, None)).is_ok()
}
