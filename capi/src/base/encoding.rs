//! Type encodings: the strings that `@encode` gives.

/// The types in a method's encoding, without the frame offsets between them.
pub fn split(mut encoding: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let (first, rest) = encoding.split_at(length_of_first(encoding));
        encoding = &rest[rest.iter().take_while(|byte| b"+-0123456789".contains(byte)).count()..];
        (!first.is_empty()).then_some(first)
    })
}

/// How many bytes the first type takes. A truncated one takes all that is left.
fn length_of_first(encoding: &[u8]) -> usize {
    let (mut depth, mut in_quotes) = (0_usize, false);
    for (index, &byte) in encoding.iter().enumerate() {
        let next = encoding.get(index + 1);
        let is_whole = match byte {
            b'"' => {
                in_quotes = !in_quotes;
                !in_quotes
            }
            _ if in_quotes => false,
            b'{' | b'(' | b'[' | b'<' => {
                depth += 1;
                false
            }
            b'}' | b')' | b']' | b'>' => {
                depth = depth.saturating_sub(1);
                true
            }
            // Qualifiers, pointers, complex and atomic types are followed by the type that they modify.
            b'r' | b'n' | b'N' | b'o' | b'O' | b'R' | b'V' | b'^' | b'j' | b'A' => false,
            // An object can have a class name or be a block, which can have a signature.
            b'@' => !matches!(next, Some(b'"' | b'?')),
            b'?' => next != Some(&b'<'),
            _ => true,
        };
        if is_whole && depth == 0 {
            return index + 1;
        }
    }
    encoding.len()
}

#[test]
fn encodings_are_split_into_types() {
    let types = [
        "Vv",
        "@",
        ":",
        "r^{S=\"a}\"i[3(U=cb2)]}",
        "@\"A<P>\"",
        "@?",
        "@?<v@?i>",
        "^?",
        "jd",
        "^^*",
        "{Cut=",
    ];
    let encoding = types.join("16");
    assert!(split(encoding.as_bytes()).eq(types.map(str::as_bytes)));
    assert_eq!(split(b"").count(), 0);
}
