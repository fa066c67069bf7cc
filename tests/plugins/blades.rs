//! A library of which two plug-ins each have a copy. What the macros write needs no `std`.

#![no_std]

use minobjc::{Class, Obj, class, methods, protocol};

#[protocol]
pub trait Sharp {
    async fn hone(&self);
}

#[class]
pub struct Blade;

#[methods]
impl Blade {
    pub fn width(&self) -> u32 {
        1
    }
}

#[class(extends = Blade)]
pub struct Wide;

#[methods]
impl Wide {
    fn half(&self) -> u32 {
        1
    }

    #[overrides]
    pub fn width(&self) -> u32 {
        2 * self.half()
    }
}

#[methods]
impl Sharp for Wide {
    async fn hone(&self) {}
}

pub fn wide() -> Obj<Blade> {
    Class::of::<Wide>().new_instance().unwrap().downcast().unwrap()
}
