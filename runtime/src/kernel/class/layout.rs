//! The layout of instances.
//!
//! An instance is its `isa` followed by one layer for each class, from the root down, that adds
//! state. Two classes have the same layout if their last layer is the very same one. Only then may
//! a method of one run on an instance of the other.

use std::alloc::Layout;
use std::ops::Deref;
use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering};

use super::Class;
use crate::base::Error;
use crate::base::atomic::load_acquire;
use crate::kernel::Id;
use crate::kernel::cache::{Cache, flags};
use crate::kernel::object::{MAX_ALIGN, MAX_SIZE};
use crate::refuse;

/// Builds or destroys part of an instance.
pub type Hook = Box<dyn Fn(Id) + Send + Sync>;

/// The state that a class adds to its superclass's.
pub struct State {
    /// The size of a whole instance, from its `isa` on.
    pub size: usize,
    /// The alignment of a whole instance.
    pub align: usize,
    /// Tells this state from others, for whoever defines it. It may be zero.
    pub key: u64,
    /// How this part is built when no initialiser supplies it.
    pub construct: Construct,
    /// Destroys this part.
    #[doc(alias = ".cxx_destruct")]
    pub destruct: Option<Destruct>,
}

/// How a layer is destroyed.
pub enum Destruct {
    /// By a function, which may count on its object having this layer, still whole.
    Function(unsafe fn(Id)),
    /// By a closure.
    With(Hook),
}

/// How a layer is built when no initialiser supplies it.
pub enum Construct {
    /// All zeroes is a valid value.
    Zeroed,
    /// This fills in the zeroed layer.
    #[doc(alias = ".cxx_construct")]
    With(Hook),
    /// It cannot be.
    Never,
}

/// Builds every layer of a class at once: its initialiser that takes no arguments.
pub struct Constructor {
    pub(crate) build: Hook,
    pub(super) class: AtomicPtr<Class>,
}

impl Constructor {
    /// The last layer that it builds.
    pub(crate) fn last_layer(&self) -> Option<&'static Layer> {
        // SAFETY: it points at the class that it was defined with, which outlives its subclasses.
        unsafe { &*self.class.load(Ordering::Relaxed) }.layer()
    }
}

/// One class's part of an instance.
pub struct Layer {
    pub(crate) parent: Option<&'static Layer>,
    /// The `isa` of an object while this layer is destroyed. Its superclass is the class that adds
    /// the layer, to which it passes every lookup.
    ///
    /// A `Drop` gets `&mut self`, so it may move the state, `isa` and all, away from the reference
    /// counts. This `isa` is how any copy says that there are no counts to touch.
    pub(crate) dropping: BoxedClass,
    pub(crate) is_foreign: bool,
    pub(crate) state: State,
}

