//! Plug-ins, and loading them again as they are rebuilt.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};

use crate::programs::{assert_has, has_tool, root, run, valgrind};
use crate::{Project, assert_every_lookup_is_recorded};

fn package(name: &str, kind: &str, dependencies: &str) -> String {
    let minobjc = format!("minobjc.path = '{}'", root().display());
    format!(
        "[package]\nname = '{name}'\nedition = '2024'\n[lib]\ncrate-type = ['{kind}']\n[dependencies]\n{minobjc}\n{dependencies}"
    )
}

#[test]
#[ignore = "slow"]
fn a_plug_in_subclasses_and_extends_its_host_while_threads_send() {
    let plug_in =
        |name| package(name, "dylib", "shared.path = '../shared'\nblades.path = '../blades'");
    let files = [
        ("src/main.rs", include_str!("../plugins/host.rs")),
        ("shared/Cargo.toml", &package("shared", "dylib", "")),
        ("shared/src/lib.rs", include_str!("../plugins/shared.rs")),
        ("blades/Cargo.toml", &package("blades", "rlib", "")),
        ("blades/src/lib.rs", include_str!("../plugins/blades.rs")),
        ("plane/Cargo.toml", &plug_in("plane")),
        ("plane/src/lib.rs", include_str!("../plugins/plane.rs")),
        ("saw/Cargo.toml", &plug_in("saw")),
        ("saw/src/lib.rs", include_str!("../plugins/saw.rs")),
        ("stranger/Cargo.toml", &package("stranger", "cdylib", "")),
        ("stranger/src/lib.rs", include_str!("../plugins/stranger.rs")),
    ];
    let manifest = format!(
        "shared.path = 'shared'\nlibc = '0.2'\nminobjc-runtime.path = '{}/runtime'\n[workspace]\nmembers = ['plane', 'saw', 'stranger']",
        root().display()
    );
    let project = Project::by_path("host", &manifest, &files);
    for (profile, directory) in [("dev", "debug"), ("release", "release")] {
        run(&mut project.cargo(&[
            "build",
            "-phost",
            "-pplane",
            "-psaw",
            "-pstranger",
            "--profile",
            profile,
        ]));
        let output = run(&mut project.cargo(&["run", "--quiet", "--profile", profile]));
        assert_has(
            output,
            &[
                "loaded [Blade, Saw, Wide]\n",
                "a saw: sharp tool, 7\nthe plug-in sees: tool, 100\na plane: 400\n",
                "has a separate copy of the minobjc runtime",
                "the class Tool belongs to a separate copy of the minobjc runtime",
                "cannot open the plug-in",
            ],
        );
        assert_eq!(
            run(&mut project.cargo(&["run", "--quiet", "--profile", profile, "swapped"])),
            "a blade: 30\n"
        );
        if profile == "release" {
            assert_every_lookup_is_recorded(&Project::built().join(directory).join("libshared.so"));
        }
    }
}

/// The program `reloader`, its `dylib`, and a plug-in with two crates of its own. rustc has a number
/// for the names `plugin` and `common`.
fn reloader(name: &str) -> Project {
    let uses = "toolbox.path = '../toolbox'\ngauges.path = '../gauges'\ncommon.path = '../common'\nserde = { version = '1', features = ['derive'] }";
    let with_serde = |manifest: String| {
        manifest.replace("minobjc.path", "minobjc.features = ['serde']\nminobjc.path")
    };
    let files = [
        ("src/main.rs", include_str!("../plugins/reloader.rs")),
        ("toolbox/Cargo.toml", &with_serde(package("toolbox", "dylib", ""))),
        ("toolbox/src/lib.rs", include_str!("../plugins/shared.rs")),
        ("gauges/Cargo.toml", "[package]\nname = 'gauges'\nedition = '2024'"),
        ("common/Cargo.toml", "[package]\nname = 'common'\nedition = '2024'"),
        ("common/src/lib.rs", ""),
        ("plugin/Cargo.toml", &package("plugin", "dylib", uses)),
    ];
    Project::by_path(
        name,
        "toolbox.path = 'toolbox'\nserde_json = '1'\nserde = { version = '1', features = ['derive'] }\n[workspace]\nmembers = ['plugin']",
        &files,
    )
}

