use super::views::View;
use crate::programs::widgets::{Canvas, Event, Size};
use minobjc::{Init, LocalObject, Weak, class, init, methods, protocol};
use std::cell::{Cell, RefCell};

#[protocol(local)]
pub trait ControlDelegate {
    fn activated(&self, tag: u32, value: i32);

    fn should_activate(&self, _tag: u32) -> bool {
        true
    }

    fn hovered(&self, _tag: u32) {}
}

#[class(extends = View)]
pub struct Control {
    tag: u32,
    #[property]
    pub enabled: Cell<bool>,
    #[property]
    pub highlighted: Cell<bool>,
    #[property]
    pub delegate: RefCell<Weak<LocalObject>>,
}

impl Control {
    fn tell<R>(&self, message: impl FnOnce(&dyn ControlDelegate) -> R) -> Option<R> {
        self.delegate().upgrade()?.as_protocol::<dyn ControlDelegate>().map(message)
    }
}

#[methods]
impl Control {
    #[init]
    pub fn new(tag: u32) -> Init<Self> {
        init!(
            View::new(),
            Self {
                tag,
                enabled: Cell::new(tag % 11 != 0),
                highlighted: Cell::new(false),
                delegate: RefCell::default()
            }
        )
    }

    pub fn value(&self) -> i32 {
        0
    }

    pub fn activate(&self) {
        self.invalidate();
        self.tell(|delegate| delegate.activated(self.tag, self.value()));
    }

    #[overrides]
    pub fn padding(&self) -> i32 {
        super.padding() + 1
    }

    #[overrides]
    pub fn measure(&self) -> Size {
        let Size(width, height) = super.measure();
        Size(width + 8, height + 12)
    }

    #[overrides]
    pub fn color(&self) -> u32 {
        super.color() + if self.highlighted() { 100 } else { 50 }
    }

    #[overrides]
    pub fn handle(&self, event: &Event) -> bool {
        if self.enabled() && matches!(event, Event::Hover) {
            self.set_highlighted(!self.highlighted());
            self.tell(|delegate| delegate.hovered(self.tag));
        }
        if self.enabled()
            && matches!(event, Event::Click)
            && self.tell(|delegate| delegate.should_activate(self.tag)).unwrap_or(true)
        {
            self.activate();
            return true;
        }
        super.handle(event)
    }
}

#[class(extends = Control)]
pub struct Button {
    title: String,
}

#[methods]
impl Button {
    #[init]
    pub fn new(tag: u32) -> Init<Self> {
        init!(Control::new(tag), Self { title: format!("b{tag}") })
    }

    #[overrides]
    pub fn measure(&self) -> Size {
        let Size(width, height) = super.measure();
        Size(width + 6 * self.title.len() as i32, height)
    }

    #[overrides]
    pub fn paint(&self, canvas: &mut Canvas) {
        super.paint(canvas);
        canvas.text(self.frame(), &self.title);
    }

    #[overrides]
    pub fn handle(&self, event: &Event) -> bool {
        if matches!(event, Event::Key(' ')) {
            self.activate();
            return true;
        }
        super.handle(event)
    }
}

#[class(extends = Button)]
pub struct Checkbox {
    #[property]
    pub checked: Cell<bool>,
}

#[methods]
impl Checkbox {
    #[init]
    pub fn new(tag: u32) -> Init<Self> {
        init!(Button::new(tag), Self { checked: Cell::new(false) })
    }

    #[overrides]
    fn value(&self) -> i32 {
        self.checked() as i32
    }

    #[overrides]
    fn activate(&self) {
        self.set_checked(!self.checked());
        super.activate();
    }

    #[overrides]
    fn measure(&self) -> Size {
        let Size(width, height) = super.measure();
        Size(width + 14, height)
    }

    #[overrides]
    fn paint(&self, canvas: &mut Canvas) {
        super.paint(canvas);
        canvas.text(self.frame(), if self.checked() { "x" } else { " " });
    }

    #[overrides]
    fn handle(&self, event: &Event) -> bool {
        matches!(event, Event::Key('q')) && self.checked() || super.handle(event)
    }
}

#[class(extends = Control)]
pub struct Slider {
    pub level: Cell<i32>,
}

#[methods]
impl Slider {
    #[init]
    pub fn new(tag: u32) -> Init<Self> {
        init!(Control::new(tag), Self { level: Cell::new(5) })
    }

    #[overrides]
    fn value(&self) -> i32 {
        self.level.get()
    }

    #[overrides]
    fn measure(&self) -> Size {
        let Size(width, height) = super.measure();
        Size(width + 30, height)
    }

    #[overrides]
    fn handle(&self, event: &Event) -> bool {
        let Event::Scroll(by) = event else { return super.handle(event) };
        self.level.set(self.level.get() + by);
        self.activate();
        true
    }
}
