//! Blocks, by clang's block ABI: copying them and their `__block` variables to the heap, and their
//! classes.

use std::any::TypeId;
use std::ffi::{c_int, c_void};
use std::mem::MaybeUninit;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicPtr, AtomicU32, Ordering};

use minobjc_runtime::class::{Definition, Origin};
use minobjc_runtime::{Class, Imp, sanitizer};

use crate::base::c::fatal;
use crate::base::files;
use crate::base::object::{Object, Storage};
use crate::base::replaceable::{weak_function, weak_storage};
use crate::base::stock::{self, methods};
use crate::memory::arc::{objc_release, objc_retain};
use crate::memory::associated::detach_all;
use crate::memory::block_count::{BlockCount, BlockHeader, HEAP_CLASS};
use crate::memory::pool;

weak_storage!(STACK_CLASS or OWN_STACK_CLASS = "_NSConcreteStackBlock");
weak_storage!(GLOBAL_CLASS = "_NSConcreteGlobalBlock");
weak_function!(COPY = "_Block_copy" => copy_block);
weak_function!(RELEASE = "_Block_release" => release_block);
weak_function!(ASSIGN = "_Block_object_assign" => assign_field);
weak_function!(DISPOSE = "_Block_object_dispose" => dispose_of_field);

// The program's own, if it has them.
unsafe extern "C-unwind" {
    pub safe fn _Block_copy(block: Option<Block>) -> Option<Block>;
    pub safe fn _Block_release(block: Option<Block>);
}

// In the flags of a block or a variable.
const IS_ON_HEAP: u32 = 1 << 24;
const HAS_HELPERS: u32 = 1 << 25;
const IS_GLOBAL: u32 = 1 << 28;
const RETURNS_IN_MEMORY: u32 = 1 << 29;
const HAS_SIGNATURE: u32 = 1 << 30;
/// In a variable on the heap, the bits below the flags count its references.
const COUNT_MASK: u32 = IS_ON_HEAP - 1;

#[repr(C)]
pub struct Literal {
    header: BlockHeader,
    pub invoke: Imp,
    descriptor: NonNull<Descriptor>,
}

#[repr(C)]
struct Descriptor {
    reserved: usize,
    size: usize,
    /// Present with [`HAS_HELPERS`].
    helpers: Helpers,
}

/// They copy and destroy what needs more than its bytes.
#[derive(Clone, Copy)]
#[repr(C)]
struct Helpers {
    copy: extern "C-unwind" fn(NonNull<c_void>, NonNull<c_void>),
    dispose: extern "C-unwind" fn(NonNull<c_void>),
}

/// A block that is alive while this is used.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Block(NonNull<Literal>);

// SAFETY: it is only an address, and the count of a block on the heap is atomic.
unsafe impl Send for Block {}

/// A copy on the heap, which is freed if a helper throws before it is finished.
struct Unfinished(NonNull<c_void>);

impl Unfinished {
    /// # Safety
    /// `from` must have `size` bytes.
    #[inline]
    unsafe fn copy_of<T>(from: NonNull<T>, size: usize) -> Self {
        // Nothing says how a captured value must be aligned. But the original is aligned so, and such
        // a value lies at least that far into it.
        let align = 1 << from.addr().trailing_zeros().min((size - 1).ilog2());
        // SAFETY: the new memory has as many.
        unsafe {
            let mut memory = libc::malloc(size);
            if !memory.addr().is_multiple_of(align) {
                let misaligned = std::mem::replace(&mut memory, libc::memalign(align, size));
                libc::free(misaligned);
            }
            let copy = NonNull::new(memory)
                .unwrap_or_else(|| fatal(format_args!("cannot allocate {size} bytes for a block")));
            copy.cast::<u8>().copy_from_nonoverlapping(from.cast(), size);
            Self(copy)
        }
    }

    fn finish<T>(self) -> NonNull<T> {
        std::mem::ManuallyDrop::new(self).0.cast()
    }
}

impl Drop for Unfinished {
    fn drop(&mut self) {
        // SAFETY: it came from `malloc`, and nothing else has it.
        unsafe { libc::free(self.0.as_ptr()) };
    }
}

impl Block {
    fn literal(&self) -> &Literal {
        // SAFETY: the block is alive.
        unsafe { self.0.as_ref() }
    }

    fn has(self, flags: u32) -> bool {
        self.literal().header.flags & flags == flags
    }

    fn count(&self) -> Option<&BlockCount> {
        self.has(IS_ON_HEAP).then_some(&self.literal().header.count)
    }

    fn helpers(self) -> Option<Helpers> {
        // SAFETY: the flag says that the descriptor goes on this far.
        self.has(HAS_HELPERS).then(|| unsafe { (*self.literal().descriptor.as_ptr()).helpers })
    }

