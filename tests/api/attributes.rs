//! Attributes, macros' fragments and errors of the program's own, on methods.

use std::fmt;
use std::sync::{Arc, Mutex};

use minobjc::{Class, Init, Obj, Value, class, init, methods, protocol};
use tracing::instrument;

#[protocol]
trait Countdown {
    fn count(&self, from: u8) -> u8;
}

#[class]
struct Shop;

#[methods]
impl Shop {
    #[instrument(skip(self))]
    fn sell(&self, count: u8, #[allow(unused_variables)] note: &str) -> u8 {
        tracing::info!("sold");
        if count > 1 { self.sell(count - 1, "again") + 1 } else { 1 }
    }

    #[instrument]
    fn open(class: &Class, hour: u8) {
        tracing::info!("open");
    }
}

#[methods]
impl Countdown for Shop {
    #[instrument(skip(self))]
    fn count(&self, from: u8) -> u8 {
        tracing::info!("tick");
        if from > 0 { self.count(from - 1) + 1 } else { 0 }
    }
}

#[class(extends = Shop)]
struct Stall;

#[methods]
impl Stall {
    #[instrument(skip_all)]
    #[overrides]
    fn sell(&self, count: u8, note: &str) -> u8 {
        assert_eq!(_cmd.name(), "sell");
        super.sell(count, note)
    }
}

#[derive(Clone, Default)]
struct Written(Arc<Mutex<Vec<u8>>>);

impl std::io::Write for Written {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

#[test]
fn another_crates_attribute_sees_the_method_as_it_was_written() {
    let (written, stall) = (Written::default(), Obj::new(init!(init!(Shop), Stall)));
    let writer = written.clone();
    let subscriber = tracing_subscriber::fmt()
        .without_time()
        .with_ansi(false)
        .with_writer(move || writer.clone());
    tracing::subscriber::with_default(subscriber.finish(), || {
        Shop::open(9);
        assert_eq!((stall.sell(2, "a"), stall.count(1)), (2, 1));
    });
    crate::common::assert_has(
        String::from_utf8_lossy(&written.0.lock().unwrap()),
        &[
            " open{class=Shop hour=9}: ",
            r#" sell:sell{count=2 note="a"}:sell:sell{count=1 note="again"}: "#,
            " count{from=1}:count{from=0}: ",
        ],
    );
}

#[derive(Debug)]
struct Full;

impl fmt::Display for Full {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the bag is full")
    }
}

impl std::error::Error for Full {}

type Fallible<T> = Result<T, Full>;

macro_rules! bag {
    ($Bag:ident, $Class:ty, $Init:ty, $Text:ty, $Maybe:ty, $Any:ty, $Field:ty) => {
        #[class]
        struct $Bag {
            #[property]
            size: $Field,
        }

        #[methods]
        impl $Bag {
            #[init]
            fn new() -> $Init {
                init!(Self { size: Mutex::new(1) })
            }

            fn kind(class: $Class) -> &'static str {
                class.name()
            }

            fn add(&self, name: $Text, label: Option<$Maybe>) -> Fallible<usize> {
                label.map(|label| name.len() + label.len()).ok_or(Full)
            }

            fn show(&self, thing: &$Any) -> String {
                format!("{thing:?}")
            }
        }
    };
}

bag!(Satchel, &Class, Init<Self>, &str, &str, dyn fmt::Debug + Sync, Mutex<u8>);

#[test]
fn a_type_from_a_fragment_works_as_if_written_out() {
    let bag = Class::of::<Satchel>().new_instance().unwrap().downcast::<Satchel>().unwrap();
    bag.set_size(2);
    assert_eq!((Satchel::kind(), bag.size(), bag.show(&1)), ("Satchel", 2, "1".to_owned()));
    assert_eq!(bag.call("add", &["ab".into(), "c".into()]).unwrap(), Ok::<_, ()>(3).into());
}

#[test]
fn a_result_with_the_programs_own_error_is_called_by_name() {
    let result = Obj::new(Satchel::new()).call("add", &["ab".into(), Value::Nil]);
    assert_eq!(result.unwrap(), Err::<(), _>("the bag is full").into());
}
