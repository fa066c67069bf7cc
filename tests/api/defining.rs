//! The macros, and reflection over what they define.

use std::collections::HashSet;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering};

use minobjc::{
    Class, ErrorKind, Init, Obj, Object, Protocol, Tagged, category, class, init, methods,
    protocol, selector,
};

use crate::common::{assert_has, panic_message};

#[protocol]
pub trait Named {
    fn name(&self) -> &str;
}

#[protocol]
pub trait Pet: Named {
    fn greet(&self, whom: &str) -> String;

    fn tricks(&self, mut known: u32) -> u32 {
        known += 1;
        known
    }
}

#[class]
pub struct Animal {
    name: String,
    #[property]
    pub legs: u8,
    #[property]
    nickname: Mutex<Option<String>>,
}

#[methods]
impl Animal {
    #[init]
    pub fn new(name: &str, legs: u8) -> Result<Init<Self>, String> {
        if name.is_empty() {
            return Err("an animal needs a name".to_owned());
        }
        Ok(init!(Self { name: name.to_owned(), legs, nickname: Mutex::new(None) }))
    }

    pub fn sound(&self) -> String {
        "...".to_owned()
    }

    #[selector("kingdom:")]
    pub fn kingdom(class: &Class, suffix: char) -> String {
        format!("{class}{suffix}")
    }

    fn is_equal(&self, other: &Object) -> bool {
        other.downcast_ref::<Self>().is_some_and(|other| other.name == self.name)
    }

    fn hash_code(&self) -> u64 {
        self.name.len() as u64
    }

    fn description(&self) -> String {
        format!("{} the {}", self.name, self.class())
    }
}

#[methods]
impl Named for Animal {
    fn name(&self) -> &str {
        &self.name
    }
}

#[class(extends = Animal)]
pub struct Dog {
    barks: AtomicU32,
}

#[methods]
impl Dog {
    #[init]
    pub fn named(name: &str) -> Result<Init<Self>, String> {
        Ok(init!(Animal::new(name, 4)?, Self { barks: AtomicU32::new(0) }))
    }

    #[init]
    fn stray() -> Init<Self> {
        Self::named("Stray").unwrap()
    }

    #[overrides]
    fn init(&self) {
        super.init();
        self.set_nickname(Some(format!("good {}", self.name())));
    }

    #[overrides]
    pub fn sound(&self) -> String {
        format!("{} woof {}", super.sound(), self.barks.fetch_add(1, Ordering::Relaxed))
    }

    #[overrides]
    #[selector("kingdom:")]
    pub fn kingdom(suffix: char) -> String {
        super.kingdom(suffix) + "!"
    }
}

#[methods]
impl Named for Dog {
    fn name(&self) -> &str {
        super.name()
    }
}

#[methods]
impl Pet for Dog {
    fn greet(&self, whom: &str) -> String {
        format!("{} wags at {whom}", self.name())
    }
}

#[class(extends = Dog, name = "Pup")]
pub struct Puppy;

#[methods]
impl Puppy {
    fn tricks(&self, known: u32) -> u32 {
        known * 10
    }
}

pub fn dog(name: &str) -> Obj<Dog> {
    Obj::new(Dog::named(name).unwrap())
}

#[test]
fn overrides_super_sends_and_class_methods() {
    let rex: Obj<Animal> = dog("Rex").upcast();
    assert_eq!([rex.sound(), rex.sound()], ["... woof 0", "... woof 1"]);
    assert_eq!([Animal::kingdom('?'), Dog::kingdom('?')], ["Animal?", "Dog?!"]);
    assert_eq!(Class::of::<Puppy>().send(Animal::KINGDOM, ('.',)), "Pup.!");
}

#[test]
fn initialisers_chain_and_fail_and_init_is_sent() {
    assert_eq!(Dog::named("").err().unwrap(), "an animal needs a name");
    let rex = dog("Rex");
    assert_eq!((rex.legs(), rex.nickname().as_deref()), (&4, Some("good Rex")));
}