impl Layer {
    /// The class that adds this layer.
    pub fn class(&'static self) -> &'static Class {
        self.dropping.real()
    }

    /// `last`, then each layer before it.
    #[inline]
    pub(crate) fn chain(last: Option<&'static Self>) -> impl Iterator<Item = &'static Self> {
        std::iter::successors(last, |layer| layer.parent)
    }

    /// Whether two last layers are the same layout.
    #[inline]
    pub(crate) fn same(a: Option<&Self>, b: Option<&Self>) -> bool {
        a.map(std::ptr::from_ref) == b.map(std::ptr::from_ref)
    }
}

impl State {
    pub(crate) fn check(&self, class: &str) -> Result<(), Error> {
        let Self { size, align, .. } = *self;
        if size > MAX_SIZE {
            refuse!(
                TooLarge,
                "an instance of {class} would take {size} bytes; the limit is {MAX_SIZE}"
            );
        }
        if align > MAX_ALIGN || !align.is_power_of_two() {
            refuse!(TooLarge, "{class} needs an alignment of {align}; the limit is {MAX_ALIGN}");
        }
        Ok(())
    }
}

impl Class {
    /// The last layer of the class's instances, unless they have no state.
    #[inline]
    pub fn layer(&self) -> Option<&'static Layer> {
        // SAFETY: it is null or a layer of this class or of one above it.
        unsafe {
            std::mem::transmute::<*mut Layer, Option<&Layer>>(load_acquire(&self.data().layer))
        }
    }

    /// The class that this `isa` means: itself, unless the object's state is being dropped.
    #[inline(always)]
    pub(crate) fn real(&'static self) -> &'static Self {
        if self.flags() != flags::DROPPING {
            return self;
        }
        std::hint::cold_path();
        self.superclass().unwrap_or(self)
    }

    /// The layer of this class's instances whose state has this key.
    #[inline]
    pub fn layer_with(&self, key: u64) -> Option<&'static Layer> {
        Layer::chain(self.layer()).find(|layer| layer.state.key == key)
    }

    /// The size and alignment of an instance.
    #[doc(alias = "class_getInstanceSize")]
    #[inline]
    pub fn instance_layout(&self) -> Layout {
        match self.layer() {
            _ if self.is_metaclass() => Layout::new::<Self>(),
            None => Layout::new::<usize>(),
            Some(Layer { state, .. }) => Layout::from_size_align(state.size, state.align)
                .expect("checked when the class was defined"),
        }
    }

    /// Whether every method of either class can run on an instance of the other.
    pub(crate) fn has_layout_of(&'static self, other: &'static Self) -> bool {
        let traits =
            |class: &'static Self| (class.flags() & (flags::META | flags::UNCOUNTED), class.root());
        Layer::same(self.layer(), other.layer()) && traits(self) == traits(other)
    }

    /// Adds `state` as a layer, after the superclass's and any that C has added, and sets the flags that
    /// follow from it.
    pub(crate) fn set_layer(&self, state: Option<State>) {
        let inherited = self.layer().or_else(|| self.superclass()?.layer());
        let mut fast = self.superclass().map_or(0, Self::flags);
        fast &= flags::HAS_CONSTRUCTOR | flags::HAS_DESTRUCTOR;
        let layer = state.map_or(inherited, |state| {
            if !matches!(state.construct, Construct::Zeroed) {
                fast |= flags::HAS_CONSTRUCTOR;
            }
            if state.destruct.is_some() {
                fast |= flags::HAS_DESTRUCTOR;
            }
            let dropping = BoxedClass::new(Class {
                isa: self.metaclass().as_ptr().into(),
                superclass: self.as_ptr().into(),
                cache: Cache::new(flags::DROPPING),
                bits: std::ptr::from_ref(self.data()).expose_provenance().into(),
            });
            let is_foreign = self.origin().is_foreign();
            Some(Box::leak(Box::new(Layer { parent: inherited, dropping, is_foreign, state })))
        });
        let layer = layer.map_or(std::ptr::null(), std::ptr::from_ref);
        self.data().layer.store(layer.cast_mut(), Ordering::Release);

        if self.data().constructor.is_some() {
            fast |= flags::HAS_CONSTRUCTOR;
        }
        let layout = self.instance_layout();
        let size = layout.size().next_multiple_of(8);
        if size <= flags::SIZE_MASK.into() && layout.align() <= 16 && !self.origin().is_disposable()
        {
            fast |= size as u16;
        }
        let kept = self.flags() & (flags::DEFAULTS | flags::UNCOUNTED);
        self.cache.flags.store(kept | fast, Ordering::Relaxed);
    }
}

/// A class on the heap, after as many zeroed words as it says that it has.
pub(crate) struct BoxedClass {
    _words: Box<[AtomicUsize]>,
    address: usize,
}

impl BoxedClass {
    fn new(class: Class) -> Self {
        const { assert!(align_of::<Class>() == align_of::<AtomicUsize>()) };
        let (before, own) = (class.slot_count(), size_of::<Class>() / size_of::<usize>());
        let mut words: Box<[_]> = (0..before + own).map(|_| AtomicUsize::new(0)).collect();
        // SAFETY: the last words have the size and alignment of a class.
        unsafe { words[before..].as_mut_ptr().cast::<Class>().write(class) };
        // The words before are reached by the class's address.
        let address = words.as_ptr().wrapping_add(before).expose_provenance();
        Self { _words: words, address }
    }
}

impl Deref for BoxedClass {
    type Target = Class;

    #[inline(always)]
    fn deref(&self) -> &Class {
        // SAFETY: `new` wrote a class there, and like the words it is all atomics.
        unsafe { std::mem::transmute::<*const Class, &Class>(self.address as *const Class) }
    }
}
