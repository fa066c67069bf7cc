//! Refuses a file that was not built for this program, before any of its code runs.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use minobjc_runtime::Guarded;

use super::binary::Binary;
use super::metadata::{self, Metadata};
use super::system;
use crate::define::index;
use crate::types::Block;
use crate::types::builds::crate_of;

/// A Rust `dylib` that has classes, and that the system loaded.
pub(super) struct Shared {
    pub path: PathBuf,
    /// That of its file.
    pub metadata: Metadata,
    /// The file is still the one that was loaded.
    pub is_current: bool,
}

/// By where each starts. A file is read once, since a build may replace it at any time.
static LIBRARIES: Guarded<BTreeMap<usize, Option<Arc<Shared>>>> = Guarded::new(BTreeMap::new());

/// Leaves out of [`shared_libraries`] a plug-in that this crate has opened.
pub(super) fn ignore(base: usize) {
    LIBRARIES.with(|known| known.insert(base, None));
}

/// Those that are in use, and those that the `new` blocks come from. The one with the runtime is among
/// them, as it has the root classes.
pub(super) fn shared_libraries(new: &[&'static Block]) -> Vec<Arc<Shared>> {
    let classes = index::all_classes().into_iter().chain(new.iter().map(|block| block.class));
    let one_of_each: BTreeMap<_, _> = classes.rev().map(|it| (crate_of(it.path()), it)).collect();
    for info in one_of_each.into_values() {
        let Some((base, path)) = system::library_of(std::ptr::from_ref(info).cast()) else {
            continue;
        };
        if !LIBRARIES.with(|known| known.contains_key(&base.addr())) {
            let shared = std::fs::read(&path).ok().and_then(|file| {
                let metadata = Metadata::read(Binary::read(&file)?.metadata?)?;
                // SAFETY: a library starts there.
                let is_current = unsafe { system::is_loaded_from(base, &file) };
                Some(Arc::new(Shared { path, metadata, is_current }))
            });
            LIBRARIES.with(|known| _ = known.entry(base.addr()).or_insert(shared));
        }
    }
    LIBRARIES.with(|known| known.values().flatten().cloned().collect())
}

/// Says what is wrong with a plug-in that has this `.rustc` section.
pub(super) fn fits(section: &[u8], libraries: &[Arc<Shared>]) -> Result<(), String> {
    let ours = libraries.iter().find(|it| it.is_current).map(|it| &it.metadata.compiler);
    if let (Some(theirs), Some(ours)) = (metadata::compiler(section), ours)
        && theirs != *ours
    {
        return Err(format!("it was built by {theirs}, and the program by {ours}"));
    }
    let Some(plugin) = Metadata::read(section) else { return Ok(()) };
    for Shared { path, metadata: Metadata { own, .. }, is_current } in
        libraries.iter().map(|it| &**it)
    {
        let mut uses = plugin.dependencies.iter().chain([&plugin.own]);
        match uses.find(|it| it.0 == own.0) {
            Some(_) if !is_current => {
                return Err(format!(
                    "it needs {path:?}, which has been rebuilt since the program started"
                ));
            }
            Some(used) if used != own => {
                return Err(format!("it was built against another build of {path:?}"));
            }
            _ => {}
        }
    }
    Ok(())
}
