//! Which class a name finds, when several have it.

use std::ptr::NonNull;
use std::sync::atomic::Ordering::{Acquire, Release};

use minobjc_runtime::class::{class_named_if, classes_if, rust_class_named};
use minobjc_runtime::names::{Named, Names};

use super::index;
use crate::types::{Class, ClassInfo, Kind};

/// How good a class's claim to its name is, best first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Claim {
    /// It was given the name, or is one of the library's.
    Given,
    /// It has its struct's name.
    Plain,
    /// The same inside a function, like a test's mock. A program's own `LocalObject` comes before the
    /// root, too.
    Weak,
}

impl ClassInfo {
    fn claim(&self) -> Claim {
        match self.kind {
            Kind::Subclass { paths: (Some(outside), path), .. } => {
                let is_outside = outside.replace("r#", "") == path().replace("r#", "");
                if is_outside { Claim::Plain } else { Claim::Weak }
            }
            Kind::LocalRoot => Claim::Weak,
            _ => Claim::Given,
        }
    }

    /// Whether the runtime lists the class under a key of its own, given all that have its name. Two
    /// that were both given the name are not, so the second is refused, unless it is the first in
    /// another version or build of its crate.
    fn is_apart_from(&self, all: &[&Self]) -> bool {
        // Whatever its claim, an earlier build's class may be listed under the name already.
        let is_other = |info: &&Self| info.identity() != self.identity();
        self.identity().1 != 0 && all.iter().any(is_other)
            || all.iter().min_by_key(|info| info.claim()).is_some_and(|owner| {
                is_other(owner) && (self.claim() != Claim::Given || owner.path() == self.path())
            })
    }

    /// What the class is listed under, if not its name.
    pub(super) fn key(&self) -> Option<String> {
        let is_apart = self.is_apart_from(&index::classes_called(self.name));
        is_apart.then(|| format!("{}\0{:?}", self.name, self.identity()))
    }
}

/// A class, under its name or else its path.
#[derive(Clone, Copy)]
struct Entry<const BY_PATH: bool>(&'static ClassInfo);

impl<const BY_PATH: bool> Named for Entry<BY_PATH> {
    fn name(self) -> &'static str {
        if BY_PATH { self.0.path() } else { self.0.name }
    }

    fn into_word(self) -> NonNull<u8> {
        NonNull::from(self.0).cast()
    }

    unsafe fn from_word(word: NonNull<u8>) -> Self {
        // SAFETY: it came from a `&'static ClassInfo`.
        Self(unsafe { word.cast().as_ref() })
    }
}

// These are for readers that take no lock.
static NAMES: Names<Entry<false>> = Names::new();
static PATHS: Names<Entry<true>> = Names::new();

/// Works out what one name finds, from all the classes that have it. It needs the index's lock.
pub(super) fn settle(all: &[&'static ClassInfo], is_live: impl Fn(&ClassInfo) -> bool) {
    let live = all.iter().filter(|info| is_live(info));
    live.clone().for_each(|&info| PATHS.put(Entry(info)));
    let Some(&best) = live.clone().min_by_key(|info| info.claim()) else { return };
    let is_rival =
        |other: &&ClassInfo| other.identity() != best.identity() && other.claim() == best.claim();
    best.is_ambiguous.store(best.claim() != Claim::Weak && live.clone().any(is_rival), Release);
    best.is_apart.store(best.is_apart_from(all), Release);
    NAMES.put(Entry(best));
}

impl Class {
    /// The class called `name`, or with that path, such as `app::ui::Node`.
    ///
    /// A name that several classes have finds none of them, but a class inside a function gives way to
    /// any other. Of a plug-in's classes it finds those of the latest build.
    #[doc(alias = "objc_getClass")]
    pub fn named(name: &str) -> Option<&'static Self> {
        index::catch_up();
        let define = |info: &'static ClassInfo| info.try_class().ok();
        let is_live = |info: &&ClassInfo| !info.is_retired.load(Acquire);
        let found = match NAMES.find(name.as_bytes()).map(|entry| entry.0) {
            // It may have been retired just after it was found.
            Some(info)
                if !is_live(&info)
                    && NAMES.find(name.as_bytes()).is_some_and(|it| is_live(&it.0)) =>
            {
                return Self::named(name);
            }
            Some(info) if !is_live(&info) || info.is_ambiguous.load(Acquire) => None,
            Some(info) if info.is_apart.load(Acquire) => define(info),
            Some(_) => rust_class_named(name).or_else(|| class_named_if(name, Self::is_visible)),
            None => rust_class_named(name)
                .or_else(|| define(Some(PATHS.find(name.as_bytes())?.0).filter(is_live)?)),
        };
        found.map(Self::wrap)
    }

    /// Every class, in the order of their names.
    #[doc(alias = "objc_copyClassList")]
    pub fn all() -> Vec<&'static Self> {
        index::define_all();
        classes_if(Self::is_visible).into_iter().map(Self::wrap).collect()
    }
}
