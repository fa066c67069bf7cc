//! Strong and weak reference counts.
//!
//! The last strong reference destroys the object's state. A weak reference keeps only its memory,
//! so an upgrade is one compare-and-swap on a word that is sure to be there: it either raises a
//! count that is not zero, or fails. No table or lock is involved.

use std::alloc::{self, Layout};
use std::mem::transmute;
use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering, fence};

use once_cell::race::OnceRef;

use super::Id;
use crate::base::atomic::{load_acquire_u32, load_relaxed};
use crate::kernel::clients;

/// The object has had associated values.
pub(super) const HAS_ASSOCIATIONS: usize = 1;
/// The object may be in its class's count of instances.
pub(super) const MAY_BE_TALLIED: usize = 2;
/// [`FREE_HOOK`] must hear when the object's memory is freed.
const IS_FREE_ANNOUNCED: usize = 4;
/// One strong reference.
const ONE: usize = 8;
/// A count that many threads raise stops here, well before it could turn negative.
const TOO_MANY: isize = 1 << (usize::BITS - 2);

/// No alignment is this large.
const HAS_SIDE_NUMBER: u32 = 15;

/// Is given each object that asked for it, just before its memory is freed.
pub static FREE_HOOK: OnceRef<'static, fn(Id)> = OnceRef::new();

/// What precedes an object's `isa`.
#[repr(C, align(16))]
pub(super) struct Counts {
    /// [`ONE`] for each strong reference but the first, plus the flags above. It is thus negative
    /// once the last has gone, and a release need only test the sign that it leaves.
    strong: AtomicUsize,
    /// The number of weak references, plus one for all the strong ones.
    weak: AtomicU32,
    /// The allocation's size, a multiple of 16, plus the logarithm of its alignment less 4. Or else
    /// 16 times a side number, plus [`HAS_SIDE_NUMBER`].
    allocation: AtomicU32,
}

/// [`Counts`] that no other thread can use: those of a new object, or of a local one.
#[derive(Clone, Copy)]
#[repr(C, align(16))]
pub(super) struct PlainCounts {
    strong: usize,
    weak: u32,
    allocation: u32,
}

impl PlainCounts {
    #[inline(always)]
    pub const fn new(allocation: Layout, flags: usize) -> Self {
        let allocation = allocation.size() as u32 | (allocation.align().ilog2() - 4);
        Self { strong: flags, weak: 1, allocation }
    }

    /// The same counts with no strong reference, so that no weak one can be upgraded.
    pub const fn dormant(self) -> Self {
        Self { strong: -TOO_MANY as usize, ..self }
    }
}

impl Counts {
    #[inline]
    pub fn set(&self, flag: usize) {
        self.strong.fetch_or(flag, Ordering::Relaxed);
    }

    #[inline(always)]
    pub fn has(&self, flag: usize) -> bool {
        load_relaxed(&self.strong) & flag != 0
    }

    pub fn is_dying(&self) -> bool {
        is_dying(load_relaxed(&self.strong))
    }

    /// Marks the object as past saving. C's `dealloc` methods may retain and release `self` in
    /// pairs, so the count gets a bias that such pairs never take back to zero.
    #[inline]
    pub fn begin_dying(&self) {
        let flags = load_relaxed(&self.strong) % ONE;
        self.strong.store(flags | -TOO_MANY as usize, Ordering::Relaxed);
    }
}

#[inline(always)]
fn is_dying(strong: usize) -> bool {
    (strong as isize) < 0
}

/// Unless stated otherwise these need an object that [is counted](Id::is_counted).
impl Id {
    /// # Safety
    /// The object must be counted, and its memory not freed.
    #[inline(always)]
    pub(super) unsafe fn counts<'a>(self) -> &'a Counts {
        // SAFETY: allocation put the counts just before the object.
        unsafe {
            transmute::<*const Counts, &Counts>(transmute::<Self, *const Counts>(self).sub(1))
        }
    }

    /// # Safety
    /// The object must be freshly allocated, with room for them before it.
    #[inline(always)]
    pub(super) unsafe fn init_counts(self, counts: &PlainCounts) {
        // SAFETY: as the caller promises.
        unsafe { *transmute::<Self, *mut PlainCounts>(self).sub(1) = *counts };
    }

    /// Adds a strong reference.
    ///
    /// # Safety
    /// The caller must hold a strong reference, or release this one before `dealloc` returns.
    #[inline(always)]
    pub unsafe fn retain(self) {
        // SAFETY: the object is alive.
        if unsafe { self.counts() }.strong.fetch_add(ONE, Ordering::Relaxed).cast_signed()
            >= TOO_MANY
        {
            std::process::abort();
        }
    }

