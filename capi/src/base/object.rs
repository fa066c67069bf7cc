//! Objects, the variables that hold them, and the messages that the interface itself sends.

use std::cell::UnsafeCell;
use std::mem::transmute;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicPtr, Ordering};

use minobjc_msgsend::minobjc_msgSend;
use minobjc_runtime::cache::flags;
use minobjc_runtime::{Class, Id, Imp, Sel, imp_at};

/// An object that is alive while this is used: C passed it, or something holds a reference to it.
#[derive(Clone, Copy, PartialEq)]
#[repr(transparent)]
pub struct Object(Id);

impl Object {
    /// # Safety
    /// The object must stay alive for as long as the result is used.
    pub unsafe fn new(id: Id) -> Self {
        Self(id)
    }

    /// # Safety
    /// As for [`new`](Self::new), and `pointer` must be null or point at an object.
    pub unsafe fn at<T>(pointer: *const T) -> Option<Self> {
        // SAFETY: an `Option<Object>` is a nullable pointer.
        unsafe { transmute(pointer.cast::<u8>()) }
    }

    pub fn id(self) -> Id {
        self.0
    }

    pub fn class(self) -> &'static Class {
        // SAFETY: the object is alive.
        unsafe { self.0.class() }
    }

    pub fn address(self) -> usize {
        self.0.address()
    }

    /// Whether the object's class has counted instances, unlike classes, tagged values and constants.
    pub fn is_counted(self) -> bool {
        // SAFETY: the object is alive.
        unsafe { self.0.is_counted() }
    }

    /// Whether `retain`, `release` and their like are the root class's.
    pub fn has_default_core(self) -> bool {
        self.class().flags() & flags::DEFAULT_CORE != 0
    }

    /// The object as a class, if it is one.
    pub fn as_class(self) -> Option<&'static Class> {
        // SAFETY: the instances of a metaclass are classes. C does not dispose of one that it still uses.
        self.class().is_metaclass().then(|| unsafe { self.0.cast().as_ref() })
    }

    /// Sends a message with no argument.
    ///
    /// # Safety
    /// The method must take none, and return `R` in registers.
    pub unsafe fn send<R>(self, sel: Sel) -> R {
        // SAFETY: a spare argument in a register is ignored.
        unsafe { self.send_with(sel, 0_usize) }
    }

    /// Sends a message with one argument.
    ///
    /// # Safety
    /// The method must take an `A`, and return `R` in registers.
    pub unsafe fn send_with<A, R>(self, sel: Sel, argument: A) -> R {
        // SAFETY: as the caller promises.
        unsafe {
            transmute::<Imp, extern "C-unwind" fn(Self, Sel, A) -> R>(minobjc_msgSend)(
                self, sel, argument,
            )
        }
    }
}

impl From<&'static Class> for Object {
    fn from(class: &'static Class) -> Self {
        Self(class.as_id())
    }
}

/// The address of a C variable that holds an object. It is valid during the call that passes it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[repr(transparent)]
pub struct Variable(NonNull<AtomicPtr<u8>>);

// SAFETY: the variable is only used atomically.
unsafe impl Send for Variable {}
// SAFETY: as for `Send`.
unsafe impl Sync for Variable {}

fn pointer(object: Option<Object>) -> *mut u8 {
    object.map_or(std::ptr::null_mut(), |object| object.0.cast().as_ptr())
}

impl Variable {
    /// # Safety
    /// The object must have an aligned variable that holds an object at `offset`.
    pub unsafe fn within(object: Object, offset: usize) -> Self {
        // SAFETY: as the caller promises.
        Self(unsafe { object.0.cast().byte_add(offset) })
    }

    pub fn address(self) -> usize {
        self.0.addr().get()
    }

    fn cell(&self) -> &AtomicPtr<u8> {
        // SAFETY: the variable is valid.
        unsafe { self.0.as_ref() }
    }

    pub fn get(self) -> Option<Object> {
        // SAFETY: the variable holds an object or nil.
        unsafe { Object::at(self.cell().load(Ordering::Acquire)) }
    }

    pub fn set(self, value: Option<Object>) {
        self.cell().store(pointer(value), Ordering::Release);
    }

    /// Stores `new` if the variable holds `old`, and returns whether it did.
    pub fn replace(self, old: Option<Object>, new: Option<Object>) -> bool {
        let (old, new) = (pointer(old), pointer(new));
        self.cell().compare_exchange(old, new, Ordering::AcqRel, Ordering::Acquire).is_ok()
    }
}

/// Room for a class that compiled code names by a symbol.
#[repr(transparent)]
pub struct Storage(UnsafeCell<[usize; size_of::<Class>() / 8]>);

// SAFETY: it is written once, under the runtime lock, and is a `Class` from then on.
unsafe impl Sync for Storage {}

impl Storage {
    pub const fn new() -> Self {
        Self(UnsafeCell::new([0; _]))
    }

    pub fn place(&'static self) -> NonNull<Class> {
        NonNull::from(self).cast()
    }

    /// # Safety
    /// The class must have been defined.
    pub unsafe fn class(&'static self) -> &'static Class {
        // SAFETY: as the caller promises.
        unsafe { self.place().as_ref() }
    }
}

/// Whether the root of `class` is Rust's.
pub fn has_rust_root(class: &Class) -> bool {
    !class.metaclass().metaclass().origin().is_foreign()
}

/// A function as an IMP.
pub fn imp(function: *const ()) -> Option<Imp> {
    imp_at(function.expose_provenance())
}

/// The selector for a string literal, interned once.
macro_rules! sel {
    ($name:literal) => {{
        static CELL: minobjc_runtime::selector::SelCell = minobjc_runtime::selector::SelCell::new();
        CELL.get_or_init(|| minobjc_runtime::Sel::literal($name))
    }};
}
pub(crate) use sel;
