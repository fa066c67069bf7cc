//! A tree of widgets that live on one thread, with links to their parents and a responder chain.
#![forbid(unsafe_code)]

mod support;

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use minobjc::{AnySelector, Init, LocalObject, Obj, Weak, class, init, methods};

/// `local` makes this whole hierarchy belong to one thread, so its state needs no lock.
#[class(local)]
struct Widget {
    #[property]
    title: RefCell<String>,
    #[property]
    parent: RefCell<Weak<Widget>>,
    children: RefCell<Vec<Obj<Widget>>>,
}

#[methods]
impl Widget {
    #[init]
    fn new(title: &str) -> Init<Self> {
        let (parent, children) = Default::default();
        init!(Self { title: RefCell::new(title.to_owned()), parent, children })
    }

    fn add(&self, child: &Widget) {
        child.set_parent(Weak::to(self));
        self.children.borrow_mut().push(Obj::retain(child));
    }

    fn face(&self) -> String {
        self.title()
    }

    fn draw(&self, depth: usize) {
        println!("{:depth$}{}", "", self.face());
        self.children.borrow().iter().for_each(|child| child.draw(depth + 2));
    }

    /// An event goes up the tree until an override takes it.
    fn press(&self, key: char) {
        match self.parent().upgrade() {
            Some(parent) => parent.press(key),
            None => println!("nothing takes {key:?}"),
        }
    }

    /// So does any message that a widget has no method for.
    #[overrides]
    fn forwarding_target(&self, _: AnySelector) -> Option<Obj<LocalObject>> {
        self.parent().upgrade().map(Obj::upcast)
    }
}

#[class(extends = Widget)]
struct Checkbox {
    #[property]
    checked: Cell<bool>,
}

#[methods]
impl Checkbox {
    #[overrides]
    fn face(&self) -> String {
        format!("[{}] {}", if self.checked() { 'x' } else { ' ' }, super.face())
    }

    #[overrides]
    fn press(&self, key: char) {
        if key == ' ' { self.set_checked(!self.checked()) } else { super.press(key) }
    }
}

#[class(extends = Widget)]
struct Window {
    saves: Rc<Cell<u32>>,
}

#[methods]
impl Window {
    fn save(&self) {
        self.saves.set(self.saves.get() + 1);
        println!("{} is saved", self.title());
    }

    #[overrides]
    fn press(&self, key: char) {
        if key == 's' { self.save() } else { super.press(key) }
    }
}

fn main() {
    support::log_to_stderr();
    let saves = Rc::new(Cell::new(0));
    let window = Obj::new(init!(Widget::new("Settings"), Window { saves: saves.clone() }));
    let panel = Obj::new(Widget::new("Sound"));
    let mute = Obj::new(init!(Widget::new("Mute"), Checkbox { checked: Cell::new(false) }));
    window.add(&panel);
    panel.add(&mute);

    [' ', 's', 'q'].into_iter().for_each(|key| mute.press(key));
    mute.send(Window::SAVE, ());
    window.draw(0);

    drop(window);
    println!(
        "{} saves; the panel has a parent: {}",
        saves.get(),
        panel.parent().upgrade().is_some()
    );
}