#[test]
fn alloc_uses_the_nearest_initialiser_without_arguments() {
    let pup = Class::named("Pup").unwrap().new_instance().unwrap().downcast::<Puppy>().unwrap();
    assert_eq!(pup.nickname().unwrap(), "good Stray");

    let error = Class::of::<Animal>().new_instance().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NoInitializer);
    assert_has(error, &["cannot allocate Animal", "initialiser"]);
    assert_has(
        Class::of::<Tagged<bool>>().new_instance().unwrap_err(),
        &["TaggedBool cannot be allocated"],
    );
    assert_has(
        Class::of::<Dog>().metaclass().new_instance().unwrap_err(),
        &["Dog (metaclass) cannot be allocated"],
    );
}

#[test]
fn an_override_of_alloc_is_used() {
    #[class]
    struct Cluster;
    #[methods]
    impl Cluster {
        fn alloc() -> Result<Obj<Object>, minobjc::Error> {
            Ok(Tagged::new(1).upcast())
        }
    }
    assert_eq!(Class::of::<Cluster>().new_instance().unwrap(), Tagged::new(1));
}

#[test]
fn casts_are_checked() {
    let rex: Obj<Object> = dog("Rex").upcast();
    assert!(rex.is_kind_of(Class::of::<Animal>()) && !rex.is_kind_of(Class::of::<Puppy>()));
    assert!(rex.downcast_ref::<Class>().is_none() && rex.downcast_ref::<Tagged<i32>>().is_none());
    assert!(rex.class().downcast_ref::<Dog>().is_none());
    assert_eq!(rex.class().downcast_ref::<Class>(), Some(rex.reported_class()));
    let rex = rex.downcast::<Puppy>().unwrap_err().downcast::<Animal>().unwrap();
    assert_eq!(rex.name, "Rex");
}

#[test]
fn debug_eq_and_hash_send_messages() {
    assert_eq!(format!("{:?}", dog("Rex")), "Rex the Dog");
    assert_eq!(HashSet::from([dog("Rex"), dog("Rex"), dog("Max")]).len(), 2);
    assert!(!Obj::ptr_eq(&dog("Rex"), &dog("Rex")));
    assert_ne!(crate::plain_object(), crate::plain_object());
    assert_has(crate::plain_object().description(), &["<Object 0x", ">"]);
    assert_eq!(Class::of::<Dog>().description(), "Dog");
}

#[test]
fn protocols_have_required_and_optional_methods() {
    let (rex, pup) = (dog("Rex"), Class::of::<Puppy>().new_instance().unwrap());
    let pets = [rex.as_protocol::<dyn Pet>().unwrap(), pup.as_protocol::<dyn Pet>().unwrap()];
    assert_eq!(pets.map(|pet| pet.greet("you")), ["Rex wags at you", "Stray wags at you"]);
    assert_eq!(pets.map(|pet| (pet.name(), pet.tricks(2))), [("Rex", 3), ("Stray", 20)]);

    let animal = Obj::new(Animal::new("Eel", 0).unwrap());
    assert!(
        animal.conforms_to(Protocol::of::<dyn Named>())
            && animal.as_protocol::<dyn Pet>().is_none()
    );
    let pet = Protocol::of::<dyn Pet>();
    assert_eq!(
        format!("{:?} {:?} {:?}", pet.parents(), pet.required(), pet.optional()),
        "[Named] [greet fn(&str) -> String] [tricks fn(u32) -> u32]"
    );
}