    /// Adds a strong reference, unless the object is being or has been destroyed.
    ///
    /// # Safety
    /// The object's memory must not have been freed.
    #[doc(alias = "rootTryRetain")]
    #[inline(always)]
    pub unsafe fn try_retain(self) -> bool {
        let raise = |strong: usize| {
            assert!(strong.cast_signed() < TOO_MANY, "too many strong references");
            (!is_dying(strong)).then(|| strong + ONE)
        };
        // SAFETY: the memory is there.
        unsafe { self.counts() }
            .strong
            .fetch_update(Ordering::Acquire, Ordering::Relaxed, raise)
            .is_ok()
    }

    /// Gives up a strong reference, and destroys the object if it was the last.
    ///
    /// # Safety
    /// The caller must own a strong reference.
    #[inline(always)]
    pub unsafe fn release(self) {
        // SAFETY: as the caller promises.
        unsafe { self.release_then(|| ()) }
    }

    /// Like [`release`](Self::release), and calls `on_last` before destroying the object.
    ///
    /// # Safety
    /// As for `release`.
    #[inline(always)]
    pub unsafe fn release_then(self, on_last: impl FnOnce()) {
        // SAFETY: the object is alive until the count falls, and is ours alone if it was the last.
        unsafe {
            if self.counts().strong.fetch_sub(ONE, Ordering::Release) < ONE {
                // Pairs with the other releases: their uses of the object come before its end.
                fence(Ordering::Acquire);
                on_last();
                self.destroy();
            }
        }
    }

    /// Gives up a strong reference. If it was the last, this says so, and leaves the object dying
    /// but whole, for [`abandon`](Self::abandon).
    ///
    /// # Safety
    /// As for `release`.
    #[doc(alias = "rootReleaseShouldDealloc")]
    #[inline]
    pub unsafe fn release_was_last(self) -> bool {
        // SAFETY: the object is alive until the count falls, and is ours alone if it was the last.
        unsafe {
            let was_last = self.counts().strong.fetch_sub(ONE, Ordering::AcqRel) < ONE;
            was_last.then(|| self.counts().begin_dying()).is_some()
        }
    }

    /// Like [`release`](Self::release), but sends no `dealloc`: the object has had no `init`.
    ///
    /// # Safety
    /// As for `release`.
    pub unsafe fn release_unfinished(self) {
        // SAFETY: the object is whole until the count falls, and is ours alone if it was the last.
        unsafe {
            if self.release_was_last() {
                self.abandon(self.load_isa().layer());
            }
        }
    }

    /// Gives a [dormant](super::Allocation::dormant) object its first strong reference.
    ///
    /// # Safety
    /// It must be dormant, with its `isa` and all its state written.
    #[inline]
    pub unsafe fn wake(self) {
        // SAFETY: the memory is there. An upgrade that finds this count acquires the state.
        unsafe { self.counts() }.strong.store(0, Ordering::Release);
    }

    /// Gives one strong reference to an object whose memory C is using again.
    ///
    /// # Safety
    /// [`release_was_last`](Self::release_was_last) must have left it dying, and it must be whole.
    #[inline]
    pub unsafe fn revive(self) {
        // SAFETY: the memory is there.
        unsafe { self.counts() }.strong.fetch_and(ONE - 1, Ordering::Release);
    }

    /// Has [`FREE_HOOK`] called for this object.
    ///
    /// # Safety
    /// The object must be freshly allocated, and known to this thread alone.
    #[inline]
    pub unsafe fn announce_free(self) {
        // SAFETY: the object is counted.
        let strong = &unsafe { self.counts() }.strong;
        strong.store(strong.load(Ordering::Relaxed) | IS_FREE_ANNOUNCED, Ordering::Relaxed);
    }

    /// The number of strong references.
    ///
    /// # Safety
    /// The object's memory must not have been freed.
    pub unsafe fn retain_count(self) -> usize {
        // SAFETY: the memory is there.
        let strong = unsafe { self.counts() }.strong.load(Ordering::Relaxed);
        if is_dying(strong) { 0 } else { strong / ONE + 1 }
    }

    /// Adds a weak reference.
    ///
    /// # Safety
    /// The object's memory must not have been freed.
    #[inline]
    pub unsafe fn retain_weak(self) {
        // SAFETY: the memory is there.
        if unsafe { self.counts() }.weak.fetch_add(1, Ordering::Relaxed) > u32::MAX / 2 {
            std::process::abort();
        }
    }

    /// Gives up a weak reference, and frees the memory if it was the last.
    ///
    /// # Safety
    /// The caller must own a weak reference, or the one that stands for the strong ones.
    #[inline]
    pub unsafe fn release_weak(self) {
        // SAFETY: the reference keeps the memory there, and the last one may free it.
        unsafe {
            let counts = self.counts();
            // With a count of one, nobody else has a reference from which to make another. With the
            // least alignment, the address to free does not wait for a load.
            if load_acquire_u32(&counts.weak) == 1
                && !counts.has(IS_FREE_ANNOUNCED)
                && let allocation = load_acquire_u32(&counts.allocation)
                && allocation & 15 == 0
            {
                self.free(allocation);
            } else {
                std::hint::cold_path();
                self.release_weak_slowly();
            }
        }
    }

