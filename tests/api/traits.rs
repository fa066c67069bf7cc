//! The standard traits on classes and their handles, derived or written by hand.

use std::cell::{Cell, RefCell};
use std::cmp::Ordering;
use std::collections::{BTreeSet, HashSet};
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::{Mutex, RwLock};

use minobjc::{
    AtomicValue, Class, ClassBuilder, Init, LocalObject, Obj, Object, Weak, class, init, methods,
};

use crate::common::{assert_has, unique};

#[class]
#[derive(Clone, Default, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Token {
    line: AtomicValue<u8>,
}

#[class(extends = Token)]
#[derive(Clone, Default, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Word {
    text: String,
}

#[class(extends = Token)]
struct Comma;

fn token(line: u8) -> Init<Token> {
    init!(Token { line: line.into() })
}

fn word(line: u8, text: &str) -> Obj<Token> {
    Obj::new(init!(token(line), Word { text: text.to_owned() })).upcast()
}

#[test]
fn a_duplicate_has_the_real_class_and_its_own_state() {
    let original = word(1, "a");
    let _stub = original.stub(Object::HASH_CODE, |_: &Object, (), _| 0).unwrap();
    let copy = Obj::duplicate(&original).unwrap();
    assert!(copy == original && copy.class() == Class::of::<Word>() && copy.hash_code() != 0);
    copy.line.set(2);
    assert_eq!((original.line.get(), copy.line.get()), (1, 2));

    let built = ClassBuilder::new(&unique("Sign"), Class::of::<Token>()).build().unwrap();
    for other in [Obj::new(init!(token(1), Comma)).upcast(), built.instantiate(token(1)).unwrap()] {
        assert_has(Obj::duplicate(&other).unwrap_err(), &[other.class().name(), "`Clone`"]);
    }
    assert!(Obj::duplicate(&Obj::retain(Class::of::<Token>())).is_err());
}

#[test]
fn a_duplicate_clones_what_is_behind_a_lock_and_is_sent_init() {
    #[class]
    #[derive(Clone, Default)]
    struct Ledger {
        lines: Mutex<Vec<u8>>,
        title: RwLock<String>,
    }
    #[methods]
    impl Ledger {
        #[overrides]
        fn init(&self) {
            self.lines.lock().unwrap().push(1);
            self.title.write().unwrap().push('x');
        }
    }
    let copy = Obj::duplicate(&Obj::<Ledger>::default()).unwrap();
    assert_eq!((copy.lines.lock().unwrap().len(), &**copy.title.read().unwrap()), (2, "xx"));
}

#[test]
fn a_default_is_an_initialiser_that_gives_way_to_a_written_one() {
    #[class(extends = Word)]
    #[derive(Default)]
    struct Keyword {
        rank: u8,
    }
    #[methods]
    impl Keyword {
        #[init]
        fn new() -> Init<Self> {
            init!(Word::default(), Self { rank: 5 })
        }
    }
    let made = |class: &Class| class.new_instance().unwrap();
    assert_eq!(made(Class::of::<Word>()), word(0, ""));
    assert_eq!(made(Class::of::<Keyword>()).downcast::<Keyword>().unwrap().rank, 5);
    assert_eq!(Obj::<Keyword>::default().rank, 0);
}

#[test]
fn handles_sort_by_inherited_fields_then_by_class_and_its_fields() {
    let sorted = [word(1, "b"), Obj::new(token(2)), word(2, "a"), word(2, "b"), word(3, "a")];
    let set: BTreeSet<_> = sorted.iter().rev().cloned().chain([word(2, "a")]).collect();
    assert_eq!(Vec::from_iter(set), sorted);
    assert!(sorted.is_sorted_by(|a, b| a < b));
}

#[test]
fn a_handle_passes_the_formatters_options_on() {
    let object: Obj<Object> = word(10, "a").upcast();
    assert_eq!(format!("{object:#?}"), "Word {\n    line: 10,\n    text: \"a\",\n}");
    assert_eq!(format!("{object:03x?}"), "Word { line: 00a, text: \"a\" }");
    assert_eq!(format!("{:>20}", Obj::new(token(1))), "   Token { line: 1 }");
    let _stub = object.stub(Object::DESCRIPTION, |_: &Object, (), _| "stub".to_owned()).unwrap();
    assert_eq!(format!("{object:#?}"), "stub");
}

#[class(local)]
struct Ticket {
    id: u8,
    uses: Cell<u8>,
}

impl PartialEq for Ticket {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl Hash for Ticket {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.id.hash(state);
    }
}

impl PartialOrd for Ticket {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        other.id.partial_cmp(&self.id)
    }
}

impl fmt::Debug for Ticket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("No").field(&self.id).finish()
    }
}

fn ticket(id: u8, uses: u8) -> Init<Ticket> {
    init!(Ticket { id, uses: uses.into() })
}

