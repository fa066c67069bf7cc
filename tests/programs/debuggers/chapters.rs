//! The sessions that the docs show.

use super::{Gdb, Lldb, has_native_gdb, launchable};
use crate::common::assert_has;
use crate::common::programs::{example, root};

/// The commands in a page's listings, and the pieces of text that the listings have in order.
fn listings(page: &str, prompt: &str) -> (Vec<String>, Vec<String>) {
    let page = std::fs::read_to_string(root().join("docs").join(page)).unwrap();
    let listings = page.split("```text\n").filter(|text| text.starts_with(prompt));
    let lines: Vec<_> = listings.flat_map(|it| it.split("```").next().unwrap().lines()).collect();
    assert!(lines.len() > 40);
    let commands = lines.iter().filter_map(|line| line.strip_prefix(prompt));
    let pieces = lines.iter().flat_map(|line| line.split('…')).map(str::trim);
    (commands.map(Into::into).collect(), pieces.map(Into::into).collect())
}

fn borrowed(texts: &[String]) -> Vec<&str> {
    texts.iter().map(String::as_str).collect()
}

#[test]
fn the_tutorial_is_what_gdb_prints() {
    if launchable().is_empty() || !has_native_gdb() {
        return;
    }
    let (commands, expected) = listings("tutorial.md", "(gdb) ");
    let echoed = commands.into_iter().flat_map(|it| [format!("echo (gdb) {it}\\n"), it]);
    assert_has(Gdb.launch(&borrowed(&echoed.collect::<Vec<_>>())), &borrowed(&expected));
}

#[test]
fn the_chapter_on_cache_t_is_what_lldb_prints() {
    if launchable().contains(&Lldb) {
        let (commands, expected) = listings("lldb.md", "(lldb) ");
        let output = Lldb.open_program(&example("garbage"), &borrowed(&commands));
        assert_has(output, &borrowed(&expected));
    }
}

#[test]
fn gdb_has_objc4s_names_too() {
    if launchable().is_empty() || !has_native_gdb() {
        return;
    }
    let breaks = ["lookUpImpOrForward", "cache_t::insert", "reallocate", "collect_free"];
    let breaks = breaks.map(|name| format!("tbreak {name}"));
    let mut commands = borrowed(&breaks);
    commands.extend(["run", "continue", "continue", "continue", "finish"]);
    commands.extend(["objc-garbage", "objc-cache --raw Person"]);
    let stops = ["look_up_imp_or_forward (", "::insert (", "::rebuild (", "Retired::push ("];
    let shown = ["retired tables: 1", "4 buckets", "No thread is", "_maybeMask            7"];
    assert_has(Gdb.open_program(&example("garbage"), &commands), &[stops, shown].concat());
}
