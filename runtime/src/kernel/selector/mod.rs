//! Interned selectors.
//!
//! A selector is the address of its NUL-terminated name, so comparing two is comparing pointers.
//! One name can have several selectors: the untyped one that C uses, and one for each Rust
//! signature. A typed selector finds only methods that were added under that very selector, which
//! is why a cache hit needs no signature check.

mod arena;
mod known;

use std::any::{Any, TypeId};
use std::ffi::c_char;
use std::fmt;
use std::mem::transmute;
use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU16, Ordering};
use std::sync::{Mutex, MutexGuard};

use crate::base::Error;
use crate::base::atomic::load_acquire;
use crate::base::error::check_name;
use crate::base::lock::acquire;
use crate::base::names::{Named, Names};
use crate::kernel::Imp;
use arena::Arena;
pub use known::Known;

/// An interned selector.
#[doc(alias = "SEL")]
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct Sel(NonNull<u8>);

// SAFETY: it points at memory that is never freed, and is immutable or atomic.
unsafe impl Send for Sel {}
// SAFETY: as for `Send`.
unsafe impl Sync for Sel {}

/// A Rust type, and which build of it. A `TypeId` stays the same when a library is edited and rebuilt.
pub type Identity = (TypeId, u64);

/// The Rust signature of a typed selector.
pub struct Typed {
    /// Identifies the signature.
    pub id: Identity,
    /// The signature, for messages.
    pub text: String,
    /// The forwarding stub: a method of this signature that runs the forwarding chain.
    pub forward: Imp,
    /// Whether a method can lend out part of its receiver.
    pub borrows_receiver: bool,
    /// Whether the result is returned through a hidden first argument.
    pub returns_in_memory: bool,
    /// The messenger for such a result, if the target has one in assembly.
    pub messenger: Option<Imp>,
    /// What else the layer above knows of the signature.
    pub shape: Box<dyn Any + Send + Sync>,
}

/// For debuggers: a header starts this far before its name, rounded down to a word.
pub const HEADER_SIZE: usize = size_of::<Header>();

/// Stored before each name.
#[repr(C)]
struct Header {
    typed: Option<&'static Typed>,
    /// The selectors of one name form a ring.
    next: AtomicPtr<u8>,
    /// The selector whose methods also answer this one, if it is bridged.
    bridged: AtomicPtr<u8>,
    len: u32,
    /// The fast flags that a class loses by having its own method for this selector.
    clears: AtomicU16,
    /// Some method for this selector has been a closure's stub.
    has_stubs: AtomicBool,
    is_marker: bool,
}

impl Header {
    const fn new(typed: Option<&'static Typed>, next: *mut u8, len: usize, clears: u16) -> Self {
        Self {
            typed,
            next: AtomicPtr::new(next),
            bridged: AtomicPtr::new(ptr::null_mut()),
            len: len as u32,
            clears: AtomicU16::new(clears),
            has_stubs: AtomicBool::new(false),
            is_marker: false,
        }
    }
}

#[repr(C)]
struct Uninterned(Header, [u8; 7]);

impl Uninterned {
    const fn new() -> Self {
        Self(Header::new(None, ptr::null_mut(), 6, 0), *b"(none)\0")
    }

    const fn sel(this: *const Self) -> Sel {
        let name = this.cast::<u8>().cast_mut().wrapping_add(HEADER_SIZE);
        // SAFETY: it points into a static.
        Sel(unsafe { NonNull::new_unchecked(name) })
    }
}

static NOWHERE: Uninterned = Uninterned::new();
static NONE: Uninterned = Uninterned::new();

/// What interning a new selector changes.
pub(crate) struct Table {
    arena: Arena,
}

static TABLE: Mutex<Table> = Mutex::new(Table { arena: Arena::new() });

/// The first selector that was interned with each name. It is added to under the lock of `TABLE`.
static INDEX: Names<Sel> = Names::new();

impl Named for Sel {
    #[inline(always)]
    fn name(self) -> &'static str {
        self.name()
    }

    fn into_word(self) -> NonNull<u8> {
        self.0
    }

    #[inline(always)]
    unsafe fn from_word(word: NonNull<u8>) -> Self {
        Self(word)
    }
}

pub(crate) fn lock_table() -> MutexGuard<'static, Table> {
    acquire(&TABLE)
}

impl Sel {
    /// A selector that no cache has, since it is not interned and never reaches user code. Probing
    /// for it takes the place of a test for a selector that is not there yet.
    pub const NOWHERE: Self = Uninterned::sel(&raw const NOWHERE);

    /// What a method that is called directly gets for a selector.
    pub const NONE: Self = Uninterned::sel(&raw const NONE);

