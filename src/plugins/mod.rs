//! Libraries that add classes and categories while the program runs, and can be rebuilt meanwhile.
//!
//! No library is ever unloaded. A rebuilt one is opened beside its earlier builds, and takes over
//! their names and the methods that they laid over other classes.

mod binary;
mod check;
#[cfg(target_os = "linux")]
mod detach;
mod history;
mod install;
mod metadata;
#[cfg_attr(windows, path = "windows.rs")]
#[cfg_attr(unix, path = "unix.rs")]
mod system;

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::{fmt, fs};

use minobjc_runtime::class::minobjc_runtime_identity;
use minobjc_runtime::{Error, ErrorKind, refuse};

use crate::types::builds::{self, crate_of};
use crate::types::{Block, Class, registration};
use binary::Binary;
use history::{Build, HISTORY};
use metadata::Metadata;

/// This many bytes at the start of a library hold its headers.
const HEADERS: usize = 1024;

/// What [`reload_plugin`] did. Methods are named as in `-[Tool price]`, and classes by their names.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Reload {
    /// This very build is in place already, so nothing was done.
    pub is_unchanged: bool,
    /// The build's classes.
    pub classes: Vec<&'static Class>,
    /// The classes that are new, and the methods that other classes have gained.
    pub added: Vec<String>,
    /// The classes that have a new generation, and the methods that have new code.
    pub replaced: Vec<String>,
    /// What the build before it had, and this one lacks.
    pub removed: Vec<String>,
}

impl fmt::Display for Reload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lists =
            [("added", &self.added), ("replaced", &self.replaced), ("removed", &self.removed)];
        let lists = lists.iter().filter(|list| !list.1.is_empty());
        let parts: Vec<_> =
            lists.map(|(verb, names)| format!("{verb} {}", names.join(", "))).collect();
        f.pad(&if parts.is_empty() { "unchanged".to_owned() } else { parts.join("; ") })
    }
}

/// Like [`reload_plugin`], but gives only the classes. There are none if the file is unchanged.
///
/// On Linux the first library from each path is opened by that path, so that a later `dlopen` finds the
/// same one. Its file may be overwritten once this has returned.
///
/// # Errors
/// As for [`reload_plugin`].
///
/// # Safety
/// As for [`reload_plugin`].
pub unsafe fn load_plugin(path: impl AsRef<Path>) -> Result<Vec<&'static Class>, Error> {
    // SAFETY: as the caller promises.
    unsafe { load(path.as_ref(), true) }.map(|reload| reload.classes)
}

/// Opens a library for good, defines its classes and attaches its categories. If it is a new build of
/// one that is loaded, from this path or another, it takes that one's place. Other threads may be
/// sending meanwhile. If two load builds of one plug-in at once, either build may prevail. The
/// [recipe](crate::recipes#plug-ins) says how to build one.
///
/// What is opened is a private copy, so the file may be overwritten at any time. A bare file name, with
/// no directory, is instead left to the system's search. That file is checked only once it is open, and
/// the system does not open it again.
///
/// # Errors
/// If the file is missing or incomplete, is another compiler's, was built against another build of a
/// `dylib` that has classes, or has a runtime of its own. The program then goes on as it was.
///
/// Also if one of its classes or categories is refused. An earlier build then keeps its place, though other
/// threads may meet the new one before this returns. If there is none, the rest of the new one is in place.
///
/// # Safety
/// Opening a library runs its code. These cannot be checked, and must hold:
///
/// - None of its code uses this crate before this returns, or runs on another thread until then.
/// - A crate that is linked into both it and the program's executable, or that is a `dylib` with no class,
///   is the same build in both.
/// - No value of one of its types goes from one build to another by way of `dyn Any`, or of anything
///   else that trusts a `TypeId`. That includes [`Value::Other`](crate::Value::Other).
/// - No other means opens a second build of it.
/// - The checks read the record that rustc leaves in a `dylib`. If the library has none, as when it is a
///   `cdylib`, or if that of the shared `dylib` cannot be read, they are the caller's to make. Every
///   crate in it that does not use this crate's macros must then be the same as in its earlier builds.
pub unsafe fn reload_plugin(path: impl AsRef<Path>) -> Result<Reload, Error> {
    // SAFETY: as the caller promises.
    unsafe { load(path.as_ref(), false) }
}

