//! The body of a copy must not run the copy's code for another receiver. A debug build has no copies.

use minobjc::{class, methods};

#[class]
struct Top;

#[methods]
impl Top {
    fn ask(&self, _other: &Middle) {}

    fn steal(&self, _other: &Middle) {}

    fn run(&self, _other: &Middle) {}
}

#[class(extends = Top)]
struct Middle;

#[methods]
impl Middle {
    fn step(&self) {}

    #[overrides]
    fn ask(&self, other: &Middle) {
        self.step();
        other.__minobjc_step_sender::<__MinobjcSubclass>(); //~ error
    }

    #[overrides]
    fn steal(&self, other: &Middle) {
        self.step();
        other.__minobjc_step_sender(__minobjc_in_copy); //~ cannot find value
    }

    #[overrides]
    fn run(&self, other: &Middle) {
        self.step();
        other.__minobjc_run_copy::<__MinobjcSubclass>(_cmd, other); //~ error
    }
}