/// Builds what `reloader.rs` loads, with `cargo`, whose output goes to `built`. The program is left
/// there with the `dylib` that it was built for.
fn build_editions(
    project: &Project,
    cargo: &dyn Fn() -> Command,
    built: &Path,
    [plugin, shared]: [&str; 2],
) {
    let write = |file: &str, text: &str| {
        fs::create_dir_all(project.0.join(file).parent().unwrap()).unwrap();
        fs::write(project.0.join(file), text).unwrap();
    };
    let build = |name: &str| {
        run(&mut cargo());
        fs::copy(built.join(plugin), project.0.join(name)).unwrap();
    };
    let edit = |edition: usize| {
        let width = if edition < 3 { "u8" } else { "[u64; 4]" };
        write("gauges/src/lib.rs", &format!("#[derive(Default)] pub struct Gauge(pub {width});"));
        let source = include_str!("../plugins/edition.rs")
            .replace("= 0; // edited", &format!("= {edition};"));
        let is_odd = if edition % 2 == 1 { "all()" } else { "any()" };
        write("plugin/src/lib.rs", &source.replace("(odd", &format!("({is_odd}")));
    };
    edit(0);
    write(
        "toolbox/src/lib.rs",
        &(include_str!("../plugins/shared.rs").to_owned() + "pub struct Later;"),
    );
    build("foreign.plug");
    fs::copy(built.join(shared), project.0.join("rebuilt.shared")).unwrap();
    write("toolbox/src/lib.rs", include_str!("../plugins/shared.rs"));
    write("common/src/lib.rs", "pub struct Later;");
    build("uncommon.plug");
    write("common/src/lib.rs", "");
    for edition in 0..6 {
        edit(edition);
        build(&format!("{edition}.plug"));
    }
    let sound = fs::read_to_string(project.0.join("plugin/src/lib.rs")).unwrap();
    let class = "#[class(extends = Tool)] struct Bad; #[methods] impl Bad { fn name(&self) {} }";
    for (name, fault) in
        [("category", "#[category] impl Bad for Tool { fn name(&self) {} }"), ("class", class)]
    {
        write("plugin/src/lib.rs", &(sound.clone() + fault));
        build(&format!("{name}.plug"));
    }
}

const RELOADED: [&str; 11] = [
    "added -[Object rooted], -[Tool extra], -[Tool gauge], -[Tool own], Rasp, Saw; replaced -[Tool price], -[Tool teeth]\n",
    "replaced -[Tool extra], -[Tool gauge], -[Tool own], -[Tool price], Saw; removed -[Object rooted], -[Tool teeth], Rasp\n",
    "reloaded 50 times\n",
    "it is not a whole library",
    "it was built by rustc 0.",
    "it was built against another build of",
    "rename that crate",
    "-[Tool name]",
    "-[Bad name]",
    "cannot open the plug-in",
    "the program goes on\n",
];

