//! The plug-ins that have been loaded, and the builds of crates that came with them.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use minobjc_runtime::{Error, Guarded};

use super::metadata::{Crate, Metadata, Name};
use crate::types::Block;

/// One build of a plug-in.
pub(super) struct Build {
    pub path: PathBuf,
    /// The same just for files of the same contents.
    pub stamp: u64,
    pub metadata: Option<Metadata>,
    /// The crates in it that use the macros, and their blocks. They are known once it is open.
    pub crates: BTreeSet<&'static str>,
    pub blocks: Vec<&'static Block>,
    /// The stamp of a later build that was opened and then refused, and the reason.
    pub refused: Option<(u64, Error)>,
}

impl Build {
    /// Whether both are builds of one plug-in. Cargo changes a crate's id when it gains a dependency.
    fn is_rebuild_of(&self, other: &Self) -> bool {
        match (&self.metadata, &other.metadata) {
            (Some(a), Some(b)) => {
                a.stable_id == b.stable_id
                    || a.own.0.name == b.own.0.name && self.path == other.path
            }
            _ => self.path == other.path || !self.crates.is_empty() && self.crates == other.crates,
        }
    }
}

pub(super) struct History {
    /// The latest build of each plug-in.
    plugins: Vec<Build>,
    /// The first build that was seen of each crate that a plug-in uses.
    first: BTreeMap<Crate, u64>,
    loads: u64,
}

pub(super) static HISTORY: Guarded<History> =
    Guarded::new(History { plugins: Vec::new(), first: BTreeMap::new(), loads: 0 });

/// What a build changes.
pub(super) struct Succession {
    /// The number of its plug-in.
    pub plugin: usize,
    /// The crates whose types are not those that the program first met, each with a number for its build.
    pub renewed: Vec<(String, u64)>,
    /// The build before it.
    pub earlier: Option<Build>,
}

impl History {
    pub fn is_latest(&self, stamp: u64) -> bool {
        self.plugins.iter().any(|build| build.stamp == stamp)
    }

    /// Spares opening one file again and again, which would leave a copy mapped each time.
    pub fn refusal_of(&self, stamp: u64) -> Option<Error> {
        let mut refusals = self.plugins.iter().filter_map(|build| build.refused.as_ref());
        refusals.find(|it| it.0 == stamp).map(|it| it.1.clone())
    }

    /// Makes an `earlier` build the latest again.
    pub fn restore(&mut self, plugin: usize, earlier: Build, reason: Error) {
        let refused = Some((self.plugins[plugin].stamp, reason));
        self.plugins[plugin] = Build { refused, ..earlier };
    }

    fn changed<'a>(&self, metadata: &'a Metadata) -> impl Iterator<Item = &'a (Crate, u64)> {
        metadata
            .dependencies
            .iter()
            .filter(|it| self.first.get(&it.0).is_some_and(|&first| first != it.1))
    }

    /// Refuses a build whose types could not be told from those of an earlier one.
    pub fn check(&self, metadata: &Metadata) -> Result<(), String> {
        for (changed, _) in self.changed(metadata) {
            let is_it =
                |build: &&Build| build.metadata.as_ref().is_some_and(|it| it.own.0 == *changed);
            if let Some(Build { path, .. }) = self.plugins.iter().find(is_it) {
                return Err(format!(
                    "it links to the plug-in {path:?}, but not to the first build of that"
                ));
            }
            if matches!(changed.name, Name::Numbered(_)) {
                return Err("a crate that it links has changed, and has a name that rustc does not record, such as `common`: rename that crate".into());
            }
        }
        Ok(())
    }

    pub fn add(&mut self, build: Build) -> Succession {
        let plugin = self.plugins.iter().position(|other| build.is_rebuild_of(other));
        let (mut renewed, mut others) = (Vec::new(), build.crates.clone());
        if let Some(metadata) = &build.metadata {
            for (changed, hash) in self.changed(metadata) {
                renewed.extend(spelled(changed).map(|name| (name.to_owned(), *hash)));
            }
            for (used, hash) in metadata.dependencies.iter().chain([&metadata.own]) {
                self.first.entry(used.clone()).or_insert(*hash);
            }
            others.retain(|&name| {
                !metadata.dependencies.iter().any(|it| spelled(&it.0) == Some(name))
            });
        }
        // The plug-in's own crate is among the rest, and is new each time.
        let own = build
            .metadata
            .as_ref()
            .and_then(|it| spelled(&it.own.0))
            .filter(|it| !others.contains(it));
        let others = others.iter().copied().chain(own).filter(|_| plugin.is_some());
        self.loads += 1;
        renewed.extend(others.map(|name| (name.to_owned(), self.loads)));

        let earlier = match plugin {
            Some(plugin) => Some(std::mem::replace(&mut self.plugins[plugin], build)),
            None => {
                self.plugins.push(build);
                None
            }
        };
        Succession { plugin: plugin.unwrap_or(self.plugins.len() - 1), renewed, earlier }
    }
}

fn spelled(used: &Crate) -> Option<&str> {
    if let Name::Spelled(name) = &used.name { Some(name) } else { None }
}
