mod controls;
mod views;

use super::{Canvas, EVENTS, Event, Rect};
use crate::programs::widgets::random::{Rng, mix};
use controls::{Button, Checkbox, Control, ControlDelegate, Slider};
use minobjc::{Obj, Weak, class, init, methods};
use std::cell::Cell;
use views::{Label, Scroller, Stack, View};

#[class(local)]
struct Form {
    log: Cell<u64>,
    status: Obj<Label>,
}

#[methods]
impl ControlDelegate for Form {
    fn activated(&self, tag: u32, value: i32) {
        self.log.set(mix(self.log.get(), (tag as i32 + value) as u64));
        if tag % 8 == 0 {
            *self.status.text.borrow_mut() = format!("{tag}={value}");
        }
    }

    fn should_activate(&self, tag: u32) -> bool {
        tag % 7 != 0
    }
}

fn label(text: String) -> Obj<Label> {
    Obj::new(Label::new(text))
}

fn control(tag: u32, form: &Form, rng: &Rng) -> Obj<Control> {
    let control: Obj<Control> = match rng.below(5) {
        0 | 1 => Obj::new(Button::new(tag)).upcast(),
        2 | 3 => Obj::new(Checkbox::new(tag)).upcast(),
        _ => Obj::new(Slider::new(tag)).upcast(),
    };
    control.set_delegate(Weak::to(form));
    control.set_hidden(tag % 29 == 0);
    control
}

pub fn run(frames: usize) -> u64 {
    let rng = Rng::new(5);
    let form = Obj::new(init!(Form { log: Cell::new(0), status: label("ready".to_owned()) }));
    let window = Obj::new(Stack::new(true));
    let columns = Obj::new(Stack::new(false));
    window.add(&form.status);
    window.add(&columns);
    for column in 0..5 {
        let scroller = Obj::new(Scroller::new());
        for line in 0..12 {
            let row = Obj::new(Stack::new(false));
            row.add(&label(format!("row {line}")));
            (0..4)
                .for_each(|place| row.add(&control(column * 100 + line * 4 + place, &form, &rng)));
            scroller.add(&row);
        }
        columns.add(&scroller);
    }
    let (window, mut canvas, mut handled): (Obj<View>, _, _) =
        (window.upcast(), Canvas::default(), 0);
    for _ in 0..frames {
        let size = window.measure();
        window.layout(Rect { x: 0, y: 0, size });
        for _ in 0..EVENTS {
            if let Some(target) =
                window.hit_test(rng.below(size.0 as u32), rng.below(size.1 as u32))
            {
                handled += target.handle(&Event::random(&rng)) as u64;
            }
        }
        window.paint(&mut canvas);
    }
    [canvas.0, handled, form.log.get()].into_iter().fold(0, mix)
}
