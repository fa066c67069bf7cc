//! Type encodings, the strings that `@encode` gives, and the attributes of properties.
//!
//! clang encodes a vector, and a pointer to a member, as nothing at all.

/// What an encoding shows of how a type is passed.
#[derive(Clone, Copy, Default, PartialEq, Debug)]
pub struct Shape {
    /// Its size without padding, since an encoding does not say whether a struct is packed.
    pub least_size: usize,
    /// If it is made of one kind of scalar, that kind's letter and how many.
    pub alike: Option<(u8, usize)>,
}

impl Shape {
    fn times(self, count: usize) -> Self {
        let alike = self.alike.map(|(letter, each)| (letter, each.saturating_mul(count)));
        Self { least_size: self.least_size.saturating_mul(count), alike }
    }

    /// With one more member. `combine` adds for a struct, and takes the greater for a union.
    fn with(self, other: Self, combine: fn(usize, usize) -> usize) -> Self {
        let alike = match (self.alike, other.alike) {
            _ if self.least_size == 0 => other.alike,
            _ if other.least_size == 0 => self.alike,
            (Some((a, count)), Some((b, more))) if a == b => Some((a, combine(count, more))),
            _ => None,
        };
        Self { least_size: combine(self.least_size, other.least_size), alike }
    }
}

/// Types nested more deeply count as malformed, so that no text can exhaust the stack.
const MAX_DEPTH: usize = 256;

/// The text that is left to read.
struct Parser<'a>(&'a [u8]);

impl Parser<'_> {
    fn take(&mut self, byte: u8) -> bool {
        self.0.strip_prefix(&[byte]).map(|rest| self.0 = rest).is_some()
    }

    fn take_while(&mut self, wanted: impl Fn(&u8) -> bool) -> &[u8] {
        let taken;
        (taken, self.0) = self.0.split_at(self.0.iter().take_while(|byte| wanted(byte)).count());
        taken
    }

    fn number(&mut self) -> usize {
        number(self.take_while(u8::is_ascii_digit))
    }

    /// Skips the name of a class or a field, if one is here.
    fn quoted(&mut self) -> Option<()> {
        if self.take(b'"') {
            self.take_while(|&byte| byte != b'"');
            return self.take(b'"').then_some(());
        }
        Some(())
    }

    /// Skips the name of a struct or union. That of a C++ template can hold any punctuation.
    fn tag(&mut self, closer: u8) -> Option<()> {
        let mut depth = 0_usize;
        loop {
            self.0 = match self.0 {
                [b'\'', b'\\', _, b'\'', rest @ ..] | [b'\'', _, b'\'', rest @ ..] => rest,
                [b':' | b'&', b'o', b'p', b'e', b'r', b'a', b't', b'o', b'r', rest @ ..] => {
                    let symbols = rest.iter().take_while(|byte| b"+-*/%^&|!<=".contains(byte));
                    let length = if rest.starts_with(b">=>") { 2 } else { symbols.count() };
                    &rest[length..]
                }
                [byte, ..] if depth == 0 && (*byte == b'=' || *byte == closer) => return Some(()),
                [byte, rest @ ..] => {
                    depth += usize::from(b"({".contains(byte));
                    depth = depth.checked_sub(usize::from(b")}".contains(byte)))?;
                    rest
                }
                [] => return None,
            };
        }
    }

    /// Reads members up to `closer`.
    fn members(&mut self, closer: u8, depth: usize) -> Option<Shape> {
        let combine = if closer == b')' { usize::max } else { usize::saturating_add };
        let mut shape = Shape::default();
        while !self.take(closer) {
            let before = self.0.len();
            self.quoted()?;
            shape = shape.with(self.whole_type(depth)?, combine);
            if self.0.len() == before {
                return None;
            }
        }
        Some(shape)
    }

    fn whole_type(&mut self, depth: usize) -> Option<Shape> {
        let depth = Some(depth + 1).filter(|&depth| depth < MAX_DEPTH)?;
        self.take_while(|byte| b"rnNoORVA".contains(byte));
        let Some((&letter, rest)) =
            self.0.split_first().filter(|(byte, _)| !b"0123456789]})>,\"".contains(byte))
        else {
            return Some(Shape::default());
        };
        self.0 = rest;
        let least_size = match letter {
            b'{' | b'(' => {
                let closer = if letter == b'{' { b'}' } else { b')' };
                self.tag(closer)?;
                self.take(b'=');
                return self.members(closer, depth);
            }
            b'[' => {
                let count = self.number();
                let shape = self.whole_type(depth)?.times(count);
                return self.take(b']').then_some(shape);
            }
            b'j' => return Some(self.whole_type(depth)?.times(2)),
            b'b' => self.number() / 8,
            b'^' => self.whole_type(depth).and(Some(8))?,
            // A block, which can have a signature, or an object, which can have a class.
            b'@' if self.take(b'?') => match self.take(b'<') {
                true => self.members(b'>', depth).and(Some(8))?,
                false => 8,
            },
            b'@' => self.quoted().and(Some(8))?,
            b'c' | b'C' | b'B' => 1,
            // A space is any kind of floating point that has no letter.
            b's' | b'S' | b' ' => 2,
            b'i' | b'I' | b'l' | b'L' | b'f' => 4,
            b'q' | b'Q' | b'd' | b'*' | b'#' | b':' => 8,
            b't' | b'T' | b'D' => 16,
            _ => 0,
        };
        Some(Shape { least_size, alike: Some((letter, 1)) })
    }
}

