//! Interned selectors.
//!
//! A selector is the address of its NUL-terminated name, so comparing two is comparing pointers.
//! One name can have several selectors: the untyped one that C uses, and one for each Rust
//! signature. A typed selector finds only methods that were added under that very selector, which
//! is why a cache hit needs no signature check.

mod arena;
mod index;
mod known;

use std::any::{Any, TypeId};
use std::ffi::c_char;
use std::fmt;
use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU16, Ordering};
use std::sync::{Mutex, MutexGuard};

use crate::error::check_name;
use crate::lock::acquire;
use crate::{Error, Imp};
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

/// The Rust signature of a typed selector.
pub struct Typed {
    /// Identifies the signature.
    pub id: TypeId,
    /// The signature, for messages.
    pub text: String,
    /// The forwarding stub: a method of this signature that runs the forwarding chain.
    pub forward: Imp,
    /// Whether a method can lend out part of its receiver.
    pub borrows_receiver: bool,
    /// Whether the result is returned through a hidden first argument.
    pub returns_in_memory: bool,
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
    twin: AtomicPtr<u8>,
    len: u32,
    /// The fast flags that a class loses by having its own method for this selector.
    clears: AtomicU16,
    /// Some method for this selector has been a closure's stub.
    has_stubs: AtomicBool,
}

impl Header {
    const fn new(typed: Option<&'static Typed>, next: *mut u8, len: usize, clears: u16) -> Self {
        Self {
            typed,
            next: AtomicPtr::new(next),
            twin: AtomicPtr::new(ptr::null_mut()),
            len: len as u32,
            clears: AtomicU16::new(clears),
            has_stubs: AtomicBool::new(false),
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
    index: index::Writer,
    arena: Arena,
}

static TABLE: Mutex<Table> = Mutex::new(Table { index: index::Writer::new(), arena: Arena::new() });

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
        id: TypeId,
        describe: fn() -> Typed,
    ) -> Result<Self, Error> {
        Self::find(name.as_bytes(), Some(id))
            .map_or_else(|| Self::insert(name, Some(describe())), Ok)
    }

    /// The selector with this name and signature, if it is interned.
    #[inline]
    pub fn find(name: &[u8], id: Option<TypeId>) -> Option<Self> {
        index::find(name)?.namesake(id)
    }

    /// Every selector called `name`.
    #[inline(always)]
    pub fn named(name: &str) -> impl Iterator<Item = Self> + use<> {
        Self::ring(index::find(name.as_bytes()))
    }

    #[cold]
    fn insert(name: &str, typed: Option<Typed>) -> Result<Self, Error> {
        check_name("selector", name)?;
        let _hidden = crate::sanitizer::hide();
        let mut table = lock_table();
        let ring = index::find(name.as_bytes());
        if let Some(sel) = ring.and_then(|ring| ring.namesake(typed.as_ref().map(|t| t.id))) {
            return Ok(sel);
        }
        let sel = Self(table.arena.place(name)?);
        let header = Header::new(
            typed.map(|typed| &*Box::leak(Box::new(typed))),
            ring.map_or(sel, Self::next).as_word(),
            name.len(),
            known::flags_cleared_by(name),
        );
        // SAFETY: the arena left room for the header, and no other thread knows `sel` yet.
        unsafe { arena::header_of(sel.0).write(header) };
        match ring {
            Some(ring) => ring.header().next.store(sel.0.as_ptr(), Ordering::Release),
            None => table.index.add(sel),
        }
        Ok(sel)
    }

    #[inline(always)]
    fn header(self) -> &'static Header {
        // SAFETY: `insert` wrote the header before it let the selector out, and it is never freed.
        unsafe { &*arena::header_of(self.0) }
    }

    #[inline]
    fn next(self) -> Self {
        NonNull::new(self.header().next.load(Ordering::Acquire)).map_or(self, Self)
    }

    #[inline]
    fn namesake(self, id: Option<TypeId>) -> Option<Self> {
        self.namesakes().find(|sel| sel.typed().map(|typed| typed.id) == id)
    }

    /// This selector, then the others of the same name.
    #[inline]
    pub fn namesakes(self) -> impl Iterator<Item = Self> {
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
    pub fn twin(self) -> Option<Self> {
        NonNull::new(self.header().twin.load(Ordering::Acquire)).map(Self)
    }

    /// The untyped half of a bridged pair, by which C knows both. Any other selector is itself.
    pub fn for_c(self) -> Self {
        self.typed().and(self.twin()).unwrap_or(self)
    }

    pub(crate) fn set_twin(self, twin: Self) {
        self.header().twin.store(twin.0.as_ptr(), Ordering::Release);
        self.header().clears.fetch_or(twin.flags_cleared(), Ordering::Relaxed);
    }

    pub(crate) fn flags_cleared(self) -> u16 {
        self.header().clears.load(Ordering::Relaxed)
    }

    pub(crate) fn note_stub(self) {
        self.header().has_stubs.store(true, Ordering::Release);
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
        self.0.as_ptr().cast()
    }

    /// The selector as a number: the cache key.
    #[inline(always)]
    pub fn address(self) -> usize {
        self.0.as_ptr().expose_provenance()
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

/// Holds a selector from its first use on. Threads that race to fill it get the same one, so none
/// waits, and a `fork` cannot catch it half filled.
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
        Sel(unsafe { NonNull::new_unchecked(self.0.load(Ordering::Acquire)) })
    }

    /// The selector, from `intern` if this is the first use.
    #[inline(always)]
    pub fn get_or_init(&self, intern: impl FnOnce() -> Sel) -> Sel {
        Some(self.key()).filter(|&sel| sel != Sel::NOWHERE).unwrap_or_else(|| self.init(intern))
    }

    #[cold]
    #[inline(never)]
    fn init(&self, intern: impl FnOnce() -> Sel) -> Sel {
        let sel = intern();
        self.0.store(sel.0.as_ptr(), Ordering::Release);
        sel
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
