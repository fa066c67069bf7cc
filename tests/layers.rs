//! The folders of each crate import each other one way.

use std::path::{Path, PathBuf};

/// From the lowest up. A module may import those of the layers before its own.
type Layers = &'static [&'static [&'static str]];

const CRATES: [(&str, Layers); 3] = [
    (
        "runtime/src",
        &[&["base"], &["kernel"], &["closures", "fast", "foreign", "reclaim"], &["fork"]],
    ),
    ("src", &[&["types"], &["send"], &["define"], &["by_name", "change", "plugins", "store"]]),
    (
        "capi/src",
        &[
            &["base"],
            &["collector", "memory"],
            &["reflection"],
            &["language"],
            &["nsobject"],
            &["setup"],
            &["loader"],
        ],
    ),
];

fn files_in(directory: &Path) -> Vec<PathBuf> {
    let paths = directory.read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect()
}

/// The names at the top of the crate that `source` uses, if it is a module `depth` below that.
fn imports(source: &str, depth: usize) -> Vec<String> {
    let code: String =
        source.lines().flat_map(|line| [line.split("//").next().unwrap(), " "]).collect();
    let is_name = |it: char| it.is_alphanumeric() || it == '_';
    let mut names = Vec::new();
    for top in ["crate::".to_owned(), "super::".repeat(depth)] {
        for (start, _) in code.match_indices(&top) {
            // After a `$` it is a macro's path, which is used by the macro's caller.
            if code[..start].ends_with('$') {
                continue;
            }
            // The first name, or the first of each path in a group.
            let (mut rest, mut nesting) = (&code[start + top.len()..], 0_usize);
            loop {
                if nesting == 0 && rest.starts_with('{') {
                    (rest, nesting) = (&rest[1..], 1);
                }
                names.push(rest.trim_start().chars().take_while(|&it| is_name(it)).collect());
                let next = rest.find(|it| {
                    nesting = nesting + usize::from(nesting > 0 && it == '{')
                        - usize::from(nesting > 0 && it == '}');
                    nesting == 0 || nesting == 1 && it == ','
                });
                match next {
                    Some(comma) if nesting == 1 => rest = &rest[comma + 1..],
                    _ => break,
                }
            }
        }
    }
    names.retain(|name: &String| !name.is_empty());
    names
}

/// What the file at `path` within a crate imports, and may not.
fn faults(layers: Layers, path: &Path, source: &str) -> Vec<String> {
    let module = path.iter().next().unwrap().to_str().unwrap().trim_end_matches(".rs");
    let layer = |name: &str| layers.iter().position(|layer| layer.contains(&name));
    let own = layer(module).unwrap_or_else(|| panic!("{module} is in no layer"));
    let depth = path.iter().count() - usize::from(path.ends_with("mod.rs"));
    let mut names = imports(source, depth);
    // A name that is in no layer is one that `lib.rs` exports, which could come from any. These two
    // are macros of the lowest, which have no other path.
    names.retain(|name| ![module, "refuse", "__register"].contains(&&**name));
    names.retain(|name| layer(name).is_none_or(|layer| layer >= own));
    names
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "WebAssembly is given no files")]
fn each_folder_imports_only_those_below_it() {
    let mut all = Vec::new();
    for (directory, layers) in CRATES {
        let directory = Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(directory);
        let files = files_in(&directory);
        assert!(files.len() > 30);
        for file in files.iter().filter(|file| !file.ends_with("lib.rs")) {
            let (path, source) = (file.strip_prefix(&directory), std::fs::read_to_string(file));
            let names = faults(layers, path.unwrap(), &source.unwrap());
            all.extend(names.iter().map(|name| format!("{} imports {name}", file.display())));
        }
    }
    assert!(all.is_empty(), "{all:#?}");
}

#[test]
fn an_import_is_found_however_it_is_written() {
    for (path, source, expected) in [
        ("kernel/lookup.rs", "use crate::base::lock; use super::cache; // crate::fast", ""),
        ("kernel/lookup.rs", "fn f() { crate::fast::withdraw(a, b) }", "fast"),
        (
            "kernel/lookup.rs",
            "use crate::{\nbase::{lock, os},\nfast::Gate,\nfork,\n};",
            "fast fork",
        ),
        ("kernel/lookup.rs", "use super::super::fast;", "fast"),
        ("kernel/mod.rs", "use super::fast;", "fast"),
        ("kernel/mod.rs", "use crate::collector;", "collector"),
        ("fast/gate.rs", "use crate::closures::Code;", "closures"),
    ] {
        assert_eq!(faults(CRATES[0].1, Path::new(path), source).join(" "), expected, "{source}");
    }
}
