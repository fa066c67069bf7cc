//! `+initialize`: sent once to each class, superclasses first, before its first message.
//!
//! The thread that runs it may send to the class meanwhile; other threads wait. Nothing is cached
//! until it has finished, so every such send comes through here.

use std::num::NonZeroU64;
use std::sync::Condvar;

use crate::base::lock::{Locked, RuntimeGuard, lock};
use crate::base::os;
use crate::base::prefetch::prefetch;
use crate::kernel::change::{Change, apply};
use crate::kernel::class::{Method, bits};
use crate::kernel::selector::Known;
use crate::kernel::{Class, Id, Imp, Sel};

static FINISHED: Condvar = Condvar::new();

/// Stands for a thread that did not survive `fork`.
const GONE: usize = 0;

/// Which threads are running an `+initialize`, and which are waiting for one.
pub(crate) struct Initializing {
    running: Vec<(&'static Class, usize)>,
    waiting: Vec<(usize, &'static Class)>,
    /// Counts the changes to the hierarchy, and to any `+initialize` method.
    changes: NonZeroU64,
}

pub(crate) static INITIALIZING: Locked<Initializing> = Locked::new(Initializing {
    running: Vec::new(),
    waiting: Vec::new(),
    changes: NonZeroU64::MIN,
});

impl Initializing {
    /// Comes with any change to which `+initialize` a class inherits.
    pub(super) fn forget_methods(&mut self) {
        self.changes = self.changes.saturating_add(1);
    }

    /// Whether any `+initialize` is running.
    pub fn is_busy(&self) -> bool {
        !self.running.is_empty()
    }

    fn runner(&self, class: &Class) -> Option<usize> {
        self.running.iter().find(|entry| entry.0 == class).map(|entry| entry.1)
    }

    pub fn is_running(&self, class: &Class) -> bool {
        self.runner(class).is_some()
    }

    /// Why `thread` would wait for ever if it waited for `class`.
    fn deadlock(&self, thread: usize, class: &'static Class) -> Option<String> {
        let mut chain = vec![class];
        loop {
            let last = chain[chain.len() - 1];
            match self.runner(last)? {
                GONE => {
                    return Some(format!(
                        "+[{last} initialize] was running on another thread when this process forked, and cannot finish"
                    ));
                }
                runner if runner == thread => {
                    let names: Vec<_> = chain.iter().map(|class| class.name()).collect();
                    let names = names.join(", which waits for ");
                    return Some(format!(
                        "+initialize cycle between threads: {last} waits for {names}"
                    ));
                }
                runner => chain.push(self.waiting.iter().find(|entry| entry.0 == runner)?.1),
            }
        }
    }

    pub fn abandon_other_threads(&mut self) {
        self.waiting.clear();
        for entry in self.running.iter_mut().filter(|entry| entry.1 != os::thread_identity()) {
            entry.1 = GONE;
        }
    }
}

/// Ends a class's `+initialize`, whether it returns or panics.
struct Running {
    class: &'static Class,
    /// A subscriber can panic before the method is reached. It is then sent the next time.
    was_sent: bool,
}

impl Drop for Running {
    fn drop(&mut self) {
        let mut lock = lock();
        crate::base::sanitizer::publish_change();
        self.class.metaclass().state_mut(&mut lock).did_initialize = self.was_sent;
        INITIALIZING.get_mut(&mut lock).running.retain(|entry| entry.0 != self.class);
        if !INITIALIZING.get(&lock).waiting.is_empty() {
            FINISHED.notify_all();
        }
    }
}

impl Class {
    /// Sends `+initialize` to this class and those above it, unless that is done.
    #[inline]
    pub fn initialize(&'static self) {
        if !self.is_initialized() {
            drop(self.initialize_locked(lock()));
        }
    }

    /// Returns with the lock held and every `+initialize` finished or running on this thread.
    #[doc(alias = "initializeNonMetaClass")]
    pub(crate) fn initialize_locked(&'static self, mut lock: RuntimeGuard) -> RuntimeGuard {
        // The hierarchy can change whenever the lock is free, and then the round starts afresh.
        'round: while !self.is_initialized() && !self.is_disposed() {
            let (me, changes) = (os::thread_identity(), INITIALIZING.get(&lock).changes);
            let lineage = self.instance_class().lineage();
            let mut pending: Vec<_> = lineage.take_while(|class| !class.is_initialized()).collect();
            let mut all_above_finished = true;
            while let Some(class) = pending.pop() {
                if let Some(soon) = pending.iter().nth_back(8) {
                    // No load overlaps the taking of a lock, so a deep hierarchy would wait for each.
                    prefetch(soon.metaclass().state(&lock));
                }
                if INITIALIZING.get(&lock).changes != changes || self.is_disposed() {
                    continue 'round;
                }
                match INITIALIZING.get(&lock).runner(class) {
                    Some(runner) if runner == me => all_above_finished = false,
                    Some(_) => {
                        lock = class.wait_for_initialize(me, lock);
                        pending.push(class);
                    }
                    None if !class.metaclass().state(&lock).did_initialize => {
                        lock = class.send_initialize(me, lock);
                        pending.push(class);
                    }
                    None if all_above_finished => {
                        class.set_bit(bits::INITIALIZED, true, &lock);
                        class.metaclass().set_bit(bits::INITIALIZED, true, &lock);
                    }
                    None => {}
                }
            }
            break;
        }
        lock
    }

    fn wait_for_initialize(&'static self, me: usize, mut lock: RuntimeGuard) -> RuntimeGuard {
        if let Some(reason) = INITIALIZING.get(&lock).deadlock(me, self) {
            drop(lock);
            panic!("{reason}");
        }
        INITIALIZING.get_mut(&mut lock).waiting.push((me, self));
        let mut lock = lock.wait(&FINISHED);
        INITIALIZING.get_mut(&mut lock).waiting.retain(|entry| entry.0 != me);
        lock
    }

    /// This metaclass's `+initialize`. Its superclass, which came first, usually knows.
    fn initializer(&'static self, lock: &mut RuntimeGuard) -> Option<&'static Method> {
        let (sel, now) = (Known::Initialize.sel(), INITIALIZING.get(lock).changes);
        let inherited = || {
            let known = self.superclass()?.state(lock).initializer;
            known.filter(|known| known.0 == now).map_or_else(|| self.search(sel, lock), |it| it.1)
        };
        let method = self.state(lock).methods.find(sel).or_else(inherited);
        self.state_mut(lock).initializer = Some((now, method));
        method
    }

    fn send_initialize(&'static self, me: usize, mut held: RuntimeGuard) -> RuntimeGuard {
        let sel = Known::Initialize.sel();
        let method = self.metaclass().initializer(&mut held);
        // The method can make instances and pass them to other threads, whose sends must wait. The
        // root class's does nothing, unless it has been changed.
        let change = method.filter(|method| !method.is_stock()).map(|_| Change::Initialize);
        INITIALIZING.get_mut(&mut held).running.push((self, me));
        apply(change.as_slice(), &mut held).finish(held);

        let mut running = Running { class: self, was_sent: false };
        event!(DEBUG, class = ?self, selector = %sel, "initialize");
        running.was_sent = true;
        if let Some(method) = method {
            // SAFETY: this is the signature of `+initialize`, and the class has the method.
            unsafe {
                std::mem::transmute::<Imp, extern "C-unwind" fn(Id, Sel)>(method.imp())(
                    self.as_id(),
                    sel,
                );
            }
        }
        drop(running);
        lock()
    }
}