fn number(digits: &[u8]) -> usize {
    let append =
        |value: usize, digit: &u8| value.saturating_mul(10).saturating_add((digit - b'0').into());
    digits.iter().fold(0, append)
}

/// The length and shape of the type that `text` starts with, unless that is malformed.
pub fn first_type(text: &[u8]) -> Option<(usize, Shape)> {
    let mut parser = Parser(text);
    let shape = parser.whole_type(0)?;
    Some((text.len() - parser.0.len(), shape))
}

/// Reads `digits` as rising offsets from `least` to below `frame`. Returns how many, and the last.
fn offsets(digits: &[u8], least: usize, frame: usize) -> Option<(usize, usize)> {
    const MAX_DIGITS: usize = 6;
    (1..=digits.len().min(MAX_DIGITS)).find_map(|length| {
        let (first, rest) = digits.split_at(length);
        let offset = number(first);
        if !(least..frame).contains(&offset) || length > 1 && first[0] == b'0' {
            return None;
        }
        match rest {
            [] => Some((1, offset)),
            _ => offsets(rest, offset + 1, frame).map(|(count, last)| (count + 1, last)),
        }
    })
}

/// The types in a method's encoding: the result's, then the arguments'.
///
/// Each is followed by its offset, so where a type is missing two offsets run together. A malformed
/// type ends at the next offset.
pub fn split(encoding: &[u8]) -> Vec<&[u8]> {
    const MAX_RUN: usize = 64;
    let (mut types, mut parser) = (Vec::new(), Parser(encoding));
    let (mut frame, mut least) = (0, 0);
    while let [first, ..] = *parser.0 {
        let is_whole = |&(length, _): &(usize, _)| length > 0 || first.is_ascii_digit();
        let (length, shape) = first_type(parser.0).filter(is_whole).unwrap_or_else(|| {
            (parser.0.iter().take_while(|byte| !byte.is_ascii_digit()).count(), Shape::default())
        });
        let this;
        (this, parser.0) = parser.0.split_at(length);
        types.push(this);
        parser.take_while(|byte| b"+-".contains(byte));
        let digits = parser.take_while(u8::is_ascii_digit);
        if types.len() == 1 {
            frame = number(digits);
            continue;
        }
        let run = (digits.len() <= MAX_RUN).then(|| offsets(digits, least, frame));
        let (count, last) = run.flatten().unwrap_or((1, number(digits)));
        types.extend(std::iter::repeat_n(&b""[..], count - 1));
        // An array is passed as a pointer.
        let size = if this.ends_with(b"]") { 8 } else { shape.least_size };
        least = last.saturating_add(if count == 1 { size } else { 1 });
    }
    types
}

/// The name and value of each attribute in a property's text, such as `T@"NSObject",C,N`.
///
/// A type can have commas of its own. A malformed one ends at the first.
pub fn attributes(mut text: &[u8]) -> Vec<(&[u8], &[u8])> {
    let up_to = |text: &[u8], end: u8| text.iter().position(|&byte| byte == end);
    let mut found = Vec::new();
    while let [first, rest @ ..] = text {
        let long_name =
            up_to(rest, b'"').filter(|&end| *first == b'"' && !rest[..end].contains(&b','));
        let (name, rest) = match long_name {
            _ if *first == b',' => {
                text = rest;
                continue;
            }
            Some(end) => (&rest[..end], &rest[end + 1..]),
            None => text.split_at(1),
        };
        let as_type = first_type(rest).map(|(length, _)| length);
        let length = as_type
            .filter(|&length| {
                matches!(name, b"T" | b"t") && rest.get(length).is_none_or(|&next| next == b',')
            })
            .or_else(|| up_to(rest, b','));
        let value;
        (value, text) = rest.split_at(length.unwrap_or(rest.len()));
        found.push((name, value));
    }
    found
}
