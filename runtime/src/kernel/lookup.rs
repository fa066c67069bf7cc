//! The slow path: what a send does when the cache misses.

use std::collections::BTreeMap;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicBool, Ordering};

use crate::base::lock::{RuntimeGuard, lock};
use crate::base::os::SavedErrno;
use crate::base::{Error, sanitizer};
use crate::kernel::cache::{Inserted, Policy};
use crate::kernel::class::{bits, flush_all_caches};
use crate::kernel::clients;
use crate::kernel::selector::Known;
use crate::kernel::{Class, Id, Imp, Sel, forward, messengers};
use crate::refuse;

static TRACE_SENDS: AtomicBool = AtomicBool::new(false);

/// Reports every send as a `tracing` event, or stops doing so.
///
/// While it is on, caches stay empty so that every send takes the slow path. A cache hit therefore
/// never has to ask whether it is on.
#[doc(alias = "instrumentObjcMessageSends")]
pub fn trace_sends(on: bool) {
    TRACE_SENDS.store(on, Ordering::Relaxed);
    if on {
        flush_all_caches();
    }
}

/// Whether a send may skip the slow path, which is the only place where it could be reported.
pub(crate) fn may_cache() -> bool {
    !TRACE_SENDS.load(Ordering::Relaxed) && !sanitizer::is_watching()
}

/// Called by the messengers on a miss. Returns the code to run for `sel` sent to an object with
/// this `isa`: a method or a forwarding stub.
pub extern "C-unwind" fn miss(sel: Sel, isa: &'static Class) -> Imp {
    let class = isa.real();
    let Some(typed) = sel.typed() else { return class.look_up_imp_or_forward(sel) };
    // The sender has already given up its arguments, and only a function of the right signature
    // can drop them. So a panic is carried to the forwarding stub, which resumes it.
    panic::catch_unwind(AssertUnwindSafe(|| class.look_up_imp_or_forward(sel))).unwrap_or_else(
        |panic| {
            forward::carry_panic(panic);
            typed.forward
        },
    )
}

impl Class {
    /// The code to run for `sel`, from the cache if it is there.
    #[doc(alias = "class_getMethodImplementation")]
    #[inline]
    pub fn imp_for(&'static self, sel: Sel) -> Imp {
        (messengers::get().cache_get_imp)(self, sel)
            .unwrap_or_else(|| self.look_up_imp_or_forward(sel))
    }

    /// The method for `sel`, or `None` if the message would be forwarded.
    #[doc(alias("lookUpImpOrNil", "class_respondsToSelector"))]
    pub fn imp_or_none(&'static self, sel: Sel) -> Option<Imp> {
        Some(self.imp_for(sel)).filter(|&imp| !forward::is_stub(imp, sel))
    }

    /// The method for a message that the runtime sends only if there is one. No resolver is asked,
    /// and a method whose code is the forwarding stub counts.
    pub fn probe(&'static self, sel: Sel) -> Option<Imp> {
        let cached = (messengers::get().cache_get_imp)(self, sel);
        let cached = cached.filter(|&imp| !forward::is_stub(imp, sel));
        cached.or_else(|| self.method(sel).map(|_| self.imp_for(sel)))
    }

    /// Whether the class has or inherits the [marker](Sel::marker) `sel`. The cache remembers the
    /// answer, once the class has been initialised and any message sent. Asking is no message, so it runs no user code.
    pub fn has_marker(&'static self, sel: Sel) -> bool {
        let cached = (messengers::get().cache_get_imp)(self, sel);
        let imp = cached.unwrap_or_else(|| {
            let (policy, mut held) = (Policy::if_fixed(), lock());
            let found = self.is_ours().then(|| self.find_imp(sel, &held)).flatten();
            let imp = found.unwrap_or_else(|| forward::stub(sel));
            if let Some(policy) = policy.filter(|_| self.is_ours() && self.may_fill()) {
                self.insert(sel, imp, policy, &mut held);
            }
            imp
        });
        !forward::is_stub(imp, sel)
    }

    fn may_fill(&self) -> bool {
        self.is_initialized() && may_cache()
    }

