//! Finds the closure behind a stub. Each thread remembers its recent answers.

use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::Code;
use crate::base::lock::{RuntimeGuard, lock};
use crate::kernel::{Class, Sel, forward};

/// Counts the changes that could alter an answer.
static CHANGES: AtomicUsize = AtomicUsize::new(0);

/// Comes before such a change is visible, so whoever finds a stub put there by it looks afresh.
pub(super) fn forget_all(_lock: &RuntimeGuard) {
    CHANGES.store(CHANGES.load(Ordering::Relaxed).wrapping_add(1), Ordering::Release);
}

impl Class {
    /// What a lookup of `sel` that starts in this class runs, with no stub in between. An ordinary
    /// method gets the selector that it was added under. The class must have been initialised.
    #[inline]
    pub fn code_for(&'static self, sel: Sel) -> Code {
        type Recent = Cell<Option<([usize; 3], Code)>>;
        // Two answers can have one hash, and neither then drives the other out.
        thread_local!(static RECENT: [[Recent; 2]; 32] = const { [const { [const { Cell::new(None) }; 2] }; _] });
        let key = [self.address(), sel.address(), CHANGES.load(Ordering::Acquire)];
        RECENT.with(|recent| {
            let pair = &recent[(key[0] >> 4 ^ key[1]) % recent.len()];
            if let Some((_, code)) = pair.iter().find_map(|it| it.get().filter(|it| it.0 == key)) {
                return code;
            }
            // An answer newer than its key is never found again.
            let code = self.search_code(sel);
            pair[1].set(pair[0].replace(Some((key, code))));
            code
        })
    }

    #[cold]
    fn search_code(&'static self, sel: Sel) -> Code {
        let lock = lock();
        let mut methods = self.lineage().filter_map(|class| class.state(&lock).methods.find(sel));
        let code = if sel.typed().is_some() {
            methods.next().map(|method| match method.closure(&lock) {
                Some(closure) => closure.code(),
                None => Code::plain(method.imp(), method.sel()),
            })
        } else {
            // C may have come by `super` or by an IMP that it kept, so it means the nearest closure.
            methods.find_map(|method| Some(method.last_closure(&lock)?.code()))
        };
        let sel = sel.bridged().filter(|_| sel.typed().is_none()).unwrap_or(sel);
        code.unwrap_or_else(|| Code::plain(forward::stub(sel), sel))
    }
}
