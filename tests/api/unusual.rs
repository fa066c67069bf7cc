//! Unusual but valid input to the macros, which must compile without a warning.
#![deny(warnings)]

use std::fmt::{self, Formatter};
use std::sync::Mutex;

use minobjc::{Class, Init, Obj, class, init, methods};

macro_rules! with_property {
    ($type:ty) => {
        #[class]
        struct A {
            #[property]
            count: $type,
            #[cfg(any())]
            #[property]
            absent: Missing,
            #[deprecated]
            _old: (),
        }
    };
}
with_property!(Mutex<u8>);

#[methods]
#[expect(clippy::needless_return)]
impl A {
    #[init]
    #[allow(deprecated)]
    fn new() -> Init<Self> {
        init!(Self {
            count: Mutex::new(0),
            #[cfg(any())]
            absent: Missing,
            _old: (),
        })
    }

    #[init]
    async fn _later() -> Init<Self> {
        Self::new()
    }

    fn join(&self, f: &mut Formatter<'_>, words: &[&str]) -> fmt::Result {
        write!(f, "{words:?}")
    }

    fn shift(&self, from: &mut Vec<&str>, to: std::slice::IterMut<'_, &str>) -> usize {
        from.len() + to.len()
    }

    fn by_number(class: u32) -> u32 {
        return class + 1;
    }

    #[allow(clippy::needless_arbitrary_self_type)]
    fn type_(self: &Self, superclass: u8) -> u8 {
        superclass
    }
}

#[class(extends = A)]
struct B;

#[methods]
impl B {
    #[overrides]
    fn type_(&self, superclass: u8) -> u8 {
        super.type_(superclass) + 1
    }
}

#[test]
fn it_all_works() {
    let object = Obj::new(init!(A::new(), B {}));
    object.set_count(3);
    assert_eq!((object.count(), object.type_(1), A::by_number(1)), (3, 2, 2));
    assert_eq!(object.shift(&mut vec!["a"], ["b", "c"].iter_mut()), 3);
    assert_eq!(fmt::from_fn(|f| object.join(f, &["a"])).to_string(), "[\"a\"]");
    assert_eq!(Class::of::<A>().properties().len(), 1);
}