fn refusal(path: &Path, reason: impl fmt::Display) -> Error {
    Error::new(ErrorKind::BadPlugin, format!("cannot open the plug-in {path:?}: {reason}"))
}

/// # Safety
/// As for [`reload_plugin`].
#[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
unsafe fn load(path: &Path, by_path: bool) -> Result<Reload, Error> {
    if path.as_os_str().as_encoded_bytes().contains(&0) {
        refuse!(InvalidName, "the path {path:?} contains a NUL");
    }
    if path.parent() == Some(Path::new("")) {
        // SAFETY: the caller vouches for the library.
        let blocks = unsafe { open(path) }.map_err(|reason| refusal(path, reason))?;
        let Some((_, found)) = place_of(&blocks, path) else { return install::all(&blocks, None) };
        return check_and_install(&found, |_, _| Ok((blocks, found.clone())));
    }
    check_and_install(path, |path, file| {
        #[cfg(target_os = "linux")]
        if by_path && detach::claim(path) {
            // SAFETY: the caller vouches for the library.
            return Ok((unsafe { open(path) }?, path.to_owned()));
        }
        let copy = write_copy(path, file).map_err(|error| format!("cannot copy it: {error}"))?;
        // SAFETY: as above.
        let opened = unsafe { open(&copy) };
        // Windows refuses this while the file is in use, and a later load removes it.
        _ = fs::remove_file(&copy);
        Ok((opened?, copy))
    })
}