#[test]
#[ignore = "slow"]
fn a_plug_in_is_reloaded_fifty_times_while_threads_send() {
    let project = reloader("reloader");
    let libraries = run(Command::new("rustc").args(["--print", "target-libdir"]));
    for (profile, directory) in [("dev", "debug"), ("release", "release")] {
        let built = Project::built().join(directory);
        let cargo = || project.cargo(&["build", "-preloader", "-pplugin", "--profile", profile]);
        build_editions(&project, &cargo, &built, ["libplugin.so", "libtoolbox.so"]);
        // One run replaces the `dylib`, so they use a copy.
        fs::copy(built.join("libtoolbox.so"), project.0.join("libtoolbox.so")).unwrap();
        let launch = |command: &mut Command| {
            run(command
                .current_dir(&project.0)
                .env("LD_LIBRARY_PATH", format!("{}:{}", project.0.display(), libraries.trim())))
        };
        let program = built.join("reloader");
        assert_has(launch(&mut Command::new(&program)), &RELOADED);
        assert_has(
            launch(Command::new(&program).arg("--by-path")),
            &["-[Object rooted]: unrecognized", "editions [0, 1, 3, 4, 5, 2]\n"],
        );
        if has_tool("valgrind") {
            assert_has(
                launch(valgrind().arg("--errors-for-leak-kinds=definite").arg(&program)),
                &RELOADED,
            );
        }
        assert_has(
            launch(Command::new(&program).arg("libtoolbox.so")),
            &["has been rebuilt since the program started"],
        );
    }
}

fn cross_cargo(project: &Project, arguments: &[&str]) -> Command {
    let mut cargo = Command::new(root().join("tools/cross-cargo"));
    cargo
        .current_dir(&project.0)
        .env("CARGO_TARGET_DIR", root().join("target/cross"))
        .args(arguments);
    cargo
}

#[test]
#[ignore = "slow"]
fn the_same_runs_under_wine_and_links_for_macos() {
    let project = reloader("crossed");
    let cargo = || cross_cargo(&project, &["windows", "build", "-pcrossed", "-pplugin"]);
    let built = root().join("target/cross/x86_64-pc-windows-gnu/debug");
    build_editions(&project, &cargo, &built, ["plugin.dll", "toolbox.dll"]);
    assert_has(
        run(&mut cross_cargo(&project, &["windows", "run", "--quiet", "-pcrossed"])),
        &RELOADED,
    );
    run(&mut cross_cargo(&project, &["macos", "build", "-pcrossed", "-pplugin"]));
}

#[test]
#[ignore = "slow"]
fn the_live_example_takes_an_edit_and_keeps_its_state() {
    let read = |file: &str| fs::read_to_string(root().join("examples/live").join(file)).unwrap();
    let names = [
        "Cargo.lock",
        "live.rs",
        "rules/Cargo.toml",
        "rules/rules.rs",
        "world/Cargo.toml",
        "world/world.rs",
    ];
    let texts = names.map(read);
    let project = Project::new(
        "live",
        "",
        &Vec::from_iter(names.into_iter().zip(texts.iter().map(|it| &**it))),
    );
    let manifest = read("Cargo.toml").replace("\"../..\"", &format!("'{}'", root().display()));
    fs::write(project.0.join("Cargo.toml"), manifest).unwrap();

    struct Running(std::process::Child);
    impl Drop for Running {
        fn drop(&mut self) {
            _ = (self.0.kill(), self.0.wait());
        }
    }
    let mut running =
        Running(project.cargo(&["run", "--quiet"]).stdout(Stdio::piped()).spawn().unwrap());
    let mut lines = BufReader::new(running.0.stdout.take().unwrap()).lines().map(Result::unwrap);
    // It prints 25 lines a second.
    let mut wait_for =
        |text: &str| lines.by_ref().take(9000).find(|line| line.contains(text)).expect(text);
    let edit = |look| {
        fs::write(project.0.join("rules/rules.rs"), read("rules/rules.rs").replace("'o'", look))
            .unwrap()
    };

    wait_for("o| bounces: 1");
    edit("\"not a char\"");
    wait_for("mismatched types");
    wait_for("The old rules go on.");
    wait_for(" o ");
    edit("'@'");
    let frame = wait_for(" @ ");
    assert!(!frame.ends_with("bounces: 0"), "{frame}");
}

