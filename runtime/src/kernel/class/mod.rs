//! Classes and metaclasses.
//!
//! A class's `isa` is its metaclass, which holds its class methods. Every metaclass's `isa` is
//! the root metaclass, whose superclass is the root class.
//!
//! The root of the local classes is the exception: its metaclass is below Rust's root metaclass, so
//! that every class is an object that any thread may use.
//!
//! Disposing of a class frees its name for reuse and its caches, and leaves a class that refuses
//! everything. C may then free it, but only if no safe Rust can have seen it, and on its own word
//! that nothing uses it or its instances again. So a `&'static Class` is valid whenever it is used,
//! and so are its metaclass, superclass, data, layers and methods, which go no sooner than it does.

mod ancestry;
mod define;
mod layout;
mod list;
mod method;
mod names;

use std::any::Any;
use std::ffi::c_char;
use std::fmt;
use std::mem::offset_of;
use std::num::NonZeroU64;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize, Ordering};

use crate::base::Error;
use crate::base::atomic::{load_acquire, load_relaxed, load_relaxed_u16};
use crate::base::lock::{Locked, RuntimeGuard, lock};
use crate::kernel::Imp;
use crate::kernel::cache::{Cache, Table, flags};
pub use crate::kernel::change::flush_all_caches;
use crate::kernel::{Id, Sel};
use crate::refuse;
use ancestry::Ancestry;
pub use define::{Definition, NEWEST_CLASS, Origin, class_defined};
pub use layout::{Construct, Constructor, Destruct, Hook, Layer, State};
use list::MethodList;
pub use method::{Method, MethodKind, NewMethod, marked};
pub(crate) use method::{SEALED, SPARE};
pub(crate) use names::CLASSES;
pub use names::{DEFINER, class_named_if, classes_if, rust_class_named};

/// A class or metaclass, laid out as in Apple's runtime.
#[doc(alias = "objc_class")]
#[repr(C)]
pub struct Class {
    isa: AtomicPtr<Class>,
    pub(super) superclass: AtomicPtr<Class>,
    pub(crate) cache: Cache,
    /// The address of the [`Data`], with the flags of [`bits`] in its low three bits.
    bits: AtomicUsize,
}

/// The flags in a class's `bits`.
pub mod bits {
    /// `+initialize` has finished in this class and all above it, so its cache may be filled.
    pub const INITIALIZED: usize = 1;
    /// The cache was built from all the class's methods, and keeps its entries when it grows.
    pub const PREBUILT: usize = 2;
    /// The class has been disposed of.
    pub const DISPOSED: usize = 4;
    /// The bits that hold the address of the class's data.
    pub const DATA_MASK: usize = !7;
}

/// The rest of a class.
#[doc(alias("class_rw_t", "class_ro_t"))]
#[repr(C, align(8))]
pub(crate) struct Data {
    /// The name, followed by a NUL.
    pub name: AtomicPtr<u8>,
    pub name_len: usize,
    /// For debuggers: the address and length of the path of its Rust type, or zeroes.
    type_name: [usize; 2],
    /// The class itself, or for a metaclass the class that is its instance.
    instance_class: AtomicPtr<Class>,
    /// The data of the class defined before this one. Debuggers and leak checkers walk this list.
    pub older: AtomicPtr<()>,
    /// The same for the class defined after it, under the runtime lock.
    pub newer: AtomicPtr<Data>,
    ancestry: Ancestry,
    pub origin: Origin,
    info: Option<Note>,
    /// Each instance belongs to one thread, and has plain reference counts.
    is_local: bool,
    is_hidden: bool,
    /// The layer above has found that no method is abstract.
    is_concrete: AtomicBool,
    /// Which of the words before the class it adds to those of its superclass, counted backward.
    pub slots: Range<u16>,
    /// The selector that each is for.
    pub slot_sels: Box<[Sel]>,
    /// What [`this_runtime`] is in the runtime that made the class.
    runtime: usize,
    /// The last layer of instance state.
    layer: AtomicPtr<Layer>,
    /// Builds the state of this class's layers, up to some class above it.
    pub constructor: Option<&'static Constructor>,
    /// The live instances, if the class can be disposed of.
    pub instances: AtomicUsize,
    state: Locked<Mutable>,
}

