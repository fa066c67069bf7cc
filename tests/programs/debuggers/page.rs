//! The page that `objc-record` writes, and the one in `docs`.

use std::collections::BTreeMap;
use std::env::consts::ARCH;
use std::path::Path;
use std::process::Command;

use minobjc::{Class, ClassBuilder, Object};
use serde_json::Value;

use super::{Gdb, launchable};
use crate::common::assert_has;
use crate::common::programs::{command, example, has_tool, root, run, scratch};

const DATA: &str = "<script id=\"recordings\" type=\"application/json\">";

/// The page without its recordings, and the recordings.
fn split(page: &Path) -> (String, Value) {
    let text = std::fs::read_to_string(page).unwrap();
    let (before, rest) = text.split_once(DATA).unwrap();
    let (data, after) = rest.split_once("</script>").unwrap();
    ([before, after].concat(), serde_json::from_str(data).unwrap())
}

/// Opens `page` at `link` in Chromium, and returns what `visit.js` saw.
fn visit(page: &str, link: &str, width: u32) -> Value {
    let folder = scratch(&format!("page-{width}"));
    let script = format!("<script>{}</script></body>", include_str!("visit.js"));
    std::fs::write(folder.join("page.html"), page.replace("</body>", &script)).unwrap();
    // SAFETY: it has no conditions.
    let is_root = unsafe { libc::geteuid() } == 0;
    let output = run(Command::new("chromium")
        .args(["--headless", "--enable-logging=stderr", "--dump-dom", "--no-first-run"])
        .args(["--disable-background-networking", "--disable-component-update", "--disable-sync"])
        .arg("--disable-ipc-flooding-protection")
        .args(is_root.then_some("--no-sandbox"))
        .arg(format!("--window-size={width},900"))
        .arg(format!("--user-data-dir={}", folder.display()))
        .arg(format!("file://{}/page.html#{link}", folder.display())));
    let errors: Vec<_> = output.lines().filter(|line| line.contains(":CONSOLE")).collect();
    assert!(errors.is_empty(), "{errors:#?}");
    let report = output.rsplit_once("REPORT ").unwrap().1.split_once(" END").unwrap().0;
    serde_json::from_str(report).unwrap()
}

/// After each fill of an instance's cache, as the example logs it: the class, and its selectors by slot.
fn reported_fills() -> Vec<(String, BTreeMap<usize, String>)> {
    let log = run(command(example("step_through")).env("RUST_LOG", "debug").env("NO_COLOR", "1"));
    let (mut caches, mut fills) = (BTreeMap::<String, BTreeMap<_, _>>::new(), Vec::new());
    for line in log.lines() {
        let field = |name| Some(line.split_once(name)?.1.split(' ').next()?.replace('"', ""));
        let Some(class) = field("class=") else { continue };
        let cache = caches.entry(class.clone()).or_default();
        if line.contains(" grow ") {
            cache.clear();
        } else if let Some(slot) = field("slot=") {
            cache.insert(slot.parse().unwrap(), field("selector=").unwrap());
            fills.push((class, cache.clone()));
        }
    }
    fills
}

#[test]
fn the_page_replays_every_chapter_and_shows_the_programs_cache() {
    if launchable().is_empty() || !has_tool("chromium") {
        return;
    }
    let page = std::fs::read_to_string(root().join("docs/send.html")).unwrap();
    assert!(!page.contains(" src=") && !page.contains("<link"), "it needs other files");
    let report = visit(&page, "aarch64/12", 1440);
    assert_eq!(report["opened"]["link"], "#aarch64/12");
    assert_eq!(report["opened"]["line"], report["aarch64"]["steps"][11]["line"]);
    for architecture in ["x86_64", "aarch64"] {
        let seen = |list| report[architecture][list].as_array().unwrap().iter();
        let chapters: Vec<_> = seen("chapters").map(|it| it["chapter"].as_str().unwrap()).collect();
        assert_eq!(
            chapters,
            ["A miss", "A fill", "A hit", "Collision and wrap", "Growth", "super", "nil"]
        );
        assert!(
            seen("steps").all(|it| it["line"] != "" && it["sentence"] != "" && it["fits"] == true)
        );
        assert!(seen("steps").any(|it| it["line"].as_str().unwrap().starts_with("wrap:")));
        assert_eq!(report[architecture]["playing"], "Pause");
    }

    let steps = report[ARCH]["steps"].as_array().unwrap();
    let fills: Vec<_> = steps.iter().filter(|step| step["isFill"] == true).collect();
    assert!(fills.len() >= 4);
    let mut reported = reported_fills().into_iter();
    for step in fills {
        let buckets =
            step["buckets"].as_array().unwrap().iter().map(|it| it.as_str().unwrap().to_owned());
        let shown = buckets.enumerate().filter(|(_, it)| it != "–" && it != "end marker").collect();
        let shown = (step["cache"].as_str().unwrap().replace("class ", ""), shown);
        assert!(reported.any(|fill| fill == shown), "the program never had {shown:?}");
    }
}