#[test]
#[ignore = "slow"]
fn two_versions_of_a_crate_each_have_their_class() {
    let manifest = |version| {
        package("tree", "rlib", "")
            .replace("edition", &format!("version = '{version}.0.0'\nedition"))
    };
    let source = "use minobjc::*; #[class] struct Node; #[class(name = \"Leaf\")] struct End;
        pub fn classes() -> [&'static Class; 2] { [Class::of::<Node>(), Class::of::<End>()] }";
    let main = "fn main() { let [a, b] = [old::classes(), new::classes()]; println!(\"{}\", a[0] != b[0] && a[1] != b[1]) }";
    let files = [
        ("old/Cargo.toml", &*manifest(1)),
        ("new/Cargo.toml", &manifest(2)),
        ("old/src/lib.rs", source),
        ("new/src/lib.rs", source),
        ("src/main.rs", main),
    ];
    let uses = "old = { package = 'tree', path = 'old' }\nnew = { package = 'tree', path = 'new' }";
    assert_eq!(
        run(&mut Project::new("versions", uses, &files).cargo(&["run", "--quiet"])),
        "true\n"
    );
}

#[test]
#[ignore = "slow"]
fn a_static_library_keeps_a_class_whole() {
    let source = r#"
        mod top { #[minobjc::class] #[derive(Default)] pub struct Top; #[minobjc::methods] impl Top { pub fn f(&self) -> u8 { 1 } } }
        mod below { #[minobjc::class(extends = crate::top::Top)] #[derive(Default)] pub struct Below; }
        mod methods { #[minobjc::methods] impl crate::below::Below { fn f(&self) -> u8 { 2 } } }
        mod category { #[minobjc::category] impl More for crate::top::Top { fn g(&self) -> u8 { 3 } } }
        #[unsafe(no_mangle)]
        extern "C" fn main() -> i32 {
            let object: minobjc::Obj<top::Top> = minobjc::Obj::<below::Below>::default().upcast();
            println!("{} {:?}", object.f(), object.call("g", &[]));
            0
        }"#;
    let project = Project::by_path(
        "archived",
        "[lib]\ncrate-type = ['staticlib']",
        &[("src/lib.rs", source)],
    );
    run(&mut project.cargo(&["build"]));
    run(Command::new("cc")
        .current_dir(&project.0)
        .arg(Project::built().join("debug/libarchived.a")));
    assert_eq!(run(&mut Command::new(project.0.join("a.out"))), "2 Ok(3)\n");
}

#[test]
#[ignore = "slow"]
fn a_library_of_classes_that_comes_with_a_plug_in_is_checked_too() {
    let host = "use base as _; fn main() {
        let path = std::env::current_exe().unwrap().with_file_name(\"stale.plug\");
        println!(\"{:?}\", unsafe { minobjc::load_plugin(path) }.map_err(|it| it.to_string()));
    }";
    let parts =
        |field| format!("use base as _; #[minobjc::class] pub struct Part {{ pub it: {field} }}");
    let files = [
        ("src/main.rs", host),
        ("base/Cargo.toml", &package("base", "dylib", "")),
        ("base/src/lib.rs", "#[minobjc::class] pub struct Base;"),
        ("parts/Cargo.toml", &package("parts", "dylib", "base.path = '../base'")),
        ("parts/src/lib.rs", &parts("u8")),
        ("extra/Cargo.toml", &package("extra", "dylib", "parts.path = '../parts'")),
        ("extra/src/lib.rs", "#[minobjc::class(extends = parts::Part)] struct Extra;"),
    ];
    let project =
        Project::by_path("late", "base.path = 'base'\n[workspace]\nmembers = ['extra']", &files);
    let built = Project::built().join("debug");
    run(&mut project.cargo(&["build", "-plate", "-pextra"]));
    fs::copy(built.join("libextra.so"), built.join("stale.plug")).unwrap();
    assert_has(run(&mut project.cargo(&["run", "--quiet"])), &["Ok([Part, Extra])"]);
    fs::write(project.0.join("parts/src/lib.rs"), parts("String")).unwrap();
    run(&mut project.cargo(&["build", "-plate", "-pextra"]));
    assert_has(
        run(&mut project.cargo(&["run", "--quiet"])),
        &["against another build of", "libparts"],
    );
}