    /// # Safety
    /// As for `release_weak`.
    #[inline(never)]
    unsafe fn release_weak_slowly(self) {
        // SAFETY: the reference keeps the memory there, and the last one may free it.
        unsafe {
            let weak = &self.counts().weak;
            if weak.load(Ordering::Acquire) == 1 || weak.fetch_sub(1, Ordering::AcqRel) == 1 {
                if let Some(hook) = FREE_HOOK.get().filter(|_| self.counts().has(IS_FREE_ANNOUNCED))
                {
                    hook(self);
                }
                let take_back =
                    |number| clients::all().find_map(|it| it.return_side_number(number));
                let own = self.counts().allocation.load(Ordering::Relaxed);
                self.free(self.side_number().and_then(take_back).unwrap_or(own));
            }
        }
    }

    /// Gives the object a number below 2^28, by which a client finds what it keeps for the object.
    /// The header has no room to spare, so the client must keep the word that this returns.
    ///
    /// # Safety
    /// The object must be alive, and have no such number.
    pub(crate) unsafe fn set_side_number(self, number: u32) -> u32 {
        // SAFETY: the object is counted.
        unsafe { self.counts() }.allocation.swap(number << 4 | HAS_SIDE_NUMBER, Ordering::Release)
    }

    /// # Safety
    /// The object's memory must not have been freed.
    #[inline(always)]
    pub(crate) unsafe fn side_number(self) -> Option<u32> {
        // SAFETY: the memory is there.
        let word = unsafe { self.counts() }.allocation.load(Ordering::Acquire);
        (word & 15 == HAS_SIDE_NUMBER).then_some(word >> 4)
    }

    /// # Safety
    /// No reference of either kind may be left, and `allocation` must be as [`PlainCounts::new`] made it.
    #[inline(always)]
    unsafe fn free(self, allocation: u32) {
        // SAFETY: this is the allocation's layout, and the object is `align` bytes into it.
        unsafe {
            let (size, align) = (allocation as usize & !15, 16 << (allocation & 15));
            let layout = Layout::from_size_align_unchecked(size, align);
            alloc::dealloc(self.0.as_ptr().sub(align), layout);
        }
    }
}

/// The same for a local object. Only its own thread touches its counts, so they are plain numbers
/// that the compiler can merge.
///
/// Each requires what the function that it stands for does, and that no other thread can reach the object. One that is
/// being destroyed must not be retained or released.
#[allow(clippy::missing_safety_doc)]
impl Id {
    /// The counts. The result must not be used once other code has run.
    #[inline(always)]
    unsafe fn local_counts<'a>(self) -> &'a mut PlainCounts {
        // SAFETY: the counts are laid out like this, and no other thread uses them.
        unsafe {
            transmute::<*mut Counts, &mut PlainCounts>(transmute::<Self, *mut Counts>(self).sub(1))
        }
    }

    /// [`retain`](Self::retain), for a local object.
    #[inline(always)]
    pub unsafe fn retain_local(self) {
        // SAFETY: the object is alive, and no other thread uses its counts.
        unsafe {
            let strong = &mut self.local_counts().strong;
            #[cfg(not(debug_assertions))]
            std::hint::assert_unchecked(!is_dying(*strong));
            // Stored before it is tested, so that it is one instruction.
            *strong += ONE;
            if is_dying(*strong) {
                std::process::abort();
            }
        }
    }

    /// [`try_retain`](Self::try_retain), for a local object.
    #[inline(always)]
    pub unsafe fn try_retain_local(self) -> bool {
        // SAFETY: the memory is there, and no other thread uses it.
        unsafe {
            let is_alive = !is_dying(self.local_counts().strong);
            if is_alive {
                self.retain_local();
            }
            is_alive
        }
    }

    /// [`release`](Self::release), for a local object.
    #[inline(always)]
    pub unsafe fn release_local(self) {
        // SAFETY: the object is alive until the count falls, and no other thread uses its counts.
        unsafe {
            let strong = &mut self.local_counts().strong;
            *strong = (*strong as isize - ONE as isize) as usize;
            if is_dying(*strong) {
                self.destroy();
            }
        }
    }

    /// [`retain_weak`](Self::retain_weak), for a local object.
    #[inline(always)]
    pub unsafe fn retain_weak_local(self) {
        // SAFETY: the memory is there, and no other thread uses it.
        let weak = &mut unsafe { self.local_counts() }.weak;
        if *weak == u32::MAX {
            std::process::abort();
        }
        *weak += 1;
    }

    /// [`release_weak`](Self::release_weak), for a local object.
    #[inline(always)]
    pub unsafe fn release_weak_local(self) {
        // SAFETY: the reference keeps the memory there, and no other thread uses it.
        unsafe {
            let weak = &mut self.local_counts().weak;
            if *weak == 1 { self.release_weak() } else { *weak -= 1 }
        }
    }
}
