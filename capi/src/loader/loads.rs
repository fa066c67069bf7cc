//! Sends `+load`, in objc4's order: classes as they are listed, each after its superclasses in
//! whatever image, and then categories.
//!
//! Each thread has a queue, so an image that a `+load` opens waits until that `+load` has returned.
//! A thread never waits for another, which may want the dynamic linker's lock that this one holds. If
//! it needs a `+load` that another is running, it hands that thread the rest of its queue.

use std::collections::{BTreeMap, VecDeque};
use std::mem::transmute;

use minobjc_runtime::{Class, Guarded, Imp, Sel, os};

use super::class::{Compiled, Progress};
use crate::memory::pool::{objc_autoreleasePoolPop, objc_autoreleasePoolPush};

type Load = (Imp, Sel);

/// What is yet to be loaded.
#[derive(Default)]
pub struct Loads {
    pub classes: VecDeque<&'static Class>,
    pub categories: VecDeque<(&'static Class, Load)>,
}

/// By the thread, for each that is sending.
static QUEUES: Guarded<BTreeMap<usize, Loads>> = Guarded::new(BTreeMap::new());

impl Loads {
    fn append(&mut self, other: &mut Self) {
        self.classes.append(&mut other.classes);
        self.categories.append(&mut other.categories);
    }
}

/// Adds to a thread's queue, if it is sending. Otherwise `loads` keeps its contents.
fn hand_to(thread: usize, loads: &mut Loads) -> bool {
    QUEUES.with(|queues| queues.get_mut(&thread).map(|queue| queue.append(loads)).is_some())
}

#[doc(alias = "call_load_methods")]
pub fn send(mut loads: Loads) {
    let me = os::thread_identity();
    if hand_to(me, &mut loads) {
        return;
    }
    QUEUES.with(|queues| queues.insert(me, Loads::default()));
    let pool = objc_autoreleasePoolPush();
    loop {
        let (class, method) =
            match (loads.classes.front().copied(), loads.categories.front().copied()) {
                (Some(class), _) => (class, None),
                (None, Some((class, method))) => (class, Some(method)),
                (None, None) if refill(me, &mut loads) => continue,
                (None, None) => break,
            };
        match (load_lineage(class, me), method) {
            (Err(other), _) => _ = hand_to(other, &mut loads),
            (Ok(()), None) => {
                loads.classes.pop_front();
                // Every class that has arrived meanwhile comes before any category.
                QUEUES.with(|queues| queues.get_mut(&me).map(|queue| loads.append(queue)));
            }
            (Ok(()), Some(method)) => {
                loads.categories.pop_front();
                call(class, method);
            }
        }
    }
    objc_autoreleasePoolPop(pool);
}

/// Takes what has been queued for this thread, or if there is nothing, ends its sending.
fn refill(me: usize, loads: &mut Loads) -> bool {
    QUEUES.with(|queues| {
        *loads = queues.remove(&me).unwrap_or_default();
        let has_more = !(loads.classes.is_empty() && loads.categories.is_empty());
        queues.extend(has_more.then(|| (me, Loads::default())));
        has_more
    })
}

/// Loads the class and those above it, from the top. `Err` is a thread that is loading one of them.
fn load_lineage(class: &'static Class, me: usize) -> Result<(), usize> {
    let compiled =
        class.lineage().filter_map(|class| Some((class, class.notes::<Compiled>().pop()?)));
    let is_pending = |(_, note): &(_, &Compiled)| note.progress.with(|now| *now != Progress::Done);
    for (class, note) in compiled.take_while(is_pending).collect::<Vec<_>>().into_iter().rev() {
        let claim = |now: &mut Progress| {
            let before = *now;
            if before == Progress::Waiting {
                *now = Progress::RunningOn(me);
            }
            before
        };
        match note.progress.with(claim) {
            Progress::RunningOn(other) if other != me => return Err(other),
            Progress::Waiting => {
                note.load.inspect(|&method| call(class, method));
                note.progress.with(|now| *now = Progress::Done);
            }
            _ => {}
        }
    }
    Ok(())
}

fn call(class: &'static Class, (imp, sel): Load) {
    // SAFETY: this is the signature of `+load`. It is called directly, so no `+initialize` runs.
    unsafe { transmute::<Imp, extern "C-unwind" fn(&Class, Sel)>(imp)(class, sel) };
}