    /// The untyped selector called `name`.
    #[doc(alias = "sel_registerName")]
    #[inline]
    pub fn intern(name: &str) -> Result<Self, Error> {
        Self::find(name.as_bytes(), None).map_or_else(|| Self::insert(name, None), Ok)
    }

    /// Like [`intern`](Self::intern), for a name that is known to be valid.
    #[cold]
    pub fn literal(name: &'static str) -> Self {
        Self::intern(name).unwrap_or_else(|error| panic!("{error}"))
    }

    /// The selector called `name` with the signature `id`. `describe` runs only if it is new.
    ///
    /// # Safety
    /// `describe` must truly describe the signature `id`.
    pub unsafe fn intern_typed(
        name: &str,
        id: Identity,
        describe: fn() -> Typed,
    ) -> Result<Self, Error> {
        Self::find(name.as_bytes(), Some(id))
            .map_or_else(|| Self::insert(name, Some(describe())), Ok)
    }

    /// The selector with this name and signature, if it is interned.
    #[inline]
    pub fn find(name: &[u8], id: Option<Identity>) -> Option<Self> {
        INDEX.find(name)?.with_signature(id)
    }

    /// Every selector called `name`.
    #[inline(always)]
    pub fn named(name: &str) -> impl Iterator<Item = Self> + use<> {
        Self::ring(INDEX.find(name.as_bytes()))
    }

    #[cold]
    fn insert(name: &str, typed: Option<Typed>) -> Result<Self, Error> {
        check_name("selector", name)?;
        let _hidden = crate::base::sanitizer::hide();
        let mut table = lock_table();
        let ring = INDEX.find(name.as_bytes());
        if let Some(sel) = ring.and_then(|ring| ring.with_signature(typed.as_ref().map(|t| t.id))) {
            return Ok(sel);
        }
        let sel = Self(table.arena.place(name)?);
        let clears = known::flags_cleared_by(name, typed.is_some());
        let header = Header::new(
            typed.map(|typed| &*Box::leak(Box::new(typed))),
            ring.map_or(sel, Self::next).as_word(),
            name.len(),
            clears,
        );
        // SAFETY: the arena left room for the header, and no other thread knows `sel` yet.
        unsafe { arena::header_of(sel.0).write(header) };
        match ring {
            Some(ring) => ring.header().next.store(sel.0.as_ptr(), Ordering::Release),
            None => INDEX.put(sel),
        }
        Ok(sel)
    }

    /// A selector that no message has, and that no name finds. A class has a method for it only to
    /// say something of itself, such as that it adopts a protocol. Inheritance and the cache then
    /// work for that as they do for any method: see [`Class::has_marker`](super::Class::has_marker).
    pub fn marker(name: &str) -> Result<Self, Error> {
        let name = &name[..name.floor_char_boundary(256)];
        let sel = Self(lock_table().arena.place(name)?);
        let header =
            Header { is_marker: true, ..Header::new(None, ptr::null_mut(), name.len(), 0) };
        // SAFETY: the arena left room for the header, and no other thread knows `sel` yet.
        unsafe { arena::header_of(sel.0).write(header) };
        Ok(sel)
    }

    pub(crate) fn is_marker(self) -> bool {
        self.header().is_marker
    }

