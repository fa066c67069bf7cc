//! The C interface's parser of type encodings.

#[path = "../capi/src/base/encoding.rs"]
#[allow(dead_code)]
mod encoding;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

use encoding::*;

fn check<S: Strategy>(values: S, test: impl Fn(S::Value)) {
    let config = Config { cases: 2000, failure_persistence: None, ..Config::default() };
    let mut runner =
        TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::XorShift));
    let test = |value| {
        test(value);
        Ok(())
    };
    runner.run(&values, test).unwrap();
}

/// An encoding that clang could emit, and the room that an argument of that type takes.
fn any_type() -> impl Strategy<Value = (String, usize)> {
    let scalars =
        [("i", 4), ("c", 4), ("D", 16), ("jd", 16), ("r*", 8), ("^?", 8), ("Aq", 8), ("@?", 8)];
    let others =
        [("@?<v@?i>", 8), ("@\"A<P,Q>\"", 8), ("{B=b3b13}", 4), ("", 16), ("", 8), ("^{O}", 8)];
    let tags = [
        "?",
        "pair<int, char>",
        "F<void (int, int)>",
        "C<'}'>",
        "C<'\"'>",
        "C<'\\''>",
        "N<(1 > 2)>",
        "O<&A::operator==>",
        "V<P{1, 2}>",
        "(lambda at a.mm:1:2)",
    ];
    let leaf =
        select([&scalars[..], &others].concat()).prop_map(|(text, size)| (text.to_owned(), size));
    leaf.prop_recursive(3, 12, 3, move |inner| {
        let parts = (select(tags.to_vec()), vec(inner, 1..4), 0..4);
        parts.prop_map(|(tag, members, kind)| {
            let sizes = members.iter().map(|member| member.1);
            let texts: String =
                members.iter().map(|member| format!("\"f}}\"{}", member.0)).collect();
            match kind {
                0 => (format!("{{{tag}={texts}}}"), sizes.sum()),
                1 => (format!("({tag}={texts})"), sizes.max().unwrap()),
                2 => (format!("^{}", members[0].0), 8),
                _ => (format!("[3{}]", members[0].0), 8),
            }
        })
    })
    // As a member, an array is not a pointer.
    .prop_filter("an array within a struct", |(text, _)| !text.contains("\"["))
}

#[test]
fn a_method_is_split_into_the_types_that_it_was_made_from() {
    check((any_type(), vec(any_type(), 0..5)), |((result, _), mut arguments)| {
        arguments.splice(..0, [("@".to_owned(), 8), (":".to_owned(), 8)]);
        let (mut text, mut offset) = (String::new(), 0);
        for (argument, size) in &arguments {
            text += &format!("{argument}{offset}");
            offset += size;
        }
        let text = format!("{result}{offset}{text}");
        let expected = [&result].into_iter().chain(arguments.iter().map(|argument| &argument.0));
        assert_eq!(
            split(text.as_bytes()),
            expected.map(String::as_bytes).collect::<Vec<_>>(),
            "{text}"
        );
    });
}

#[test]
fn attributes_are_split_into_those_that_they_were_made_from() {
    check(any_type(), |(encoding, _)| {
        let text = format!("T{encoding},N,\"long\"value,V_x");
        let expected = [("T", &*encoding), ("N", ""), ("long", "value"), ("V", "_x")];
        assert_eq!(
            attributes(text.as_bytes()),
            expected.map(|(a, b)| (a.as_bytes(), b.as_bytes()))
        );
    });
}

#[test]
fn malformed_text_loses_nothing_after_it() {
    check(vec(select(b"{}()[]<>\"'=^@?bjri:,T\\019-".to_vec()), 0..24), |junk| {
        let is_kept = |byte: &&u8| !b"0123456789+-".contains(byte);
        let parts = split(&junk).concat();
        assert!(parts.iter().filter(is_kept).eq(junk.iter().filter(is_kept)));
        let text = [b"T", &*junk, b",N,V_x"].concat();
        assert!(attributes(&text).ends_with(&[(b"N", b""), (b"V", b"_x")]));
    });
    assert_eq!(split(b"v32@0:8{Cut=i16d24"), ["v", "@", ":", "{Cut=i", "d"].map(str::as_bytes));
    assert_eq!(split(b"Vv@:i"), ["Vv", "@", ":", "i"].map(str::as_bytes));
    assert_eq!(split(&[b'^'; 1 << 20]).len(), 1);
    assert!(split(b"").is_empty());
}

#[test]
fn shapes_never_overstate_a_size() {
    let shape = |text: &str| first_type(text.as_bytes()).unwrap().1;
    assert_eq!(shape("{S=c[2q]b12}"), Shape { least_size: 18, alike: None });
    assert_eq!(shape("{S=jd(U=d[2d])}"), Shape { least_size: 32, alike: Some((b'd', 4)) });
}
