//! Sends eight different messages to one object and prints its class's cache after each.
//! Try `MINOBJC_CACHE=legacy` and `MINOBJC_CACHE=keep`.
#![forbid(unsafe_code)]

mod support;

use minobjc::{Class, ClassBuilder, Error, Object, Selector, signature};

fn main() -> Result<(), Error> {
    support::log_to_stderr();

    let mut builder = ClassBuilder::new("Pupil", Class::of::<Object>());
    let mut messages = Vec::new();
    for name in ["read", "write", "count", "draw", "sing", "run", "eat", "sleep"] {
        let selector = Selector::<signature!(fn())>::new(name)?;
        builder.method(selector, |_: &Object, ()| {});
        messages.push(selector);
    }
    let class = builder.build()?;
    let pupil = class.new_instance()?;

    for selector in messages {
        pupil.send(selector, ());
        println!("after -[{class} {}]\n{}\n", selector.name(), class.cache());
    }
    Ok(())
}
