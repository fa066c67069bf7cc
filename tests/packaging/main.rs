//! Programs outside the checkout that depend on minobjc. They take minutes, so they run only with
//! `--ignored`. The one that uses git sees what is committed.
#![cfg(all(target_os = "linux", not(minobjc_portable)))]

#[path = "../common/programs.rs"]
#[allow(dead_code)]
mod programs;

mod plugins;

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use programs::{assert_has, disassemble, root, run, scratch};

const PRINTED: &str = "Rex says ... WOOF\n";

fn readme_example() -> String {
    let readme = fs::read_to_string(root().join("README.md")).unwrap();
    readme.split("```rust\n").nth(1).unwrap().split("```").next().unwrap().to_owned()
}

/// A package of its own in the system's temporary directory.
struct Project(PathBuf);

impl Project {
    /// `manifest` follows the `[dependencies]` line.
    fn new(name: &str, manifest: &str, files: &[(&str, &str)]) -> Self {
        let directory = std::env::temp_dir().join(format!("minobjc-{name}-{}", std::process::id()));
        let manifest =
            format!("[package]\nname = '{name}'\nedition = '2024'\n[dependencies]\n{manifest}");
        for (file, text) in files.iter().chain(&[("Cargo.toml", &*manifest)]) {
            fs::create_dir_all(directory.join(file).parent().unwrap()).unwrap();
            fs::write(directory.join(file), text).unwrap();
        }
        Self(directory)
    }

    fn by_path(name: &str, manifest: &str, files: &[(&str, &str)]) -> Self {
        Self::new(name, &format!("minobjc.path = '{}'\n{manifest}", root().display()), files)
    }

    /// They share a target directory, so that the macros are built once.
    fn built() -> PathBuf {
        programs::profile_dir().join("packaging")
    }

    fn cargo(&self, arguments: &[&str]) -> Command {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.current_dir(&self.0).env("CARGO_TARGET_DIR", Self::built()).args(arguments);
        cargo
    }
}

impl Drop for Project {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.0);
    }
}

/// Checks that every instruction that loads a pointer to buckets is followed by a recorded range.
#[track_caller]
fn assert_every_lookup_is_recorded(file: &Path) {
    let code = disassemble(file, &[]);
    let loads_buckets = |text: &str| text == "add 0x10(%r10),%r11" || text == "ldr x10, [x16, #16]";
    let lookups: BTreeSet<_> = code
        .array_windows()
        .filter(|[load, _]| loads_buckets(&load.1))
        .map(|[_, next]| next.0)
        .collect();

    let headers = run(Command::new("objdump").arg("-h").arg(file));
    let fields: Vec<_> =
        headers.split_once(" minobjc_ranges ").unwrap().1.split_whitespace().collect();
    let [size, address, _, offset] =
        [0, 1, 2, 3].map(|index| usize::from_str_radix(fields[index], 16).unwrap());
    let section = &fs::read(file).unwrap()[offset..][..size];
    let entry = |(index, record): (usize, &[u8])| {
        (address + 8 * index)
            .wrapping_add_signed(i32::from_le_bytes(*record.first_chunk().unwrap()) as isize)
    };
    let recorded: BTreeSet<_> = section.chunks(8).enumerate().map(entry).collect();

    assert!(lookups.len() > 10, "there are no call sites besides the messengers");
    assert_eq!(lookups, recorded);
}

#[test]
#[ignore = "slow"]
fn the_readme_example_runs_from_a_git_url() {
    let manifest = format!("minobjc.git = 'file://{}'", root().display());
    let project = Project::new("from_git", &manifest, &[("src/main.rs", &readme_example())]);
    assert_eq!(run(&mut project.cargo(&["run", "--quiet"])), PRINTED);
}

#[test]
#[ignore = "slow"]
fn the_first_command_builds_few_crates_and_needs_no_c_compiler() {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(root()).env("CC", "false").env("CARGO_TARGET_DIR", scratch("first"));
    let output = run(cargo.args(["run", "--color=never", "--example", "shapes"]));
    assert!((4..=20).contains(&output.matches(" Compiling ").count()), "{output}");
}

#[test]
#[ignore = "slow"]
fn a_derive_of_serdes_says_which_feature_it_needs() {
    let source = "#[minobjc::class] #[derive(serde::Serialize)] struct Dog { #[serde(skip)] age: u8 } fn main() {}";
    let project = Project::by_path("featureless", "", &[("src/main.rs", source)]);
    let (_, output) = programs::attempt(&mut project.cargo(&["check"]), "");
    assert_has(output, &["need minobjc's feature `serde`", "due to 1 previous error"]);
}

#[test]
#[ignore = "slow"]
fn the_reference_has_no_dead_link_and_a_class_opens_with_its_methods() {
    let source = "#[minobjc::class] pub struct Shape; #[minobjc::methods] impl Shape { pub fn area(&self) -> u8; }";
    let project = Project::by_path("documented", "", &[("src/lib.rs", source)]);
    run(&mut project.cargo(&["doc", "--no-deps", "-p", "documented", "-p", "minobjc"]));
    let page = |path: &str| fs::read_to_string(Project::built().join("doc").join(path)).unwrap();
    let class = page("documented/struct.Shape.html");
    assert_has(&class, &["id=\"method.area\"", "Abstract:"]);
    assert!(!class.contains("AREA"));
    for module in ["guide", "recipes", "saving"] {
        let text = page(&format!("minobjc/{module}/index.html"));
        let links = text.split("href=\"").filter_map(|rest| rest.split(['"', '#']).next());
        assert_eq!(Vec::from_iter(links.filter(|link| link.ends_with(".md"))), [""; 0], "{module}");
    }
}