    pub fn returns_in_memory(self) -> bool {
        self.has(RETURNS_IN_MEMORY | HAS_SIGNATURE)
    }

    fn object(self) -> Object {
        // SAFETY: a block is an object.
        unsafe { Object::at(self.0.as_ptr()) }.expect("it is not null")
    }

    #[inline]
    fn retain(self) -> Self {
        self.count().map(BlockCount::retain);
        self
    }

    #[inline]
    fn copy(self) -> Self {
        if self.has(IS_ON_HEAP) || self.has(IS_GLOBAL) {
            return self.retain();
        }
        let header = BlockHeader {
            isa: HEAP_CLASS.place().as_ptr(),
            flags: self.literal().header.flags | IS_ON_HEAP,
            count: BlockCount::new(1),
        };
        // SAFETY: every descriptor has the size of its block, which starts with a header.
        let copy = unsafe {
            let copy = Unfinished::copy_of(self.0, (*self.literal().descriptor.as_ptr()).size);
            copy.0.cast().write(header);
            copy
        };
        if let Some(helpers) = self.helpers() {
            (helpers.copy)(copy.0, self.0.cast());
        }
        Self(copy.finish())
    }

    #[inline]
    fn release(self) {
        let Some(last) = self.count().and_then(BlockCount::release) else { return };
        if let Some(helpers) = self.helpers() {
            (helpers.dispose)(self.0.cast());
        }
        if last.has_side_data {
            detach_all(self.object());
        }
        // SAFETY: it came from `malloc`, and that was the last reference.
        unsafe { libc::free(self.0.as_ptr().cast()) };
    }
}

extern "C-unwind" fn copy_block(block: Option<Block>) -> Option<Block> {
    block.map(Block::copy)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn objc_retainBlock(block: Option<Block>) -> Option<Block> {
    _Block_copy(block)
}

extern "C-unwind" fn release_block(block: Option<Block>) {
    if let Some(block) = block {
        block.release();
    }
}

/// How a `__block` variable starts. [`Helpers`] follow, with [`HAS_HELPERS`].
#[repr(C)]
struct Shared {
    isa: usize,
    /// The variable that counts: itself, or its copy on the heap.
    current: AtomicPtr<Shared>,
    flags: AtomicU32,
    size: u32,
}

/// # Safety
/// `variable` must be a `__block` variable.
unsafe fn helpers_of(variable: NonNull<Shared>, flags: u32) -> Option<Helpers> {
    // SAFETY: the flag says that they follow.
    (flags & HAS_HELPERS != 0).then(|| unsafe { variable.add(1).cast().read() })
}

/// Takes a reference to a `__block` variable, moving it to the heap if it is not there yet.
///
/// # Safety
/// `variable` must be one that is alive.
#[inline]
unsafe fn share(variable: NonNull<Shared>) -> NonNull<Shared> {
    // SAFETY: a variable points at one that lives as long, and gives its own size.
    unsafe {
        let current = NonNull::new_unchecked(variable.as_ref().current.load(Ordering::Acquire));
        let Shared { flags, size, .. } = current.as_ref();
        let old = flags.load(Ordering::Relaxed);
        if old & IS_ON_HEAP != 0 {
            if flags.fetch_add(1, Ordering::Relaxed) & COUNT_MASK > COUNT_MASK / 2 {
                fatal(format_args!("too many blocks share the variable at {current:p}"));
            }
            return current;
        }
        let copy = Unfinished::copy_of(current, *size as usize);
        // One reference is the block's, and one that of the scope that declares the variable.
        let flags = ((old & !COUNT_MASK) | IS_ON_HEAP | 2).into();
        copy.0.cast().write(Shared {
            isa: 0,
            current: AtomicPtr::new(copy.0.cast().as_ptr()),
            flags,
            size: *size,
        });

        /// Leaves the variable on the stack if its helper throws.
        struct Undo<'a>(&'a Shared);
        impl Drop for Undo<'_> {
            fn drop(&mut self) {
                self.0.current.store(std::ptr::from_ref(self.0).cast_mut(), Ordering::Release);
            }
        }
        // First, since the helper may copy a block that shares this very variable.
        current.as_ref().current.store(copy.0.cast().as_ptr(), Ordering::Release);
        let undo = Undo(current.as_ref());
        if let Some(helpers) = helpers_of(current, old) {
            (helpers.copy)(copy.0, current.cast());
        }
        std::mem::forget(undo);
        copy.finish()
    }
}

