//! Reads the attributes that stand above `#[class]`.

use std::cell::RefCell;
use std::path::PathBuf;

use syn::Attribute;
use syn::parse::Parser;

/// The attributes above `#[class]`. The compiler has expanded those that are derives and shows no
/// sign of them, so they are read from the source.
pub fn attributes() -> Option<Vec<Attribute>> {
    thread_local!(static LAST: RefCell<(PathBuf, Vec<String>)> = RefCell::default());
    let here = proc_macro::Span::call_site();
    let (path, mut above) = (here.local_file()?, Vec::new());
    LAST.with_borrow_mut(|(read, lines)| {
        if *read != path {
            *lines = std::fs::read_to_string(&path).ok()?.lines().map(str::to_owned).collect();
            *read = path;
        }
        let mut text: String =
            lines.get(here.line() - 1)?.chars().take(here.column() - 1).collect();
        let mut earlier = lines[..here.line() - 1].iter().rev().take(50);
        // Each round takes the attributes that end `text`, or else reads one more line into it.
        loop {
            let starts = text.rmatch_indices("#[").map(|(start, _)| start);
            let parse = |start| {
                Some((start, Attribute::parse_outer.parse_str(balanced(&text[start..])?).ok()?))
            };
            if let Some((start, attributes)) = starts.into_iter().find_map(parse) {
                above.extend(attributes);
                text.truncate(start);
            } else if text.trim_end().ends_with([';', '{', '}']) {
                return Some(());
            } else {
                text = format!("{}\n{text}", without_comment(earlier.next()?));
            }
        }
    });
    Some(above)
}

/// The line up to a `//` that is not in a string.
fn without_comment(line: &str) -> &str {
    let is_outside = |&start: &usize| line[..start].matches('"').count().is_multiple_of(2);
    line.match_indices("//").map(|it| it.0).find(is_outside).map_or(line, |start| &line[..start])
}

/// The compiler reports text that it cannot split into tokens, so it must not be shown any.
fn balanced(text: &str) -> Option<&str> {
    let count = |wanted| text.chars().filter(|&c| c == wanted).count();
    let is_simple =
        !text.contains(['\'', '\\', '`', '{', '}', ';']) && text.is_ascii() && !text.contains("/*");
    (is_simple && count('[') == count(']') && count('(') == count(')') && count('"') % 2 == 0)
        .then_some(text)
}
