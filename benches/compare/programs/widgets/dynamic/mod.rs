mod controls;
mod views;

use super::{Canvas, EVENTS, Event, Rect};
use crate::programs::widgets::random::{Rng, mix};
use controls::{AnyControl, Button, Checkbox, Control, ControlDelegate, Slider};
use std::cell::{Cell, RefCell};
use std::rc::Rc;
use views::{Label, Scroller, Stack, View, Widget, add, hit_test};

struct Form {
    log: Cell<u64>,
    status: Rc<Label>,
}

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

fn label(text: String) -> Rc<Label> {
    Rc::new(Label { view: View::new(), text: RefCell::new(text) })
}

fn control(tag: u32, form: &Rc<Form>, rng: &Rng) -> Rc<dyn AnyControl> {
    let control: Rc<dyn AnyControl> = match rng.below(5) {
        0 | 1 => Rc::new(Button::new(tag)),
        2 | 3 => Rc::new(Checkbox { button: Button::new(tag), checked: Cell::new(false) }),
        _ => Rc::new(Slider { control: Control::new(tag), level: Cell::new(5) }),
    };
    *control.control().delegate.borrow_mut() = Some(Rc::<Form>::downgrade(form));
    control.view().hidden.set(tag % 29 == 0);
    control
}

pub fn run(frames: usize) -> u64 {
    let rng = Rng::new(5);
    let form = Rc::new(Form { log: Cell::new(0), status: label("ready".to_owned()) });
    let window: Rc<dyn Widget> = Rc::new(Stack::new(true));
    let columns: Rc<dyn Widget> = Rc::new(Stack::new(false));
    add(&window, form.status.clone());
    add(&window, columns.clone());
    for column in 0..5 {
        let scroller: Rc<dyn Widget> =
            Rc::new(Scroller { stack: Stack::new(true), offset: Cell::new(0) });
        for line in 0..12 {
            let row: Rc<dyn Widget> = Rc::new(Stack::new(false));
            add(&row, label(format!("row {line}")));
            (0..4)
                .for_each(|place| add(&row, control(column * 100 + line * 4 + place, &form, &rng)));
            add(&scroller, row);
        }
        add(&columns, scroller);
    }
    let (mut canvas, mut handled) = (Canvas::default(), 0);
    for _ in 0..frames {
        let size = window.measure();
        window.layout(Rect { x: 0, y: 0, size });
        for _ in 0..EVENTS {
            if let Some(target) =
                hit_test(&window, rng.below(size.0 as u32), rng.below(size.1 as u32))
            {
                handled += target.handle(&Event::random(&rng)) as u64;
            }
        }
        window.paint(&mut canvas);
    }
    [canvas.0, handled, form.log.get()].into_iter().fold(0, mix)
}