/// Addresses and offsets differ from one build to the next.
fn without_addresses(recording: &Value) -> Vec<String> {
    let text = recording.to_string();
    let rows = text.split("],");
    let short = |part: &'_ str| {
        let rest = part.trim_start_matches(|it: char| it.is_ascii_hexdigit());
        if part.len() - rest.len() > 2 { rest.to_owned() } else { part.to_owned() }
    };
    // On aarch64, the instruction after an `adrp` holds the rest of its address.
    let rows = rows.clone().zip(std::iter::once("").chain(rows)).map(|(row, before)| {
        match row.split_once(", #").filter(|_| before.contains("adrp ")) {
            Some((head, rest)) => [head, rest.trim_start_matches(char::is_numeric)].concat(),
            None => row.to_owned(),
        }
    });
    rows.map(|row| row.split("0x").map(short).collect()).collect()
}

#[test]
fn the_committed_page_is_not_stale() {
    if !launchable().contains(&Gdb) {
        return;
    }
    let fresh = scratch("stale").join("send.html");
    Gdb.launch(&[&format!("objc-record {} 8", fresh.display())]);
    let (fresh, committed) = (split(&fresh), split(&root().join("docs/send.html")));
    assert!(fresh.0 == committed.0, "run debugger/record-page");
    let [fresh, committed] = [fresh, committed].map(|page| without_addresses(&page.1[ARCH]));
    let difference = fresh.iter().zip(&committed).find(|(new, old)| new != old);
    assert_eq!((difference, fresh.len()), (None, committed.len()), "run debugger/record-page");
}

#[test]
fn either_debugger_records_and_leaves_other_files_alone() {
    for debugger in launchable() {
        let folder = scratch(&format!("record-{debugger:?}"));
        let [page, other] = ["send.html", "other.html"].map(|name| folder.join(name));
        std::fs::write(&other, "mine").unwrap();
        let record = |path: &Path| format!("objc-record {} 2", path.display());
        let output = debugger.launch(&["objc-record", &record(&other), &record(&page)]);
        assert_has(output, &["Usage: objc-record", "is not a recording", "Recorded 2 sends"]);
        assert_eq!(std::fs::read_to_string(other).unwrap(), "mine");
        assert_has(&split(&page).1[ARCH]["sends"], &["\"fill\"", "\"miss\"", "\"hit\""]);
    }
}

const MARKUP: &str = "</script><img src=x onerror=console.error(1)><!--";

#[test]
#[ignore = "run under a debugger by the next test"]
fn send_to_a_class_with_markup_in_its_name() {
    let class = ClassBuilder::new(MARKUP, Class::of::<Object>()).build().unwrap();
    class.new_instance().unwrap().hash_code();
}

#[test]
fn names_stay_text_in_the_page() {
    if launchable().is_empty() || !super::has_native_gdb() || !has_tool("chromium") {
        return;
    }
    let page = scratch("markup").join("send.html");
    let commands = [
        "break minobjc_msgSend",
        "run send_to_a_class_with_markup_in_its_name --ignored",
        &format!("objc-record {}", page.display()),
    ];
    Gdb.open_program(&std::env::current_exe().unwrap(), &commands);
    let report = visit(&std::fs::read_to_string(page).unwrap(), "", 500);
    assert_has(&report[ARCH]["steps"], &[&format!("class {MARKUP}")]);
}
