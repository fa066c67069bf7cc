use crate::programs::widgets::{Canvas, Event, Rect, Size};
use minobjc::{Init, Obj, Weak, class, init, methods};
use std::cell::{Cell, RefCell};

#[class(local)]
pub struct Responder {
    #[property]
    pub parent: RefCell<Weak<View>>,
    #[property]
    pub seen: Cell<u32>,
}

#[methods]
impl Responder {
    pub fn handle(&self, event: &Event) -> bool {
        self.set_seen(self.seen() + 1);
        self.parent().upgrade().is_some_and(|parent| parent.handle(event))
    }
}

#[class(extends = Responder)]
pub struct View {
    #[property]
    pub frame: Cell<Rect>,
    #[property]
    pub hidden: Cell<bool>,
    #[property]
    pub dirty: Cell<bool>,
    pub children: RefCell<Vec<Obj<View>>>,
}

#[methods]
impl View {
    #[init]
    pub fn new() -> Init<Self> {
        init!(
            init!(Responder { parent: RefCell::default(), seen: Cell::new(0) }),
            Self {
                frame: Cell::default(),
                hidden: Cell::new(false),
                dirty: Cell::new(true),
                children: RefCell::default()
            }
        )
    }

    pub fn add(&self, child: &View) {
        child.set_parent(Weak::to(self));
        self.children.borrow_mut().push(Obj::retain(child));
    }

    pub fn invalidate(&self) {
        self.set_dirty(true);
        if let Some(parent) = self.parent().upgrade() {
            parent.invalidate();
        }
    }

    pub fn padding(&self) -> i32 {
        1
    }

    pub fn measure(&self) -> Size {
        Size(2 * self.padding(), 2 * self.padding())
    }

    pub fn layout(&self, frame: Rect) {
        self.set_frame(frame);
    }

    pub fn color(&self) -> u32 {
        self.seen()
    }

    pub fn paint(&self, canvas: &mut Canvas) {
        canvas.fill(self.frame(), self.color() + self.dirty() as u32);
        self.set_dirty(false);
        self.children
            .borrow()
            .iter()
            .filter(|child| !child.hidden())
            .for_each(|child| child.paint(canvas));
    }

    pub fn hit_test(&self, x: i32, y: i32) -> Option<Obj<View>> {
        if self.hidden() || !self.frame().contains(x, y) {
            return None;
        }
        self.children
            .borrow()
            .iter()
            .find_map(|child| child.hit_test(x, y))
            .or_else(|| Some(Obj::retain(self)))
    }

    #[overrides]
    pub fn handle(&self, event: &Event) -> bool {
        !self.hidden() && super.handle(event)
    }
}

#[class(extends = View)]
pub struct Label {
    pub text: RefCell<String>,
}

#[methods]
impl Label {
    #[init]
    pub fn new(text: String) -> Init<Self> {
        init!(View::new(), Self { text: RefCell::new(text) })
    }

    #[overrides]
    fn measure(&self) -> Size {
        let Size(width, height) = super.measure();
        Size(width + 6 * self.text.borrow().len() as i32, height + 12)
    }

    #[overrides]
    fn paint(&self, canvas: &mut Canvas) {
        super.paint(canvas);
        canvas.text(self.frame(), &self.text.borrow());
    }
}

#[class(extends = View)]
pub struct Stack {
    vertical: bool,
}

#[methods]
impl Stack {
    #[init]
    pub fn new(vertical: bool) -> Init<Self> {
        init!(View::new(), Self { vertical })
    }

    #[overrides]
    pub fn measure(&self) -> Size {
        let children = self.children.borrow();
        let sizes = children.iter().filter(|child| !child.hidden()).map(|child| child.measure());
        let inner = sizes.fold(Size(0, 0), |a, b| {
            if self.vertical {
                Size(a.0.max(b.0), a.1 + b.1)
            } else {
                Size(a.0 + b.0, a.1.max(b.1))
            }
        });
        let own = super.measure();
        Size(inner.0 + own.0, inner.1 + own.1)
    }

    #[overrides]
    pub fn layout(&self, frame: Rect) {
        super.layout(frame);
        let (mut x, mut y) = (frame.x + self.padding(), frame.y + self.padding());
        for child in self.children.borrow().iter().filter(|child| !child.hidden()) {
            let size = child.measure();
            child.layout(Rect { x, y, size });
            if self.vertical { y += size.1 } else { x += size.0 }
        }
    }
}

#[class(extends = Stack)]
pub struct Scroller {
    pub offset: Cell<i32>,
}

#[methods]
impl Scroller {
    #[init]
    pub fn new() -> Init<Self> {
        init!(Stack::new(true), Self { offset: Cell::new(0) })
    }

    #[overrides]
    fn padding(&self) -> i32 {
        super.padding() + 3
    }

    #[overrides]
    fn layout(&self, frame: Rect) {
        super.layout(Rect { y: frame.y - self.offset.get(), ..frame });
    }

    #[overrides]
    fn handle(&self, event: &Event) -> bool {
        let Event::Scroll(by) = event else { return super.handle(event) };
        self.offset.set((self.offset.get() + by).clamp(0, 8));
        self.invalidate();
        true
    }
}
