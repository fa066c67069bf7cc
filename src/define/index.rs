//! Sorts the blocks that have been registered by their classes, and finds classes by name.

use std::collections::BTreeMap;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicUsize, Ordering};

use minobjc_runtime::class::{
    DEFINER, Definition, MethodKind, Origin, class_named_if, classes_if, rust_class_named,
};
use minobjc_runtime::names::{Named, Names};
use minobjc_runtime::{Error, Guarded};

use super::protocols::adopt;
use crate::types::registration::{self, Cursor};
use crate::types::{Block, Class, ClassInfo, Source};

/// Notes a block for later. It allocates nothing and takes no lock.
pub fn register(block: &'static Block) {
    DEFINER.get_or_init(|| &(define_named as _));
    // WebAssembly can run constructors more than once.
    if !block.is_registered.swap(true, Ordering::Relaxed) {
        registration::push(block);
    }
}

struct Index {
    cursor: Cursor,
    classes: BTreeMap<&'static str, Vec<&'static ClassInfo>>,
}

static INDEX: Guarded<Index> =
    Guarded::new(Index { cursor: Cursor::START, classes: BTreeMap::new() });

/// One class of each name in the index, for readers that take no lock.
static NAMES: Names<&'static ClassInfo> = Names::new();

/// Where the index's cursor is, for the same readers.
static SEEN: AtomicUsize = AtomicUsize::new(0);

impl Named for &'static ClassInfo {
    fn name(self) -> &'static str {
        self.name
    }

    fn into_word(self) -> NonNull<u8> {
        NonNull::from(self).cast()
    }

    unsafe fn from_word(word: NonNull<u8>) -> Self {
        // SAFETY: it came from a `&'static ClassInfo`.
        unsafe { word.cast().as_ref() }
    }
}

impl Index {
    /// Takes in the new blocks. Returns those that came after their class had gathered its own.
    fn catch_up(&mut self) -> Vec<&'static Block> {
        let mut late = Vec::new();
        for block in self.cursor.advance().into_iter().filter(|it| it.source != Source::Selector) {
            block.class.add_block(block);
            if block.source == Source::Class {
                self.classes.entry(block.class.name).or_default().push(block.class);
                NAMES.put(block.class);
            } else if block.class.is_gathered.load(Ordering::Relaxed) {
                late.push(block);
            }
        }
        SEEN.store(self.cursor.0, Ordering::Release);
        late
    }
}

/// Runs `read` on the index, with every block so far in it.
fn with_index<R>(read: impl FnOnce(&mut Index) -> R) -> R {
    let (late, result) = INDEX.with(|index| (index.catch_up(), read(index)));
    // These are from a library that was opened in some other way, so there is nobody to tell.
    late.into_iter().for_each(|block| _ = attach(block));
    result
}

/// Takes in the blocks of any library that has been opened since the last time.
#[inline]
pub(crate) fn catch_up() {
    if SEEN.load(Ordering::Acquire) != registration::newest() {
        with_index(|_| ());
    }
}

/// The blocks with which to define a class, oldest first. Any later one is attached to it.
pub(super) fn gather(infos: impl Iterator<Item = &'static ClassInfo>) -> Vec<&'static Block> {
    with_index(|_| {
        let infos = infos.inspect(|info| info.is_gathered.store(true, Ordering::Relaxed));
        infos.flat_map(|info| Vec::from_iter(info.blocks()).into_iter().rev()).collect()
    })
}

/// Takes in the blocks of a plug-in, and returns its classes.
#[cfg(target_os = "linux")]
pub(crate) fn add_blocks(blocks: Vec<&'static Block>) -> Result<Vec<&'static Class>, Error> {
    let late = with_index(|index| {
        blocks.iter().copied().for_each(registration::push);
        index.catch_up()
    });
    let attached: Vec<_> = late.into_iter().map(attach).collect();
    // Defining a class also shows whether a category on it is refused.
    let define = |block: &&'static Block| Ok((block.source, block.class.try_class()?));
    let defined: Vec<Result<_, Error>> = blocks.iter().map(define).collect();
    attached.into_iter().collect::<Result<(), _>>()?;
    let own =
        defined.into_iter().filter(|it| !matches!(it, Ok((source, _)) if *source != Source::Class));
    own.map(|defined| defined.map(|it| Class::wrap(it.1))).collect()
}

fn attach(block: &'static Block) -> Result<(), Error> {
    let class = block.class.try_class()?.instance_class();
    let mut members = Definition::new(class.name(), None, Origin::Built);
    let kind =
        if block.source == Source::Category { MethodKind::Category } else { MethodKind::Own };
    block.add_to(&mut members, kind);
    adopt(class.name(), Some(class), &mut members.methods, &members.notes)?;
    // SAFETY: a block holds only IMPs that were checked against its class.
    unsafe { class.attach(&members.methods, &members.class_methods, &members.notes) }
}

pub(super) fn classes_called(name: &str) -> Vec<&'static ClassInfo> {
    with_index(|index| index.classes.get(name).cloned()).unwrap_or_default()
}

/// Defines the classes called `name`. One that cannot be defined gives its error when it is used.
pub(crate) fn define_named(name: &str) {
    classes_called(name).into_iter().for_each(|info| _ = info.try_class());
}

/// Like [`define_named`], for every name.
pub(super) fn define_all() {
    all_classes().into_iter().for_each(|info| _ = info.try_class());
}

/// Every `#[class]`, whether or not it has been defined.
pub(crate) fn all_classes() -> Vec<&'static ClassInfo> {
    with_index(|index| index.classes.values().flatten().copied().collect())
}

impl Class {
    /// The class called `name`.
    #[doc(alias = "objc_getClass")]
    pub fn named(name: &str) -> Option<&'static Self> {
        let define = || {
            catch_up();
            NAMES.find(name.as_bytes()).and_then(|_| class_named_if(name, Self::is_visible))
        };
        rust_class_named(name).or_else(define).map(Self::wrap)
    }

    /// Every class, in the order of their names.
    #[doc(alias = "objc_copyClassList")]
    pub fn all() -> Vec<&'static Self> {
        define_all();
        classes_if(Self::is_visible).into_iter().map(Self::wrap).collect()
    }
}