#[test]
#[ignore = "slow"]
fn the_macros_and_the_library_may_differ_in_debug_assertions() {
    let profiles = "[profile.dev.package.minobjc-macros]\ndebug-assertions = false\n\
        [profile.release.package.minobjc-macros]\ndebug-assertions = true";
    let source =
        readme_example().replace("fn main", "fn example") + include_str!("../programs/mixed.rs");
    let project = Project::by_path("mixed", profiles, &[("src/main.rs", &source)]);
    for profile in ["dev", "release"] {
        assert_eq!(run(&mut project.cargo(&["run", "--quiet", "--profile", profile])), PRINTED);
    }
}

#[test]
#[ignore = "slow"]
fn the_readme_example_runs_from_the_packages() {
    let (directory, version) = (scratch("packages"), env!("CARGO_PKG_VERSION"));
    let package = ["package", "--allow-dirty", "--no-verify", "--target-dir"];
    let names = ["minobjc", "minobjc-capi", "minobjc-macros", "minobjc-msgsend", "minobjc-runtime"];
    let mut cargo = Command::new(env!("CARGO"));
    run(cargo
        .current_dir(root())
        .args(package)
        .arg(&directory)
        .args(names.map(|it| format!("-p{it}"))));

    let project = Project::new("from_packages", "", &[("src/main.rs", &readme_example())]);
    let mut manifest = fs::read_to_string(project.0.join("Cargo.toml")).unwrap();
    manifest += &format!("minobjc = '{version}'\nminobjc-capi = '{version}'\n[patch.crates-io]\n");
    for name in names {
        // A package's files all have one old date, by which cargo would reuse an earlier build.
        run(Command::new("tar")
            .current_dir(&project.0)
            .args(["--touch", "-xf"])
            .arg(directory.join(format!("package/{name}-{version}.crate"))));
        let unpacked = project.0.join(format!("{name}-{version}"));
        for (file, is_shipped) in [
            ("README.md", true),
            ("LICENSE-MIT", true),
            ("LICENSE-APACHE", true),
            ("tests", false),
            (".ci", false),
        ] {
            assert_eq!(unpacked.join(file).exists(), is_shipped, "{name}: {file}");
        }
        manifest += &format!("{name}.path = '{name}-{version}'\n");
    }
    fs::write(project.0.join("Cargo.toml"), manifest).unwrap();
    assert_eq!(run(&mut project.cargo(&["run", "--quiet"])), PRINTED);
}

#[test]
#[ignore = "slow"]
fn every_way_of_linking_records_every_lookup() {
    let profiles = "[profile.fat]\ninherits = 'release'\nlto = 'fat'\ncodegen-units = 1\npanic = 'abort'\ndebug = true";
    let project = Project::by_path("linked", profiles, &[("src/main.rs", &readme_example())]);
    for profile in ["release", "fat"] {
        for linker in ["bfd", "lld"] {
            let flags = format!("-Clink-args=-fuse-ld={linker} -Wl,--gc-sections,-z,start-stop-gc");
            run(&mut project.cargo(&["rustc", "--profile", profile, "--", &flags]));
            let program = Project::built().join(profile).join("linked");
            let comment = run(Command::new("readelf").args(["-p", ".comment"]).arg(&program));
            assert_eq!(comment.contains("LLD"), linker == "lld");
            assert_eq!(run(&mut Command::new(&program)), PRINTED);
            assert_every_lookup_is_recorded(&program);
        }
    }
}

#[test]
#[ignore = "slow"]
fn the_launcher_builds_its_example() {
    if programs::has_tool("gdb") {
        let mut launcher = Command::new(root().join("debugger/step-through"));
        launcher.env("CARGO_TARGET_DIR", Project::built()).args(["-batch", "-ex", "objc-explain"]);
        assert_has(run(&mut launcher), &["minobjc_msgSend, phase entry", "@selector(speak)"]);
    }
}

/// Sends and flushes on two threads, so that its copy of the collector has work to do.
const EXERCISE: &str = r#"
#[unsafe(no_mangle)]
pub extern "C" fn exercise() {
    main().unwrap();
    let rex = Obj::new(init!(Animal::new("Rex"), Dog {}));
    std::thread::scope(|scope| {
        let sender = scope.spawn(|| (0..300_000).all(|_| rex.speak() == "Rex says ... woof"));
        while !sender.is_finished() {
            rex.class().flush_cache();
            minobjc::collector::collect();
        }
        assert!(sender.join().unwrap());
    });
    assert!(minobjc::collector::collect().freed_bytes > 0);
}
"#;

#[test]
#[ignore = "slow"]
fn two_copies_in_one_process_are_kept_apart() {
    let source = readme_example().replace("#![forbid(unsafe_code)]", "") + EXERCISE;
    let project =
        Project::by_path("plugin", "[lib]\ncrate-type = ['cdylib']", &[("src/lib.rs", &source)]);
    run(&mut project.cargo(&["build", "--release"]));
    let built = Project::built().join("release/libplugin.so");
    assert_every_lookup_is_recorded(&built);

    // Each defines classes of the same names. The first is used again after it has lost the signal.
    for name in ["first.so", "second.so", "first.so"] {
        let copy = project.0.join(name);
        if !copy.exists() {
            fs::copy(&built, &copy).unwrap();
        }
        let path = std::ffi::CString::new(copy.to_str().unwrap()).unwrap();
        // SAFETY: the library has this function.
        unsafe {
            let library = libc::dlopen(path.as_ptr(), libc::RTLD_NOW | libc::RTLD_GLOBAL);
            std::mem::transmute::<*mut libc::c_void, extern "C" fn()>(libc::dlsym(
                library,
                c"exercise".as_ptr(),
            ))();
            libc::dlclose(library);
        }
    }
}