/// What changes under the runtime lock.
#[derive(Default)]
#[repr(C)]
pub(crate) struct Mutable {
    pub methods: MethodList,
    /// In a metaclass: the `+initialize` that it has or inherits, and when that was looked up.
    pub initializer: Option<(NonZeroU64, Option<&'static Method>)>,
    /// In a metaclass: its class has been sent that.
    pub did_initialize: bool,
    /// Where the class is among its superclass's subclasses.
    place: u32,
    pub subclasses: Vec<&'static Class>,
    /// The table that the cache points at, unless that is the shared empty one.
    pub table: Option<Table>,
    pub notes: Vec<Note>,
    /// Its key in the table of classes, unless that is its name.
    pub key: Option<&'static &'static str>,
}

/// `dlsym` finds this in a library, or in what it depends on, and so tells which runtime it uses.
#[unsafe(no_mangle)]
#[allow(non_upper_case_globals)]
pub static minobjc_runtime_identity: u8 = 0;

/// Tells this copy of the runtime from others. That symbol cannot: the loader may bind every copy's
/// uses of it to one.
#[inline]
fn this_runtime() -> usize {
    static HERE: u8 = 0;
    (&raw const HERE).addr()
}

/// A record that a layer above keeps with a class, such as a property or an adopted protocol.
pub type Note = &'static (dyn Any + Send + Sync);

impl Class {
    /// The offset of the superclass.
    pub const SUPERCLASS: usize = offset_of!(Self, superclass);
    /// The offset of the cache.
    pub const CACHE: usize = offset_of!(Self, cache);
    /// The offset of the data pointer and flags.
    pub const BITS: usize = offset_of!(Self, bits);
    /// The offset, in the class's data, of the pointer to its name.
    pub const DATA_NAME: usize = offset_of!(Data, name);
    /// The offset, in the class's data, of the path of its Rust type.
    pub const DATA_TYPE_NAME: usize = offset_of!(Data, type_name);
    /// The offset, in the class's data, of the pointer back to the class.
    pub const DATA_CLASS: usize = offset_of!(Data, instance_class);
    /// The offset, in the class's data, of the pointer to the data of the class defined before it.
    pub const DATA_OLDER: usize = offset_of!(Data, older);
    /// The offset, in the class's data, of a pointer to pointers to its methods, and their number.
    pub const DATA_METHODS: usize = offset_of!(Data, state) + offset_of!(Mutable, methods.view);

    #[inline(always)]
    pub(crate) fn data(&self) -> &'static Data {
        let address = load_relaxed(&self.bits) & bits::DATA_MASK;
        // SAFETY: the data is set before the class is shared, and lasts as long as the class.
        unsafe { std::mem::transmute::<*const Data, &Data>(address as *const Data) }
    }

    pub(crate) fn state<'a>(&'a self, lock: &'a RuntimeGuard) -> &'a Mutable {
        self.data().state.get(lock)
    }

    pub(crate) fn state_mut<'a>(&'a self, lock: &'a mut RuntimeGuard) -> &'a mut Mutable {
        self.data().state.get_mut(lock)
    }

    /// The class's address.
    #[inline(always)]
    pub fn address(&self) -> usize {
        self.as_ptr() as usize
    }

    #[inline(always)]
    pub(crate) fn as_ptr(&self) -> *mut Self {
        self as *const Self as *mut Self
    }

    /// The class as the receiver of a message.
    #[inline(always)]
    pub fn as_id(&self) -> Id {
        Id::from_ref(self)
    }