/// Where the library that was opened by `name` starts, and its path, if it has any of the blocks.
/// Libraries that it needs may have been opened with it, and their blocks came first.
fn place_of(blocks: &[&'static Block], name: &Path) -> Option<(*const u8, PathBuf)> {
    let last = system::library_of(std::ptr::from_ref(*blocks.last()?).cast());
    last.filter(|it| it.1.file_name() == name.file_name())
}

/// `open` is given the file's whole path and its contents, if they pass the checks. It returns the blocks
/// of the library, and the path by which it was opened.
fn check_and_install(
    given: &Path,
    open: impl FnOnce(&Path, &[u8]) -> Result<(Vec<&'static Block>, PathBuf), String>,
) -> Result<Reload, Error> {
    let refuse = |reason: String| refusal(given, reason);
    let path = std::path::absolute(given).map_err(|error| refusal(given, error))?;
    let file = fs::read(&path).map_err(|error| refusal(given, error))?;
    let binary = Binary::read(&file).ok_or_else(|| refusal(given, "it is not a whole library"))?;
    let (metadata, libraries) =
        (binary.metadata.and_then(Metadata::read), check::shared_libraries(&[]));
    let stamp = stamp(&file, metadata.as_ref());
    let is_linked = |own| libraries.iter().any(|it| it.is_current && it.metadata.own == own);
    if HISTORY.with(|it| it.is_latest(stamp))
        || metadata.as_ref().is_some_and(|it| is_linked(it.own.clone()))
    {
        return Ok(Reload { is_unchanged: true, ..Reload::default() });
    }
    HISTORY.with(|it| it.refusal_of(stamp)).map_or(Ok(()), Err)?;
    let fits = |libraries: &[_]| binary.metadata.map_or(Ok(()), |it| check::fits(it, libraries));
    fits(&libraries).map_err(refuse)?;
    metadata
        .as_ref()
        .map_or(Ok(()), |it| HISTORY.with(|history| history.check(it)))
        .map_err(refuse)?;

    let (blocks, opened) = open(&path, &file).map_err(refuse)?;
    let base = place_of(&blocks, &opened).map(|it| it.0);
    base.into_iter().for_each(|base| check::ignore(base.addr()));
    let addresses = base.map_or(0..0, |base| binary.addresses(base.addr()));
    let (own, others): (Vec<&Block>, Vec<_>) =
        blocks.iter().partition(|&&block| addresses.contains(&std::ptr::from_ref(block).addr()));
    // SAFETY: a library starts there.
    let verdict = if base.is_some_and(|base| !unsafe { system::is_loaded_from(base, &file) }) {
        Err("it changed while it was being opened".to_owned())
    } else {
        fits(&check::shared_libraries(&others))
    };
    #[cfg(target_os = "linux")]
    if opened == path {
        // SAFETY: the library has just been opened, so no other thread runs it.
        unsafe { detach::from_file(&addresses) };
    }
    if let Err(reason) = verdict {
        // The libraries that came with it stay open, and will not register again.
        _ = install::all(&others, None);
        return Err(refuse(reason));
    }

    let crates = own.iter().map(|block| crate_of(block.module)).collect();
    let build = Build { path, stamp, metadata, crates, blocks: own, refused: None };
    let mut succession = HISTORY.with(|it| it.add(build));
    builds::renew(addresses.clone(), std::mem::take(&mut succession.renewed));
    let result = install::all(&blocks, Some((addresses, &succession)));
    if let (Err(reason), Some(earlier)) = (&result, succession.earlier) {
        HISTORY.with(|it| it.restore(succession.plugin, earlier, reason.clone()));
    }
    result
}

/// A number for the contents of a file. rustc's and the linker's own hashes spare reading it all.
fn stamp(file: &[u8], metadata: Option<&Metadata>) -> u64 {
    let (mut hasher, build) = (DefaultHasher::new(), metadata.map(|it| it.own.1));
    (build, file.len(), build.and(file.get(..HEADERS)).unwrap_or(file)).hash(&mut hasher);
    hasher.finish()
}

/// A loader hands back the old library for a path that it has seen, and a library crashes if its file is
/// overwritten. The copy goes beside the original if it can, where what it needs may be too.
fn write_copy(path: &Path, file: &[u8]) -> std::io::Result<PathBuf> {
    static COUNT: AtomicUsize = AtomicUsize::new(0);
    let suffix = format!(".minobjc.{}", path.file_name().unwrap_or_default().display());
    let name = format!(".{}-{}{suffix}", std::process::id(), COUNT.fetch_add(1, Ordering::Relaxed));
    let write = |directory: &Path| {
        if cfg!(windows) {
            // Those in use cannot be removed, and a young one may be about to be opened.
            let copies = fs::read_dir(directory)?.flatten().map(|entry| entry.path());
            let is_old = |it: &PathBuf| {
                fs::metadata(it)
                    .and_then(|it| it.modified())
                    .is_ok_and(|it| it.elapsed().is_ok_and(|it| it.as_secs() > 60))
            };
            copies
                .filter(|it| it.to_string_lossy().ends_with(&suffix) && is_old(it))
                .for_each(|it| _ = fs::remove_file(it));
        }
        let copy = directory.join(&name);
        let written = fs::File::create_new(&copy)?.write_all(file);
        written.inspect_err(|_| _ = fs::remove_file(&copy)).map(|()| copy)
    };
    write(path.parent().unwrap_or(path)).or_else(|_| write(&std::env::temp_dir()))
}

/// Opens a library, and returns the blocks that it and those that it needs have registered. No other
/// thread may find a class of which only some have been.
///
/// # Safety
/// It runs the library's constructors.
unsafe fn open(path: &Path) -> Result<Vec<&'static Block>, String> {
    // SAFETY: as the caller promises.
    let (theirs, blocks) =
        registration::intercept(|| unsafe { system::open(path, c"minobjc_runtime_identity") });
    let theirs = theirs?;
    if !theirs.is_null() && theirs.addr() != (&raw const minobjc_runtime_identity).addr() {
        return Err("it has a separate copy of the minobjc runtime: it and the program must share one through a `dylib`".into());
    }
    Ok(blocks)
}
