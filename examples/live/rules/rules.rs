//! Edit this while the example runs, and save.

use minobjc::category;
use world::{Ball, WIDTH};

const SPEED: i32 = 1;

#[category]
impl Rules for Ball {
    fn look(&self) -> char {
        'o'
    }

    fn step(&self) {
        let place = self.place() + if self.is_returning() { -SPEED } else { SPEED };
        if !(0..WIDTH).contains(&place) {
            self.set_is_returning(!self.is_returning());
            self.set_bounces(self.bounces() + 1);
        }
        self.set_place(place.clamp(0, WIDTH - 1));
    }
}
