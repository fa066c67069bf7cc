#![deny(deprecated, unused, non_snake_case, unfulfilled_lint_expectations)]
use minobjc::{class, methods};

#[deprecated]
#[derive(Clone)]
pub struct Old;

#[class]
pub struct Lamp {
    #[allow(deprecated)]
    #[property]
    pub old: Old,
}

#[methods]
impl Lamp {
    pub fn uses_what_is_old(&self) {
        _ = Old; //~ deprecated
    }

    pub fn takes_what_is_old(&self, _: Old) {} //~ deprecated

    #[allow(deprecated)]
    pub fn is_excused(&self, _: Old) -> Option<Old> {
        Some(Old)
    }

    #[expect(deprecated)]
    pub fn expects_it(&self, _: Old) {}

    #[expect(unused_variables)] //~ unfulfilled
    pub fn expects_in_vain(&self) {}

    #[expect(non_snake_case)]
    pub fn Loud(&self) {}

    pub fn Louder(&self) {} //~ snake case

    pub fn has_a_bad_name(&self) -> u8 {
        let Watts = 1; //~ snake case
        Watts
    }

    pub fn ignores(&self, watts: u8) {} //~ unused variable

    pub fn excuses(&self, #[allow(unused_variables)] watts: u8) {
        #![allow(unused_mut)]
        let mut _a = 1;
    }

    #[deprecated]
    #[must_use]
    pub fn retired(&self) -> u8 {
        1
    }

    pub fn calls(&self) {
        _ = self.retired(); //~ deprecated
        #[allow(deprecated)]
        self.retired(); //~ must be used
    }

    fn helper(&self) {}
}

#[methods]
#[expect(unused_variables)]
impl Lamp {
    const UNUSED: u8 = 1; //~ never used

    pub fn under_the_blocks(&self, watts: u8) {}
}
