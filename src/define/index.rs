//! Sorts the blocks that have been registered by their classes.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicUsize, Ordering};

use minobjc_runtime::class::{DEFINER, Definition, MethodKind, Origin};
use minobjc_runtime::{self as runtime, Error, Guarded};

use super::names;
use super::protocols::adopt;
use crate::types::registration::{self, Cursor};
use crate::types::{Block, ClassInfo, Source};

/// Notes a block for later. It allocates nothing and takes no lock.
pub fn register(block: &'static Block) {
    DEFINER.get_or_init(|| &(define_named as _));
    // WebAssembly, and the C interface, can run constructors more than once.
    if !block.is_registered.swap(true, Ordering::Relaxed) {
        registration::push(block);
    }
}

struct Index {
    cursor: Cursor,
    classes: BTreeMap<&'static str, Vec<&'static ClassInfo>>,
    /// The addresses of classes that are about to be retired.
    retiring: Vec<usize>,
}

static INDEX: Guarded<Index> =
    Guarded::new(Index { cursor: Cursor::START, classes: BTreeMap::new(), retiring: Vec::new() });

/// Where the index's cursor is, for readers that take no lock.
static SEEN: AtomicUsize = AtomicUsize::new(0);

impl Index {
    fn settle(&self, name: &str) {
        let is_live = |info: &ClassInfo| {
            !info.is_retired.load(Ordering::Relaxed)
                && !self.retiring.contains(&std::ptr::from_ref(info).addr())
        };
        names::settle(self.classes.get(name).map_or(&[], Vec::as_slice), is_live);
    }

    /// Readers take no lock, and must never find a name with no class in between. So the classes that
    /// `succeed` brings win their names before the `old` ones give them up.
    #[cfg(any(unix, windows))]
    fn retire<R>(&mut self, old: &[&ClassInfo], succeed: impl FnOnce(&mut Self) -> R) -> R {
        self.retiring = old.iter().map(|info| std::ptr::from_ref(*info).addr()).collect();
        let result = succeed(self);
        old.iter().for_each(|info| self.settle(info.name));
        old.iter().for_each(|info| info.is_retired.store(true, Ordering::Release));
        self.retiring.clear();
        result
    }

    /// Takes in the new blocks. Returns those that came after their class had gathered its own.
    fn catch_up(&mut self) -> Vec<&'static Block> {
        let (mut late, mut new_names) = (Vec::new(), BTreeSet::new());
        for block in self.cursor.advance().into_iter().filter(|it| it.source != Source::Selector) {
            block.class.add_block(block);
            if block.source == Source::Class {
                self.classes.entry(block.class.name).or_default().push(block.class);
                new_names.insert(block.class.name);
            } else if block.class.is_gathered.load(Ordering::Relaxed)
                && !block.is_overlay.load(Ordering::Relaxed)
            {
                late.push(block);
            }
        }
        new_names.into_iter().for_each(|name| self.settle(name));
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
        let blocks = infos.flat_map(|info| Vec::from_iter(info.blocks()).into_iter().rev());
        blocks.filter(|block| !block.is_overlay.load(Ordering::Relaxed)).collect()
    })
}

/// Takes in a library's blocks. Its classes take the names of those that it has `replaced`.
#[cfg(any(unix, windows))]
pub(crate) fn add_blocks(blocks: &[&'static Block], replaced: &[&ClassInfo]) -> Result<(), Error> {
    let late = with_index(|index| {
        blocks.iter().copied().for_each(registration::push);
        index.retire(replaced, Index::catch_up)
    });
    late.into_iter().map(attach).fold(Ok(()), Result::and)
}

/// Gives names back to the classes of an `earlier` build, from those of one that has been `refused`.
#[cfg(any(unix, windows))]
pub(crate) fn restore(earlier: &[&ClassInfo], refused: &[&ClassInfo]) {
    with_index(|index| {
        index.retire(refused, |index| {
            earlier.iter().for_each(|info| info.is_retired.store(false, Ordering::Release));
            earlier.iter().for_each(|info| index.settle(info.name));
        });
    });
}

fn attach(block: &'static Block) -> Result<(), Error> {
    attach_to(block.class.try_class()?, block)
}

pub(super) fn attach_to(
    class: &'static runtime::Class,
    block: &'static Block,
) -> Result<(), Error> {
    let kind =
        if block.source == Source::Category { MethodKind::Category } else { MethodKind::Own };
    let (class, members) = (class.instance_class(), members(class, block, kind)?);
    // SAFETY: a block holds only IMPs that were checked against its class.
    unsafe { class.attach(&members.methods, &members.class_methods, &members.notes) }
}

/// What `block` has for its class, which has been defined without it.
pub(crate) fn members(
    class: &'static runtime::Class,
    block: &'static Block,
    kind: MethodKind,
) -> Result<Definition<'static>, Error> {
    let mut members = Definition::new(class.name(), None, Origin::Built);
    block.add_to(&mut members, kind);
    adopt(class.name(), Some(class.instance_class()), &mut members.methods, &members.notes)?;
    Ok(members)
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

/// Every `#[class]` that has not been retired, whether or not it has been defined.
pub(crate) fn all_classes() -> Vec<&'static ClassInfo> {
    let is_live = |info: &&ClassInfo| !info.is_retired.load(Ordering::Relaxed);
    with_index(|index| index.classes.values().flatten().copied().filter(is_live).collect())
}