    #[inline(always)]
    fn header(self) -> &'static Header {
        // SAFETY: `insert` wrote the header before it let the selector out, and it is never freed.
        unsafe { transmute::<*mut Header, &Header>(arena::header_of(self.0)) }
    }

    #[inline]
    fn next(self) -> Self {
        NonNull::new(self.header().next.load(Ordering::Acquire)).map_or(self, Self)
    }

    #[inline]
    fn with_signature(self, id: Option<Identity>) -> Option<Self> {
        self.same_name().find(|sel| sel.typed().map(|typed| typed.id) == id)
    }

    /// This selector, then the others of the same name.
    #[inline]
    pub fn same_name(self) -> impl Iterator<Item = Self> {
        Self::ring(Some(self))
    }

    #[inline(always)]
    fn ring(first: Option<Self>) -> impl Iterator<Item = Self> {
        let mut last: Option<Self> = None;
        std::iter::from_fn(move || {
            let next =
                last.map_or(first, |last| Some(last.next()).filter(|&next| Some(next) != first));
            last = Some(next?);
            next
        })
    }

    /// The selector's name.
    #[doc(alias = "sel_getName")]
    #[inline]
    pub fn name(self) -> &'static str {
        // SAFETY: the arena holds a copy of a `str` of this length here, for ever.
        unsafe {
            str::from_utf8_unchecked(std::slice::from_raw_parts(
                self.0.as_ptr(),
                self.header().len as usize,
            ))
        }
    }

    /// The selector's Rust signature, unless it is untyped.
    #[inline(always)]
    pub fn typed(self) -> Option<&'static Typed> {
        self.header().typed
    }

    /// The selector whose methods also answer this one.
    #[inline]
    pub fn bridged(self) -> Option<Self> {
        NonNull::new(self.header().bridged.load(Ordering::Acquire)).map(Self)
    }

    /// This selector, and the one that is bridged to it.
    pub(crate) fn with_bridged(self) -> impl Iterator<Item = Self> {
        [self].into_iter().chain(self.bridged())
    }

    /// The untyped half of a bridged pair, by which C knows both. Any other selector is itself.
    pub fn for_c(self) -> Self {
        self.typed().and(self.bridged()).unwrap_or(self)
    }

    pub(crate) fn set_bridged(self, other: Self) {
        self.header().bridged.store(other.0.as_ptr(), Ordering::Release);
        self.header().clears.fetch_or(other.flags_cleared(), Ordering::Relaxed);
    }

    pub(crate) fn flags_cleared(self) -> u16 {
        self.header().clears.load(Ordering::Relaxed)
    }

    /// Comes before a closure's stub is made a method for this selector, or for one bridged to it.
    pub fn note_stub(self) {
        self.with_bridged().for_each(|sel| sel.header().has_stubs.store(true, Ordering::Release));
    }

    /// Whether a lookup of this selector may have given a closure's stub.
    #[inline(always)]
    pub fn has_stubs(self) -> bool {
        self.header().has_stubs.load(Ordering::Acquire)
    }

    pub(crate) const fn as_word(self) -> *mut u8 {
        self.0.as_ptr()
    }

    /// # Safety
    /// The word must be null, or from [`as_word`](Self::as_word).
    #[inline(always)]
    pub(crate) unsafe fn from_word(word: *mut u8) -> Option<Self> {
        NonNull::new(word).map(Self)
    }

    /// The name, as a C string.
    #[inline(always)]
    pub fn as_ptr(self) -> *const c_char {
        // SAFETY: it is a pointer. `as_ptr` would be a call in an unoptimised build.
        unsafe { transmute::<Self, *const c_char>(self) }
    }

    /// The selector as a number: the cache key.
    #[inline(always)]
    pub fn address(self) -> usize {
        self.as_ptr() as usize
    }

    /// The selector with this [`address`](Self::address).
    ///
    /// # Safety
    /// It must be the address of a selector.
    #[inline(always)]
    pub unsafe fn at(address: usize) -> Self {
        // SAFETY: a selector's address is not zero.
        Self(unsafe { NonNull::new_unchecked(ptr::with_exposed_provenance_mut(address)) })
    }
}

/// Holds a selector from its first use on. It is written once. Threads that race to fill it do not
/// wait for each other, so a `fork` cannot catch it half filled.
#[repr(transparent)]
pub struct SelCell(AtomicPtr<u8>);

impl SelCell {
    /// An empty cell.
    #[allow(clippy::new_without_default, reason = "only a `static` is of any use")]
    pub const fn new() -> Self {
        Self(AtomicPtr::new(Sel::NOWHERE.as_word()))
    }

    /// The selector, or [`Sel::NOWHERE`] before its first use.
    #[inline(always)]
    pub fn key(&self) -> Sel {
        // SAFETY: the cell only ever holds selectors.
        unsafe { transmute::<*mut u8, Sel>(load_acquire(&self.0)) }
    }

    /// The selector, by a plain load. An atomic one is two calls in an unoptimised build.
    ///
    /// # Safety
    /// The cell must have been filled, and this thread must have seen that.
    #[inline(always)]
    pub unsafe fn filled(&self) -> Sel {
        // SAFETY: the cell is a selector, which nothing writes again.
        unsafe { *transmute::<&Self, &Sel>(self) }
    }

    /// The selector, from `intern` if this is the first use.
    #[inline(always)]
    pub fn get_or_init(&self, intern: impl FnOnce() -> Sel) -> Sel {
        let sel = self.key();
        if sel.address() != Sel::NOWHERE.address() { sel } else { self.init(intern) }
    }

    #[cold]
    #[inline(never)]
    fn init(&self, intern: impl FnOnce() -> Sel) -> Sel {
        let (empty, sel) = (Sel::NOWHERE.as_word(), intern().as_word());
        _ = self.0.compare_exchange(empty, sel, Ordering::Release, Ordering::Relaxed);
        self.key()
    }
}

impl fmt::Display for Sel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl fmt::Debug for Sel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "@selector({self})")
    }
}
