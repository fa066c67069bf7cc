//! Side tables: what the runtime knows about an address, in shards so that unrelated ones do not contend.
//!
//! A thread that finds a shard locked tries again, and never waits in `dashmap`'s own way. That
//! would park it in a table shared by the whole process, which the child of a `fork` would inherit
//! with locks held and with threads to wake that no longer exist.
//!
//! No user code runs, and no lock of the runtime's is taken, while a shard is held.

use dashmap::DashMap;
use foldhash::fast::FixedState;
use minobjc_runtime::sanitizer;
use once_cell::race::OnceBox;

const SHARDS: usize = 256;

pub type Entry<'a, V> = dashmap::Entry<'a, usize, V>;

pub struct Table<V>(OnceBox<DashMap<usize, V, FixedState>>);

/// Repeats `attempt` until it succeeds: at once, then yielding, then sleeping, which lets a holder
/// of lower priority run.
#[inline]
fn persist<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    let mut failures = 0_u32;
    loop {
        if let Some(success) = attempt() {
            return success;
        }
        back_off(failures);
        failures = failures.saturating_add(1);
    }
}

#[cold]
fn back_off(failures: u32) {
    const PAUSE: libc::timespec = libc::timespec { tv_sec: 0, tv_nsec: 50_000 };
    match failures {
        0..8 => (0..1 << failures).for_each(|_| std::hint::spin_loop()),
        8..64 => std::thread::yield_now(),
        // SAFETY: the arguments are valid. The bare system call is not a cancellation point.
        _ => _ = unsafe { libc::syscall(libc::SYS_nanosleep, &PAUSE, 0_usize) },
    }
}

impl<V> Table<V> {
    pub const fn new() -> Self {
        Self(OnceBox::new())
    }

    #[inline]
    fn map(&self) -> &DashMap<usize, V, FixedState> {
        self.0.get_or_init(|| {
            Box::new(DashMap::with_hasher_and_shard_amount(FixedState::default(), SHARDS))
        })
    }

    /// Runs `access` with the shard of `address` locked.
    #[inline]
    pub fn with<R>(&self, address: usize, access: impl FnOnce(Entry<V>) -> R) -> R {
        let _hidden = sanitizer::hide();
        access(persist(|| self.map().try_entry(address)))
    }

    /// Runs `work` with the shards of both addresses locked.
    pub fn with_both(&self, addresses: [usize; 2], work: impl FnOnce()) {
        let _hidden = sanitizer::hide();
        let map = self.map();
        let [a, b] = addresses.map(|address| map.determine_map(&address));
        let lock = |index: usize| persist(|| map.shards()[index].try_write());
        // In the order in which a fork takes them.
        let _locks = (lock(a.min(b)), (a != b).then(|| lock(a.max(b))));
        work();
    }

    /// Like `HashMap::retain`. Only for the child of a fork, where no other thread can hold a shard.
    pub fn retain_in_child(&self, mut keep: impl FnMut(&mut V) -> bool) {
        let _hidden = sanitizer::hide();
        self.map().retain(|_, value| keep(value));
    }
}

/// What is done to every table, whatever it holds.
pub trait AnyTable: Sync {
    /// Takes every shard, before a fork.
    fn lock_all(&self);

    /// # Safety
    /// This thread must have called [`lock_all`](Self::lock_all), in this process or its parent.
    unsafe fn unlock_all(&self);

    /// Frees the empty shards. A hash table points at the middle of its memory, which leak checkers
    /// would report as possibly lost.
    fn trim(&self);
}

impl<V: Send + Sync> AnyTable for Table<V> {
    fn lock_all(&self) {
        let _hidden = sanitizer::hide();
        for shard in self.map().shards() {
            std::mem::forget(persist(|| shard.try_write()));
        }
    }

    unsafe fn unlock_all(&self) {
        for shard in self.map().shards() {
            // SAFETY: `lock_all` forgot this shard's guard.
            unsafe { shard.force_unlock_write() };
        }
    }

    fn trim(&self) {
        let _hidden = sanitizer::hide();
        let shards = self.0.get().into_iter().flat_map(DashMap::shards);
        for mut shard in shards.filter_map(|shard| shard.try_write()) {
            if shard.is_empty() {
                *shard = Default::default();
            }
        }
    }
}