#[test]
fn a_category_extends_and_replaces_and_shares_a_name_with_another_signature() {
    #[class]
    struct Extended;
    #[methods]
    impl Extended {
        fn version(&self) -> u8 {
            1
        }

        fn shared_name(&self) -> &'static str {
            "own"
        }
    }
    #[category]
    impl Newer for Extended {
        fn version(&self) -> u8 {
            2
        }
    }
    #[category]
    impl Everyone for Object {
        fn shared_name(&self) -> u8 {
            3
        }

        fn everyones_class_method() -> u8 {
            4
        }
    }
    #[category]
    impl Classes for Class {
        fn shout(&self) -> String {
            self.name().to_uppercase()
        }
    }
    let object = Obj::new(init!(Extended {}));
    assert_eq!(
        (object.version(), object.shared_name(), Everyone::shared_name(&**object)),
        (2, "own", 3)
    );
    assert_eq!(
        (Object::everyones_class_method(), object.class().shout()),
        (4, "EXTENDED".to_owned())
    );
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly cannot unwind")]
fn a_class_that_cannot_be_defined_says_why_on_first_use() {
    #[class(extends = Animal)]
    struct Clashing;
    #[methods]
    impl Clashing {
        fn sound(&self) -> u32 {
            0
        }
    }
    assert_has(
        panic_message(Class::of::<Clashing>),
        &["-[Clashing sound]", "-[Animal sound]", "`fn() -> String`, not `fn() -> u32`"],
    );

    #[class(extends = Animal)]
    struct Misspelt;
    #[methods]
    impl Misspelt {
        #[overrides]
        fn kingdom(_: char) {}
    }
    assert_has(panic_message(Class::of::<Misspelt>), &["+[Misspelt kingdom] overrides nothing"]);

    #[class]
    struct Twice;
    #[methods]
    impl Twice {
        fn one(&self) {}

        #[selector("one")]
        fn other(&self) {}
    }
    assert_has(panic_message(Class::of::<Twice>), &["-[Twice one] is defined twice"]);

    #[class]
    struct Torn;
    #[methods]
    impl Torn {
        fn size(&self) {}
    }
    #[category]
    impl Tear for Torn {
        fn size(&self, _: u8) {}
    }
    assert_has(panic_message(Class::of::<Torn>), &["-[Torn size] is both `fn()` and `fn(u8)`"]);

    #[class(name = "Doubled")]
    struct First;
    #[class(name = "Doubled")]
    struct Second;
    let both = || (Class::of::<First>(), Obj::new(init!(Second {})));
    assert_has(panic_message(both), &["a class named Doubled already exists"]);
}

#[test]
fn reflection_lists_members_and_draws_the_tree() {
    #[class]
    struct Tree;
    #[class(extends = Tree)]
    struct Oak;
    #[class(extends = Tree)]
    struct Yew;
    #[class(extends = Oak)]
    struct Cork;
    assert_eq!(Class::of::<Tree>().tree(), "Tree\n├── Oak\n│   └── Cork\n└── Yew\n");
    assert_eq!(Class::of::<Tree>().subclasses(), [Class::of::<Oak>(), Class::of::<Yew>()]);
    assert!(Class::all().contains(&Class::of::<Cork>()));

    let animal = Class::of::<Animal>();
    let ivars: Vec<_> = animal
        .instance_variables()
        .iter()
        .map(|ivar| (ivar.name(), ivar.type_name(), ivar.offset(), ivar.size()))
        .collect();
    let word = size_of::<usize>();
    assert_eq!(
        ivars[..2],
        [("name", "String".to_owned(), word, 3 * word), ("legs", "u8".to_owned(), 4 * word, 1)]
    );
    assert_eq!(animal.instance_size(), size_of::<Animal>());
    let properties: Vec<_> = animal
        .properties()
        .iter()
        .map(|p| format!("{} {} {:?} {:?}", p.name(), p.type_name(), p.getter(), p.setter()))
        .collect();
    assert_eq!(
        properties,
        [
            "legs u8 legs fn() -> &u8 None",
            "nickname Option<String> nickname fn() -> Option<String> Some(set_nickname fn(Option<String>))"
        ]
    );
    assert_eq!(
        format!("{:?}", animal.metaclass().methods()),
        "[+[Animal kingdom:] fn(char) -> String]"
    );
    assert_eq!(Class::of::<Puppy>().method(Animal::SOUND).unwrap().class(), Class::of::<Dog>());
    assert!(animal.method(selector!("sound", fn())).is_none());
    assert_eq!(animal.protocols(), [Protocol::of::<dyn Named>()]);
}

mod ui {
    #[minobjc::class]
    pub struct Knot;
}

mod ast {
    #[minobjc::class]
    pub struct Knot;
}

#[test]
fn classes_of_one_name_are_found_by_their_paths() {
    let by_path =
        ["ui", "ast"].map(|module| Class::named(&format!("{}::{module}::Knot", module_path!())));
    assert_eq!(by_path, [Class::of::<ui::Knot>(), Class::of::<ast::Knot>()].map(Some));
    assert!(by_path[0] != by_path[1] && Class::named("Knot").is_none());
}
