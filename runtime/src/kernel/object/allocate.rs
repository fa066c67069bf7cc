//! Making instances.

use std::alloc::{self, Layout};
use std::ptr::NonNull;
use std::sync::atomic::Ordering;

use super::Id;
use super::counts::{Counts, MAY_BE_TALLIED};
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

impl Id {
    /// Allocates an object with one strong reference. Its `isa` and state are left unwritten.
    /// `layout` must be within [`MAX_SIZE`] and [`MAX_ALIGN`].
    #[inline(always)]
    pub fn allocate(layout: Layout) -> Option<Self> {
        Self::allocate_with(layout, 0)
    }

    #[inline(always)]
    fn allocate_with(layout: Layout, flags: usize) -> Option<Self> {
        if layout.size() > MAX_SIZE || layout.align() > MAX_ALIGN {
            return None;
        }
        let align = layout.align().max(size_of::<Counts>());
        let size = (align + layout.size().max(8)).next_multiple_of(16);
        let allocation = Layout::from_size_align(size, align).ok()?;
        // SAFETY: the layout is not empty, and holds the counts and the object at these offsets.
        unsafe {
            let start = NonNull::new(alloc::alloc(allocation))?;
            start.expose_provenance();
            let object = start.add(align);
            object.cast::<Counts>().sub(1).write(Counts::new(allocation, flags));
            Some(Self(object))
        }
    }

    /// Sets the class of an object that no other thread can see yet.
    ///
    /// # Safety
    /// The object must be freshly allocated, or being destroyed by this thread.
    #[inline(always)]
    pub unsafe fn init_isa(self, class: &'static Class) {
        // SAFETY: the object is in memory.
        unsafe { self.isa() }.store(class.as_ptr(), Ordering::Relaxed);
    }
}

impl Class {
    #[inline]
    pub(in crate::kernel) fn count_instance(&self) -> Result<(), Error> {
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
        let Some(object) = layout.and_then(|layout| Id::allocate_with(layout, tallied)) else {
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
