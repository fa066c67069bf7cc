//! Making instances.

use std::alloc::{self, Layout};
use std::mem::transmute;
use std::sync::atomic::Ordering;

use super::Id;
use super::counts::{Counts, MAY_BE_TALLIED, PlainCounts};
use crate::base::Error;
use crate::kernel::Class;
use crate::kernel::cache::flags;
use crate::kernel::class::{Construct, Layer};
use crate::refuse;

/// The largest instance, in bytes.
pub const MAX_SIZE: usize = if usize::BITS == 32 { 1 << 30 } else { 1 << 31 };
/// The greatest alignment of an instance.
pub const MAX_ALIGN: usize = 1 << 16;

/// In a class's count of instances: it has been disposed of.
pub(crate) const DISPOSED_COUNT: usize = 1 << (usize::BITS - 1);

/// An object under construction. Dropping it destroys the layers built so far.
struct Unfinished {
    object: Id,
    built: Option<&'static Layer>,
}

impl Drop for Unfinished {
    fn drop(&mut self) {
        // SAFETY: nothing else refers to the object, and just these layers are built.
        unsafe { self.object.abandon(self.built) };
    }
}

/// The memory for one object, and the counts that it starts with.
pub struct Allocation {
    layout: Layout,
    /// How far into it the object is.
    offset: usize,
    counts: PlainCounts,
}

impl Allocation {
    /// For an instance with this layout, unless that exceeds [`MAX_SIZE`] or [`MAX_ALIGN`].
    pub const fn new(instance: Layout) -> Option<Self> {
        Self::with_flags(instance, 0)
    }

    #[inline(always)]
    const fn with_flags(instance: Layout, flags: usize) -> Option<Self> {
        if instance.size() > MAX_SIZE || instance.align() > MAX_ALIGN {
            return None;
        }
        let align = if instance.align() < size_of::<Counts>() {
            size_of::<Counts>()
        } else {
            instance.align()
        };
        let size =
            (align + if instance.size() < 8 { 8 } else { instance.size() }).next_multiple_of(16);
        let Ok(layout) = Layout::from_size_align(size, align) else { return None };
        Some(Self { layout, offset: align, counts: PlainCounts::new(layout, flags) })
    }

    /// For an object that weak references may point at before it is built. Its maker holds one of
    /// those, and gives it up unless it [wakes](Id::wake) the object.
    pub const fn dormant(self) -> Self {
        Self { counts: self.counts.dormant(), ..self }
    }

    /// Allocates an object with one strong reference. Its `isa` and state are left unwritten.
    #[inline(always)]
    pub fn make(&self) -> Option<Id> {
        // SAFETY: the layout is not empty, and holds the counts and the object at these offsets.
        unsafe {
            let start = alloc::alloc(self.layout);
            if start as usize == 0 {
                return None;
            }
            let object = transmute::<*mut u8, Id>(start.add(self.offset));
            object.init_counts(&self.counts);
            Some(object)
        }
    }

    /// Ends the program as the standard library does when memory has run out.
    #[cold]
    pub fn fail(&self) -> ! {
        alloc::handle_alloc_error(self.layout)
    }
}

impl Id {
    /// Sets the class of an object that no other thread can see yet.
    ///
    /// # Safety
    /// The object must be freshly allocated, or being destroyed by this thread.
    #[inline(always)]
    pub unsafe fn init_isa(self, class: &'static Class) {
        // SAFETY: the object is in memory, and no other thread reads it.
        unsafe { *transmute::<Self, &mut *mut Class>(self) = class.as_ptr() };
    }
}

impl Class {
    #[inline]
    pub(super) fn count_instance(&self) -> Result<(), Error> {
        let add = |count| (count != DISPOSED_COUNT).then_some(count + 1);
        if self.origin().is_disposable()
            && self.data().instances.fetch_update(Ordering::AcqRel, Ordering::Acquire, add).is_err()
        {
            refuse!(Disposed, "the class {self} has been disposed of");
        }
        Ok(())
    }

    pub(super) fn uncount_instance(&self) {
        if self.origin().is_disposable() {
            self.data().instances.fetch_sub(1, Ordering::Release);
        }
    }

    /// Makes an instance from the class's constructors, with `extra` zeroed bytes after it.
    #[doc(alias = "class_createInstance")]
    pub fn create_instance(&'static self, extra: usize) -> Result<Id, Error> {
        if self.is_local() {
            refuse!(
                IncompatibleClass,
                "cannot make an instance of the local {self} for any thread: use `new_local_instance`"
            );
        }
        self.construct(extra)
    }

    /// Like [`create_instance`](Self::create_instance), for a local class too.
    pub fn construct(&'static self, extra: usize) -> Result<Id, Error> {
        let constructor = self.data().constructor;
        let built = constructor.and_then(|constructor| constructor.last_layer());
        // SAFETY: a constructor builds the layers of the class that it was defined with.
        unsafe {
            self.create_with(extra, built, |object| {
                if let Some(constructor) = constructor {
                    (constructor.build)(object);
                }
            })
        }
    }

    /// Makes an instance whose first layers, up to `built`, are written by `build`. The class's
    /// constructors supply the rest.
    ///
    /// # Safety
    /// The class must have the layer `built`. `build` must write it and all before it, or panic
    /// having written none. It may overwrite `isa`.
    pub unsafe fn create_with(
        &'static self,
        extra: usize,
        built: Option<&'static Layer>,
        build: impl FnOnce(Id),
    ) -> Result<Id, Error> {
        self.check_is_ours()?;
        let fast = self.flags();
        if fast & flags::UNCOUNTED != 0 {
            refuse!(NoInitializer, "instances of {self:?} cannot be allocated");
        }
        let mut rest = Vec::new();
        if fast & flags::HAS_CONSTRUCTOR != 0 {
            rest.extend(
                Layer::chain(self.layer()).take_while(|&layer| !Layer::same(Some(layer), built)),
            );
        }
        if let Some(layer) =
            rest.iter().find(|layer| matches!(layer.state.construct, Construct::Never))
        {
            refuse!(
                NoInitializer,
                "cannot allocate {self}: the state of {} needs an initialiser's arguments",
                layer.class()
            );
        }
        // For C, making an instance is not a message.
        if !self.origin().is_foreign() {
            self.initialize();
        }

        let (size, align, tallied) = match usize::from(fast & flags::SIZE_MASK) {
            0 => {
                let layout = self.instance_layout();
                (layout.size(), layout.align(), MAY_BE_TALLIED)
            }
            size => (size, 16, 0),
        };
        let size = size.next_multiple_of(8).saturating_add(extra);
        self.count_instance()?;
        let layout = Layout::from_size_align(size, align).ok();
        let Some(object) =
            layout.and_then(|layout| Allocation::with_flags(layout, tallied)?.make())
        else {
            self.uncount_instance();
            refuse!(TooLarge, "cannot allocate an instance of {self} of {size} bytes");
        };
        // SAFETY: the object is `size` bytes long and only this thread knows it.
        unsafe {
            object.0.write_bytes(0, size);
            object.init_isa(self);
        }

        let mut unfinished = Unfinished { object, built: None };
        build(object);
        // SAFETY: only this thread knows the object.
        unsafe { object.init_isa(self) };
        unfinished.built = built;
        for layer in rest.into_iter().rev() {
            if let Construct::With(construct) = &layer.state.construct {
                construct(object);
            }
            unfinished.built = Some(layer);
        }
        std::mem::forget(unfinished);
        Ok(object)
    }
}