#[test]
fn a_handle_uses_traits_that_are_written_by_hand() {
    #[class(extends = Ticket)]
    struct Return;
    let [a, b, c] = [(1, 0), (1, 9), (2, 0)].map(|(id, uses)| Obj::new(ticket(id, uses)));
    assert!(a == b && a != c && c < a && a <= b && a.uses != b.uses);
    let all =
        [a, b, c, Obj::new(init!(ticket(1, 0), Return)).upcast()].map(Obj::upcast::<LocalObject>);
    assert_eq!(
        (format!("{:#?}", all[3]), all[3].description()),
        ("No(\n    1,\n)".into(), "No(1)".into())
    );
    assert_eq!(HashSet::from(all).len(), 2);
}

#[test]
fn derived_and_written_traits_mix_in_one_hierarchy() {
    #[class(extends = Ticket)]
    #[derive(PartialEq, Hash, PartialOrd)]
    struct Seat {
        row: u8,
    }
    let seat = |id, uses, row| Obj::new(init!(ticket(id, uses), Seat { row }));
    assert!(seat(1, 0, 1) == seat(1, 9, 1) && seat(2, 0, 2) < seat(1, 0, 1));
    assert_eq!(
        HashSet::from([seat(1, 0, 1), seat(1, 9, 1), seat(1, 0, 2), seat(2, 0, 1)]).len(),
        3
    );

    // Its equality ignores the line, so its hash must too.
    #[class(extends = Token)]
    struct Space;
    impl PartialEq for Space {
        fn eq(&self, _: &Self) -> bool {
            true
        }
    }
    impl fmt::Debug for Space {
        fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("_")
        }
    }
    let space = |line| Obj::new(init!(token(line), Space)).upcast::<Token>();
    assert_eq!(format!("{:?}", HashSet::from([space(1), space(2)])), "{_}");
    assert_ne!(space(1), Obj::new(token(1)));
}

#[test]
fn an_override_comes_before_a_written_trait() {
    #[class]
    struct Label;
    #[methods]
    impl Label {
        #[sealed]
        fn description(&self) -> String {
            "label".to_owned()
        }
    }
    #[class(extends = Label)]
    struct Caption;
    impl fmt::Debug for Caption {
        fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("caption")
        }
    }
    assert_eq!(format!("{:?}", Obj::new(init!(init!(Label), Caption))), "label");
}

#[test]
fn a_written_trait_may_send_the_message_that_it_stands_for() {
    #[class(local)]
    struct Ring {
        next: RefCell<Weak<Ring>>,
    }
    impl fmt::Debug for Ring {
        fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            write!(f, "to {:?}", self.next.borrow().upgrade().unwrap())
        }
    }
    impl PartialEq for Ring {
        fn eq(&self, other: &Self) -> bool {
            self.is_equal(other)
        }
    }
    impl Hash for Ring {
        fn hash<H: Hasher>(&self, state: &mut H) {
            self.hash_code().hash(state);
        }
    }
    let [a, b] = [(); 2].map(|()| Obj::new(init!(Ring { next: RefCell::default() })));
    a.next.replace(b.downgrade());
    b.next.replace(a.downgrade());
    assert!(format!("{a:?}").starts_with("to to <Ring 0x"));
    assert_eq!(HashSet::from([a.clone(), a, b]).len(), 2);
}

#[test]
fn an_atomic_value_is_replaced_and_updated_in_one_step() {
    let value = AtomicValue::new(1.5_f64);
    assert_eq!(value.replace(2.0), 1.5);
    let mut calls = 0;
    value.update(|old| {
        // As another thread might.
        if std::mem::replace(&mut calls, 1) == 0 {
            value.set(10.0);
        }
        old + 1.0
    });
    assert!(value.clone() == 11.0.into() && value < 12.0.into());
}

#[test]
fn a_weak_handle_is_upcast_and_compared() {
    let (a, b) = (word(1, "a"), word(1, "a"));
    let weak: Weak<Object> = a.downgrade().upcast();
    assert!(weak.ptr_eq(&a.downgrade()) && !weak.ptr_eq(&b.downgrade()));
    assert!(Obj::ptr_eq(&weak.upgrade().unwrap(), &a));
    drop(a);
    assert!(weak.upgrade().is_none() && !weak.ptr_eq(&Weak::<Object>::new()));
}

#[test]
fn an_order_that_is_written_by_hand_has_the_last_word() {
    #[rustfmt::skip]
    const _: () = (); // This is no #[derive(Clone)]
    #[class(extends = Ticket)]
    struct Return;
    let other = Obj::new(init!(ticket(1, 0), Return)).upcast::<Ticket>();
    let _unequal = other.stub(minobjc::LocalObject::IS_EQUAL, |_: &Ticket, _, _| false).unwrap();
    assert_eq!(other.partial_cmp(&Obj::new(ticket(1, 0))), Some(Ordering::Equal));
}