    /// The name. A metaclass has its class's.
    pub fn name(&self) -> &'static str {
        let data = self.data();
        // SAFETY: these are the parts of a leaked `str`.
        unsafe {
            let name = std::slice::from_raw_parts(data.name.load(Ordering::Relaxed), data.name_len);
            str::from_utf8_unchecked(name)
        }
    }

    /// The name, as a C string.
    pub fn c_name(&self) -> *const c_char {
        self.data().name.load(Ordering::Relaxed).cast()
    }

    /// The class's class.
    #[doc(alias = "isa")]
    #[inline]
    pub fn metaclass(&self) -> &'static Self {
        // SAFETY: it is set before the class is shared, and a metaclass outlasts its instances.
        unsafe { &*self.isa.load(Ordering::Relaxed) }
    }

    /// For a metaclass, the class that it describes; otherwise the class itself.
    pub fn instance_class(&self) -> &'static Self {
        // SAFETY: it is set before the class is shared, and the two sides are freed together.
        unsafe { &*self.data().instance_class.load(Ordering::Relaxed) }
    }

    /// The superclass, unless this is a root class.
    #[inline(always)]
    pub fn superclass(&self) -> Option<&'static Self> {
        // SAFETY: it is null or a class, and a class outlives its subclasses.
        unsafe { std::mem::transmute::<*mut Self, Option<&Self>>(load_acquire(&self.superclass)) }
    }

    /// This class, then each superclass in turn.
    #[inline]
    pub fn lineage(&'static self) -> impl Iterator<Item = &'static Self> {
        std::iter::successors(Some(self), |class| class.superclass())
    }

    /// Whether `other` is this class or one above it.
    #[inline]
    pub fn inherits_from(&'static self, other: &Self) -> bool {
        let mut class = self;
        while class != other {
            let Some(superclass) = class.superclass() else { return false };
            class = superclass;
        }
        true
    }

    /// The direct subclasses. A root class's include its metaclass.
    pub fn subclasses(&self) -> Vec<&'static Self> {
        self.state(&lock()).subclasses.clone()
    }

    /// Calls `visit` on this class and those below it, except below one where it returns false.
    pub(crate) fn visit_down(
        &'static self,
        lock: &mut RuntimeGuard,
        mut visit: impl FnMut(&'static Self, &mut RuntimeGuard) -> bool,
    ) {
        // A list rather than recursion, so that depth costs no stack.
        let mut pending = Vec::new();
        let mut next = Some(self);
        while let Some(class) = next {
            if visit(class, lock) {
                pending.extend_from_slice(&class.state(lock).subclasses);
            }
            next = pending.pop();
        }
    }

    /// The fast [`flags`].
    #[inline(always)]
    pub fn flags(&self) -> u16 {
        load_relaxed_u16(&self.cache.flags)
    }

    /// Whether this is a metaclass.
    #[inline]
    pub fn is_metaclass(&self) -> bool {
        self.flags() & flags::META != 0
    }

    /// The [`info`](Definition::info) that it was defined with.
    #[inline]
    pub fn info(&self) -> Option<Note> {
        self.data().info
    }

    /// Who made the class.
    #[inline]
    pub fn origin(&self) -> Origin {
        self.data().origin
    }

    /// Whether this is a subclass that reflection leaves out, or the metaclass of one.
    #[inline]
    pub fn is_hidden(&self) -> bool {
        self.data().is_hidden
    }

    /// The class that an instance of this one is said to have.
    #[inline]
    pub fn visible(&'static self) -> &'static Self {
        if self.is_hidden() { self.superclass().unwrap_or(self) } else { self }
    }

    /// How many words lie before the class, for a client to use.
    #[inline(always)]
    pub(crate) fn slot_count(&self) -> usize {
        self.data().slots.end as usize
    }

    pub(super) fn clear_flags(&self, flags: u16) {
        if self.flags() & flags != 0 {
            self.cache.flags.fetch_and(!flags, Ordering::Relaxed);
        }
    }

    /// Whether each instance belongs to one thread. Those of a metaclass never do.
    #[inline]
    pub fn is_local(&self) -> bool {
        self.data().is_local
    }

    #[inline]
    fn has_bit(&self, bit: usize) -> bool {
        self.bits.load(Ordering::Acquire) & bit != 0
    }

    pub(crate) fn set_bit(&self, bit: usize, on: bool, _lock: &RuntimeGuard) {
        let others = self.bits.load(Ordering::Relaxed) & !bit;
        self.bits.store(if on { others | bit } else { others }, Ordering::Release);
    }

    /// Whether `+initialize` has finished in this class and all above it.
    #[inline]
    pub fn is_initialized(&self) -> bool {
        self.has_bit(bits::INITIALIZED)
    }

    pub(crate) fn is_prebuilt(&self) -> bool {
        self.has_bit(bits::PREBUILT)
    }

    pub(crate) fn is_disposed(&self) -> bool {
        self.has_bit(bits::DISPOSED)
    }

    /// Whether [`set_concrete`](Self::set_concrete) has been called.
    #[inline]
    pub fn is_concrete(&self) -> bool {
        self.data().is_concrete.load(Ordering::Relaxed)
    }

    /// Notes that the class has no abstract method.
    pub fn set_concrete(&self) {
        self.data().is_concrete.store(true, Ordering::Relaxed);
    }

    /// Whether this copy of the runtime made the class. Its lock does not guard another's.
    #[inline]
    pub fn is_ours(&self) -> bool {
        self.data().runtime == this_runtime()
    }

    /// Refuses a class of another copy of the runtime.
    pub fn check_is_ours(&self) -> Result<(), Error> {
        if !self.is_ours() {
            refuse!(
                OtherRuntime,
                "the class {self} belongs to a separate copy of the minobjc runtime: the libraries must share one through a `dylib`"
            );
        }
        Ok(())
    }

    /// Refuses a class that has been disposed of, or that is another runtime's.
    pub(crate) fn check_is_usable(&self) -> Result<(), Error> {
        self.check_is_ours()?;
        if self.is_disposed() {
            refuse!(Disposed, "the class {self} has been disposed of");
        }
        Ok(())
    }

    /// Keeps `note` with the class.
    pub fn add_note(&self, note: Note) {
        let mut lock = lock();
        crate::base::sanitizer::publish_change();
        self.state_mut(&mut lock).notes.push(note);
    }

    /// The class's own notes of type `T`, oldest first.
    pub fn notes<T: Any>(&self) -> Vec<&'static T> {
        let of_type = |&note: &Note| (note as &dyn Any).downcast_ref();
        self.state(&lock()).notes.iter().filter_map(of_type).collect()
    }

    /// `-[Class selector]`, or `+[Class selector]` for a metaclass.
    pub fn method_name(&self, selector: impl fmt::Display) -> String {
        format!("{}[{self} {selector}]", if self.is_metaclass() { '+' } else { '-' })
    }

    /// The method that a send of `sel` would run, without asking the resolver.
    #[doc(alias = "class_getInstanceMethod")]
    pub fn method(&'static self, sel: Sel) -> Option<&'static Method> {
        self.is_ours().then(|| self.search(sel, &lock()))?
    }

    /// The IMP of the class's own method for `sel`.
    pub fn own_imp(&self, sel: Sel) -> Option<Imp> {
        self.state(&lock()).methods.exact(sel).map(Method::imp)
    }

    /// The class's own methods, newest first.
    #[doc(alias = "class_copyMethodList")]
    pub fn own_methods(&self) -> Vec<&'static Method> {
        let lock = lock();
        let methods = self.state(&lock).methods.all().iter().rev().copied();
        methods.filter(|method| !method.sel().is_marker()).collect()
    }
}

impl PartialEq for Class {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        self.as_ptr() == other.as_ptr()
    }
}

impl fmt::Display for Class {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl fmt::Debug for Class {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self}{}", if self.is_metaclass() { " (metaclass)" } else { "" })
    }
}
