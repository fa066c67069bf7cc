//! The options of `#[property]`.

use std::sync::RwLock;

use minobjc::{Class, Obj, init};

mod bank {
    use std::sync::RwLock;

    use minobjc::{AtomicValue, class, methods};

    #[class]
    #[derive(Default)]
    pub struct Vault {
        #[property(pub get, set)]
        balance: AtomicValue<i64>,
        #[property(pub get)]
        opened: AtomicValue<u16>,
        #[property(pub get, pub(crate) set)]
        owner: RwLock<String>,
    }

    #[methods]
    impl Vault {
        pub fn deposit(&self, amount: i64) {
            self.set_balance(self.balance() + amount);
        }
    }

    #[class]
    pub struct Notes {
        #[property]
        pub text: RwLock<String>,
    }
}

#[test]
fn each_accessor_has_its_own_visibility_or_is_left_out() {
    let vault = Obj::<bank::Vault>::default();
    vault.deposit(5);
    vault.set_owner("Ada".to_owned());
    assert_eq!((vault.balance(), vault.opened(), vault.owner()), (5, 0, "Ada".to_owned()));
    assert!(vault.set_path("opened", 1).is_err());
    let properties = Class::of::<bank::Vault>().properties();
    assert_eq!(
        Vec::from_iter(properties.iter().map(|it| it.setter().is_some())),
        [true, false, true]
    );
}

#[test]
fn a_bare_property_lends_an_rwlock_and_init_works_from_another_module() {
    let notes = Obj::new(init!(bank::Notes { text: RwLock::default() }));
    notes.text().write().unwrap().push('a');
    assert_eq!(*notes.text.read().unwrap(), "a");
}
