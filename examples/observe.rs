//! Observes a property by swizzling its setter, in a class that knows nothing of observers.
#![forbid(unsafe_code)]

mod support;

use std::sync::Mutex;

use minobjc::{AssociationKey, Class, Error, Init, Obj, class, init, methods};

#[class]
struct Thermostat {
    #[property]
    room: String,
    #[property]
    degrees: Mutex<f32>,
}

#[methods]
impl Thermostat {
    #[init]
    fn new(room: &str) -> Init<Self> {
        init!(Self { room: room.to_owned(), degrees: Mutex::new(18.0) })
    }
}

type Observer = Box<dyn Fn(&Thermostat, f32, f32) + Send + Sync>;

/// Each observed object carries its own observer.
static OBSERVER: AssociationKey<Observer> = AssociationKey::new();

fn main() -> Result<(), Error> {
    support::log_to_stderr();
    let [kitchen, cellar] = ["kitchen", "cellar"].map(|room| Obj::new(Thermostat::new(room)));

    let observing = Class::of::<Thermostat>().swizzle(
        Thermostat::SET_DEGREES,
        |this: &Thermostat, args, original| {
            let before = this.degrees();
            original.call(args);
            if let Some(observer) = this.associated(&OBSERVER) {
                observer(this, before, this.degrees());
            }
        },
    )?;
    kitchen.set_associated(
        &OBSERVER,
        Box::new(|this, old, new| println!("{}: {old} -> {new}", this.room())),
    );

    kitchen.set_degrees(21.0);
    cellar.set_degrees(12.0);
    kitchen.set_degrees(19.5);
    observing.undo();
    kitchen.set_degrees(16.0);
    println!(
        "unobserved: the kitchen is at {} and the cellar at {}",
        kitchen.degrees(),
        cellar.degrees()
    );
    Ok(())
}