    /// Finds the code to run for `sel`, and caches it.
    #[doc(alias = "lookUpImpOrForward")]
    #[inline(never)]
    pub fn look_up_imp_or_forward(&'static self, sel: Sel) -> Imp {
        // A method may read what its sender left there, whether or not the send missed.
        let _errno = SavedErrno::new();
        if !self.is_ours() {
            return forward::stub(sel);
        }
        let policy = Policy::current();
        if TRACE_SENDS.load(Ordering::Relaxed) {
            event!(TRACE, class = ?self, selector = %sel, "send");
        } else {
            event!(DEBUG, class = ?self, selector = %sel, "miss");
        }

        let mut held = self.initialize_locked(lock());
        let mut found = self.find_imp(sel, &held);
        if found.is_none() {
            drop(held);
            self.resolve(sel);
            held = self.initialize_locked(lock());
            found = self.find_imp(sel, &held);
        }
        let imp = found.unwrap_or_else(|| forward::stub(sel));

        // The lock has been held since the search, so `imp` is not stale.
        let cacheable = self.may_fill();
        let inserted =
            if cacheable { self.insert(sel, imp, policy, &mut held) } else { Inserted::Nothing };
        drop(held);

        match inserted {
            Inserted::Nothing => {}
            Inserted::Corrupt => {
                panic!("the method cache of {self:?} is corrupt: something has overwritten it")
            }
            Inserted::Filled { slot, grown_to } => {
                if let Some(capacity) = grown_to {
                    event!(DEBUG, class = ?self, selector = %sel, capacity, "grow");
                }
                clients::after_retiring(false);
                event!(DEBUG, class = ?self, selector = %sel, slot, "fill");
            }
        }
        imp
    }

    /// Searches the class, then each superclass's cache and list.
    fn find_imp(&'static self, sel: Sel, lock: &RuntimeGuard) -> Option<Imp> {
        // A send can have read an object's `isa` just before the object left a class that was then
        // disposed of. So only the class methods go.
        if self.is_disposed() && self.is_metaclass() {
            return None;
        }
        for class in self.lineage() {
            match class.cached(sel, lock) {
                // Only the lists say whether that is a failed lookup, or a method that forwards.
                Some(imp) if class != self && forward::is_stub(imp, sel) => {}
                Some(imp) => return Some(imp),
                None => {}
            }
            if let Some(method) = class.state(lock).methods.find(sel) {
                return Some(method.imp());
            }
        }
        None
    }

    /// Gives the class one chance to add a method for `sel`.
    #[doc(alias = "resolveMethod_locked")]
    fn resolve(&'static self, sel: Sel) {
        let resolver = if self.is_metaclass() {
            Known::ResolveClassMethod
        } else {
            Known::ResolveInstanceMethod
        };
        let (class, resolver) = (self.instance_class().visible(), resolver.sel());
        // A plain search: a missing resolver must not be resolved in turn, and the runtime's own
        // messages stay out of the metaclass's cache.
        let Some(method) = class.metaclass().method(resolver).filter(|_| !self.is_disposed())
        else {
            return;
        };
        // C's resolver compares addresses, so it is asked about its own half of a bridged pair.
        let asked = if method.sel() == resolver { sel.for_c() } else { sel };
        // SAFETY: this is the signature of both resolvers, and the class has the method. `BOOL` is
        // one byte.
        let resolved = forward::nested(|| unsafe {
            let resolve =
                std::mem::transmute::<Imp, extern "C-unwind" fn(Id, Sel, Sel) -> u8>(method.imp());
            resolve(class.as_id(), resolver, asked) != 0
        });
        let resolved = resolved.unwrap_or_else(|| panic!("{}", forward::endless(self, sel)));
        event!(DEBUG, class = ?self, selector = %sel, resolved, "resolve");
    }

    /// Builds the cache from every method that the class has or inherits, so that none misses.
    pub fn prebuild_cache(&'static self) -> Result<(), Error> {
        let mut lock = self.initialize_locked(lock());
        self.check_is_usable()?;
        if !self.is_initialized() {
            refuse!(InUse, "cannot build the cache of {self:?} until its +initialize has finished");
        }
        if !may_cache() {
            return Ok(());
        }
        let mut methods = BTreeMap::new();
        for list in self.lineage().map(|class| &class.state(&lock).methods) {
            let sels = list.all().iter().flat_map(|method| method.sel().with_bridged());
            for (sel, method) in sels.filter_map(|sel| Some((sel, list.find(sel)?))) {
                methods.entry(sel).or_insert(method.imp());
            }
        }
        let methods: Vec<_> = methods.into_iter().collect();
        if !self.fill_cache_with(&methods, &mut lock) {
            refuse!(TooLarge, "the {} methods of {self:?} do not fit in one cache", methods.len());
        }
        self.set_bit(bits::PREBUILT, true, &lock);
        drop(lock);
        clients::after_retiring(false);
        Ok(())
    }
}
