use super::views::{View, Widget};
use crate::programs::widgets::{Canvas, Event, Size};
use std::cell::{Cell, RefCell};
use std::rc::Weak;

pub trait ControlDelegate {
    fn activated(&self, tag: u32, value: i32);

    fn should_activate(&self, _tag: u32) -> bool {
        true
    }

    fn hovered(&self, _tag: u32) {}
}

pub trait AnyControl: Widget {
    fn control(&self) -> &Control;

    fn value(&self) -> i32 {
        0
    }

    fn activate(&self) {
        self.control().activate(self);
    }
}

pub struct Control {
    view: View,
    tag: u32,
    enabled: Cell<bool>,
    highlighted: Cell<bool>,
    pub delegate: RefCell<Option<Weak<dyn ControlDelegate>>>,
}

impl Control {
    const PADDING: i32 = View::PADDING + 1;

    pub fn new(tag: u32) -> Self {
        Self {
            view: View::new(),
            tag,
            enabled: Cell::new(tag % 11 != 0),
            highlighted: Cell::new(false),
            delegate: RefCell::default(),
        }
    }

    fn tell<R>(&self, message: impl FnOnce(&dyn ControlDelegate) -> R) -> Option<R> {
        let delegate = self.delegate.borrow().as_ref()?.upgrade()?;
        Some(message(&*delegate))
    }

    fn activate(&self, this: &(impl AnyControl + ?Sized)) {
        self.view.invalidate();
        self.tell(|delegate| delegate.activated(self.tag, this.value()));
    }

    fn measure(&self, this: &impl Widget) -> Size {
        let Size(width, height) = self.view.measure(this);
        Size(width + 8, height + 12)
    }

    fn color(&self) -> u32 {
        self.view.color() + if self.highlighted.get() { 100 } else { 50 }
    }

    fn handle(&self, this: &impl AnyControl, event: &Event) -> bool {
        if self.enabled.get() && matches!(event, Event::Hover) {
            self.highlighted.set(!self.highlighted.get());
            self.tell(|delegate| delegate.hovered(self.tag));
        }
        if self.enabled.get()
            && matches!(event, Event::Click)
            && self.tell(|delegate| delegate.should_activate(self.tag)).unwrap_or(true)
        {
            this.activate();
            return true;
        }
        self.view.handle(event)
    }
}

macro_rules! like_a_control {
    () => {
        fn view(&self) -> &View {
            &self.control().view
        }

        fn padding(&self) -> i32 {
            Control::PADDING
        }

        fn color(&self) -> u32 {
            self.control().color()
        }
    };
}

pub struct Button {
    control: Control,
    title: String,
}

impl Button {
    pub fn new(tag: u32) -> Self {
        Self { control: Control::new(tag), title: format!("b{tag}") }
    }

    fn measure_as(&self, this: &impl Widget) -> Size {
        let Size(width, height) = self.control.measure(this);
        Size(width + 6 * self.title.len() as i32, height)
    }

    fn paint_as(&self, this: &impl Widget, canvas: &mut Canvas) {
        self.view().paint(this, canvas);
        canvas.text(self.view().frame.get(), &self.title);
    }

    fn handle_as(&self, this: &impl AnyControl, event: &Event) -> bool {
        if matches!(event, Event::Key(' ')) {
            this.activate();
            return true;
        }
        self.control.handle(this, event)
    }
}

impl AnyControl for Button {
    fn control(&self) -> &Control {
        &self.control
    }
}

impl Widget for Button {
    like_a_control!();

    fn measure(&self) -> Size {
        self.measure_as(self)
    }

    fn paint(&self, canvas: &mut Canvas) {
        self.paint_as(self, canvas);
    }

    fn handle(&self, event: &Event) -> bool {
        self.handle_as(self, event)
    }
}

pub struct Checkbox {
    pub button: Button,
    pub checked: Cell<bool>,
}

impl AnyControl for Checkbox {
    fn control(&self) -> &Control {
        &self.button.control
    }

    fn value(&self) -> i32 {
        self.checked.get() as i32
    }

    fn activate(&self) {
        self.checked.set(!self.checked.get());
        self.control().activate(self);
    }
}

impl Widget for Checkbox {
    like_a_control!();

    fn measure(&self) -> Size {
        let Size(width, height) = self.button.measure_as(self);
        Size(width + 14, height)
    }

    fn paint(&self, canvas: &mut Canvas) {
        self.button.paint_as(self, canvas);
        canvas.text(self.view().frame.get(), if self.checked.get() { "x" } else { " " });
    }

    fn handle(&self, event: &Event) -> bool {
        matches!(event, Event::Key('q')) && self.checked.get() || self.button.handle_as(self, event)
    }
}

pub struct Slider {
    pub control: Control,
    pub level: Cell<i32>,
}

impl AnyControl for Slider {
    fn control(&self) -> &Control {
        &self.control
    }

    fn value(&self) -> i32 {
        self.level.get()
    }
}

impl Widget for Slider {
    like_a_control!();

    fn measure(&self) -> Size {
        let Size(width, height) = self.control.measure(self);
        Size(width + 30, height)
    }

    fn handle(&self, event: &Event) -> bool {
        let Event::Scroll(by) = event else { return self.control.handle(self, event) };
        self.level.set(self.level.get() + by);
        self.activate();
        true
    }
}