/// # Safety
/// `variable` must be a `__block` variable, and the caller have a reference if it is on the heap.
#[inline]
unsafe fn unshare(variable: NonNull<Shared>) {
    // SAFETY: the variable is there until its count falls, and is ours alone if that was the last.
    unsafe {
        let current = NonNull::new_unchecked(variable.as_ref().current.load(Ordering::Acquire));
        let count = &current.as_ref().flags;
        let (flags, address) = (count.load(Ordering::Acquire), count.as_ptr().addr());
        if flags & IS_ON_HEAP == 0 {
            return;
        }
        sanitizer::release(address);
        if flags & COUNT_MASK == 1 || count.fetch_sub(1, Ordering::AcqRel) & COUNT_MASK == 1 {
            sanitizer::acquire(address);
            if let Some(helpers) = helpers_of(current, flags) {
                (helpers.dispose)(current.cast());
            }
            libc::free(current.as_ptr().cast());
        }
    }
}

// What a helper says of a field. With any other value the field is not retained: it is weak, or
// within a `__block` variable under manual counting.
const OBJECT: c_int = 3;
const BLOCK: c_int = 7;
const VARIABLE: c_int = 8;
const WEAK_VARIABLE: c_int = VARIABLE | 16;

unsafe extern "C-unwind" fn assign_field(
    field: &mut MaybeUninit<Option<NonNull<c_void>>>,
    value: Option<NonNull<c_void>>,
    kind: c_int,
) {
    // SAFETY: the helper says what the value is.
    let keep = |value: NonNull<c_void>| unsafe {
        match kind {
            OBJECT => objc_retain(Object::at(value.as_ptr())).map(|object| object.id().cast()),
            BLOCK => Some(Block(value.cast()).copy().0.cast()),
            VARIABLE | WEAK_VARIABLE => Some(share(value.cast()).cast()),
            _ => Some(value),
        }
    };
    field.write(value.and_then(keep));
}

unsafe extern "C-unwind" fn dispose_of_field(value: Option<NonNull<c_void>>, kind: c_int) {
    let Some(value) = value else { return };
    // SAFETY: the helper says what the value is, and gives up what it kept.
    unsafe {
        match kind {
            OBJECT => objc_release(Object::at(value.as_ptr())),
            BLOCK => Block(value.cast()).release(),
            VARIABLE | WEAK_VARIABLE => unshare(value.cast()),
            _ => {}
        }
    }
}

/// Whether the program has brought its own blocks: the function that copies them, or their classes.
fn give_way() -> bool {
    RELEASE.give_way(c"_Block_release");
    ASSIGN.give_way(c"_Block_object_assign");
    DISPOSE.give_way(c"_Block_object_dispose");
    // Another file can have a mere copy of the runtime's symbol, made by its linker.
    let [chosen, own] = [&STACK_CLASS, &OWN_STACK_CLASS].map(|class| class.place().addr().get());
    let has_classes =
        std::hint::black_box(chosen) != own && files::header(chosen) == files::header(own);
    COPY.give_way(c"_Block_copy") || has_classes
}

pub fn define_classes(root: &'static Class) {
    if give_way() {
        return;
    }
    static IDENTITY: TypeId = TypeId::of::<Block>();
    static METACLASSES: [Storage; 3] = [const { Storage::new() }; 3];
    let origin = Origin::Library(&IDENTITY);
    let methods = methods! { Own this: Block;
        "copy" c"@16@0:8" () -> Block { this.copy() }
        "copyWithZone:" c"@24@0:8^{_NSZone=}16" (zone: usize) -> Block { this.copy() }
        "retain" c"@16@0:8" () -> Block { this.retain() }
        "release" c"Vv16@0:8" () -> () { this.release() }
        "autorelease" c"@16@0:8" () -> Block { this.count().inspect(|_| pool::add(this.object(), 0)); this }
        "retainCount" c"Q16@0:8" () -> usize { this.count().map_or(1, BlockCount::references) }
        "allowsWeakReference" c"c16@0:8" () -> bool { this.count().is_none_or(|count| count.references() != 0) }
        "retainWeakReference" c"c16@0:8" () -> bool { this.count().is_none_or(BlockCount::try_retain) }
    };
    // SAFETY: it has no methods or state.
    let base = unsafe { stock::define(Definition::new("NSBlock", Some(root), origin)) };
    let kinds = [
        ("__NSStackBlock__", &STACK_CLASS),
        ("__NSMallocBlock__", &HEAP_CLASS),
        ("__NSGlobalBlock__", &GLOBAL_CLASS),
    ];
    for ((name, class), metaclass) in kinds.into_iter().zip(&METACLASSES) {
        let definition = Definition {
            uncounted: true,
            methods: methods.clone(),
            storage: Some([class.place(), metaclass.place()]),
            ..Definition::new(name, Some(base), origin)
        };
        // SAFETY: only blocks are instances, the methods have their signatures, and the storage is ours.
        unsafe { stock::define(definition) };
    }
}
