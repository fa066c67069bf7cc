//! An undo manager that records any message, and knows none of them.
//!
//! A method that changes something sends the opposite message to the manager's proxy. Undoing runs
//! that, which records its own opposite in turn, and that is the redo.
#![forbid(unsafe_code)]

mod support;

use std::cell::{Cell, RefCell};

use minobjc::{Error, Invocation, LocalObject, Message, Obj, Weak, class, init, methods};

type Steps = RefCell<Vec<(Weak<LocalObject>, Message)>>;

#[derive(Clone, Copy, Default)]
enum Doing {
    #[default]
    Edit,
    Undo,
    Redo,
}

#[derive(Default)]
struct History {
    undos: Steps,
    redos: Steps,
    doing: Cell<Doing>,
}

#[class(local)]
struct UndoManager {
    history: History,
}

impl UndoManager {
    /// A stand-in for `target`. What it is sent, `target` gets at the next undo.
    fn later(&self, target: &LocalObject) -> Obj<Recorder> {
        Obj::new(init!(Recorder { manager: Obj::retain(self), target: Weak::to(target) }))
    }

    fn replay(&self, steps: &Steps, doing: Doing) -> Result<(), Error> {
        let Some((target, mut message)) = steps.borrow_mut().pop() else { return Ok(()) };
        self.history.doing.set(doing);
        let outcome = target.upgrade().map_or(Ok(()), |target| message.invoke(&target));
        self.history.doing.take();
        outcome
    }

    fn undo(&self) -> Result<(), Error> {
        self.replay(&self.history.undos, Doing::Undo)
    }

    fn redo(&self) -> Result<(), Error> {
        self.replay(&self.history.redos, Doing::Redo)
    }
}

#[class(local)]
struct Recorder {
    manager: Obj<UndoManager>,
    target: Weak<LocalObject>,
}

#[methods]
impl Recorder {
    #[overrides]
    fn forward_invocation(
        &self,
        invocation: &mut Invocation<'_, LocalObject>,
    ) -> Result<(), Error> {
        let History { undos, redos, doing } = &self.manager.history;
        let step = (self.target.clone(), invocation.keep()?);
        match doing.get() {
            Doing::Undo => redos.borrow_mut().push(step),
            Doing::Redo => undos.borrow_mut().push(step),
            Doing::Edit => {
                redos.take();
                undos.borrow_mut().push(step);
            }
        }
        Ok(())
    }
}

#[class(local)]
struct Label {
    manager: Obj<UndoManager>,
    text: RefCell<String>,
    place: Cell<(i32, i32)>,
}

#[methods]
impl Label {
    fn rename(&self, text: String) {
        self.manager.later(self).send(Self::RENAME, (self.text.replace(text),));
    }

    fn move_by(&self, x: i32, y: i32) {
        self.place.update(|place| (place.0 + x, place.1 + y));
        self.manager.later(self).send(Self::MOVE_BY, (-x, -y));
    }

    fn starts_with(&self, prefix: &str) -> bool {
        self.text.borrow().starts_with(prefix)
    }

    fn description(&self) -> String {
        format!("{:?} at {:?}", self.text.borrow(), self.place.get())
    }
}

fn main() -> Result<(), Error> {
    support::log_to_stderr();
    let manager = Obj::new(init!(UndoManager { history: History::default() }));
    let (text, place) = (RefCell::new("draft".to_owned()), Cell::default());
    let label = Obj::new(init!(Label { manager: manager.clone(), text, place }));

    label.rename("final".to_owned());
    label.move_by(3, 4);
    println!("edited: {label}");
    for _ in 0..2 {
        manager.undo()?;
        println!("undone: {label}");
    }
    manager.redo()?;
    println!("redone: {label}");

    if let Err(error) = manager.later(&label).try_send(Label::STARTS_WITH, ("f",)) {
        println!("refused: {error}");
    }
    Ok(())
}
