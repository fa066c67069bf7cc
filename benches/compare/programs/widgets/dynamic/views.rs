//! Each struct holds its "superclass", whose behaviour is in inherent methods that take the whole widget.
use crate::programs::widgets::{Canvas, Event, Rect, Size};
use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};

pub trait Widget {
    fn view(&self) -> &View;

    fn padding(&self) -> i32 {
        View::PADDING
    }

    fn measure(&self) -> Size;

    fn layout(&self, frame: Rect) {
        self.view().frame.set(frame);
    }

    fn color(&self) -> u32 {
        self.view().color()
    }

    fn paint(&self, canvas: &mut Canvas) {
        self.view().paint(self, canvas);
    }

    fn handle(&self, event: &Event) -> bool {
        self.view().handle(event)
    }

    fn hidden(&self) -> bool {
        self.view().hidden.get()
    }
}

pub fn add(parent: &Rc<dyn Widget>, child: Rc<dyn Widget>) {
    *child.view().responder.parent.borrow_mut() = Some(Rc::downgrade(parent));
    parent.view().children.borrow_mut().push(child);
}

pub fn hit_test(widget: &Rc<dyn Widget>, x: i32, y: i32) -> Option<Rc<dyn Widget>> {
    let view = widget.view();
    if view.hidden.get() || !view.frame.get().contains(x, y) {
        return None;
    }
    view.children
        .borrow()
        .iter()
        .find_map(|child| hit_test(child, x, y))
        .or_else(|| Some(widget.clone()))
}

#[derive(Default)]
struct Responder {
    parent: RefCell<Option<Weak<dyn Widget>>>,
    seen: Cell<u32>,
}

impl Responder {
    fn parent(&self) -> Option<Rc<dyn Widget>> {
        self.parent.borrow().as_ref()?.upgrade()
    }

    fn handle(&self, event: &Event) -> bool {
        self.seen.set(self.seen.get() + 1);
        self.parent().is_some_and(|parent| parent.handle(event))
    }
}

pub struct View {
    responder: Responder,
    pub frame: Cell<Rect>,
    pub hidden: Cell<bool>,
    dirty: Cell<bool>,
    children: RefCell<Vec<Rc<dyn Widget>>>,
}

impl View {
    pub const PADDING: i32 = 1;

    pub fn new() -> Self {
        Self {
            responder: Responder::default(),
            frame: Cell::default(),
            hidden: Cell::new(false),
            dirty: Cell::new(true),
            children: RefCell::default(),
        }
    }

    pub fn invalidate(&self) {
        self.dirty.set(true);
        if let Some(parent) = self.responder.parent() {
            parent.view().invalidate();
        }
    }

    pub fn measure(&self, this: &impl Widget) -> Size {
        Size(2 * this.padding(), 2 * this.padding())
    }

    pub fn color(&self) -> u32 {
        self.responder.seen.get()
    }

    pub fn paint(&self, this: &(impl Widget + ?Sized), canvas: &mut Canvas) {
        canvas.fill(self.frame.get(), this.color() + self.dirty.get() as u32);
        self.dirty.set(false);
        self.children
            .borrow()
            .iter()
            .filter(|child| !child.hidden())
            .for_each(|child| child.paint(canvas));
    }

    pub fn handle(&self, event: &Event) -> bool {
        !self.hidden.get() && self.responder.handle(event)
    }
}

pub struct Label {
    pub view: View,
    pub text: RefCell<String>,
}

impl Widget for Label {
    fn view(&self) -> &View {
        &self.view
    }

    fn measure(&self) -> Size {
        let Size(width, height) = self.view.measure(self);
        Size(width + 6 * self.text.borrow().len() as i32, height + 12)
    }

    fn paint(&self, canvas: &mut Canvas) {
        self.view.paint(self, canvas);
        canvas.text(self.view.frame.get(), &self.text.borrow());
    }
}

pub struct Stack {
    view: View,
    vertical: bool,
}

impl Stack {
    pub fn new(vertical: bool) -> Self {
        Self { view: View::new(), vertical }
    }

    fn measure_as(&self, this: &impl Widget) -> Size {
        let children = self.view.children.borrow();
        let sizes = children.iter().filter(|child| !child.hidden()).map(|child| child.measure());
        let inner = sizes.fold(Size(0, 0), |a, b| {
            if self.vertical {
                Size(a.0.max(b.0), a.1 + b.1)
            } else {
                Size(a.0 + b.0, a.1.max(b.1))
            }
        });
        let own = self.view.measure(this);
        Size(inner.0 + own.0, inner.1 + own.1)
    }

    fn layout_as(&self, this: &impl Widget, frame: Rect) {
        self.view.frame.set(frame);
        let (mut x, mut y) = (frame.x + this.padding(), frame.y + this.padding());
        for child in self.view.children.borrow().iter().filter(|child| !child.hidden()) {
            let size = child.measure();
            child.layout(Rect { x, y, size });
            if self.vertical { y += size.1 } else { x += size.0 }
        }
    }
}

impl Widget for Stack {
    fn view(&self) -> &View {
        &self.view
    }

    fn measure(&self) -> Size {
        self.measure_as(self)
    }

    fn layout(&self, frame: Rect) {
        self.layout_as(self, frame);
    }
}

pub struct Scroller {
    pub stack: Stack,
    pub offset: Cell<i32>,
}

impl Widget for Scroller {
    fn view(&self) -> &View {
        &self.stack.view
    }

    fn padding(&self) -> i32 {
        self.stack.padding() + 3
    }

    fn measure(&self) -> Size {
        self.stack.measure_as(self)
    }

    fn layout(&self, frame: Rect) {
        self.stack.layout_as(self, Rect { y: frame.y - self.offset.get(), ..frame });
    }

    fn handle(&self, event: &Event) -> bool {
        let Event::Scroll(by) = event else { return self.stack.handle(event) };
        self.offset.set((self.offset.get() + by).clamp(0, 8));
        self.view().invalidate();
        true
    }
}
