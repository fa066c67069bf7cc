//! Observes a property of one object, in a class that knows nothing of observers.
#![forbid(unsafe_code)]

mod support;

use minobjc::{AtomicValue, Error, Obj, class, init};

#[class]
struct Thermostat {
    #[property]
    degrees: AtomicValue<f32>,
}

fn main() -> Result<(), Error> {
    support::log_to_stderr();
    let [kitchen, cellar] = [(); 2].map(|()| Obj::new(init!(Thermostat { degrees: 18.0.into() })));

    let observing =
        kitchen.observe(Thermostat::DEGREES, |old, new| println!("kitchen: {old} -> {new}"))?;
    kitchen.set_degrees(21.0);
    cellar.set_degrees(12.0);
    kitchen.set_path("degrees", 19.5)?;
    drop(observing);

    kitchen.set_degrees(16.0);
    println!(
        "unobserved: the kitchen is at {} and the cellar at {}",
        kitchen.degrees(),
        cellar.degrees()
    );
    Ok(())
}
