//! Reads which builds of which crates a Rust `dylib` was compiled from, out of rustc's own record.
//!
//! rustc does not promise this format. So only its first few fields are read, each is checked, and a
//! record that looks otherwise counts as missing. This follows `rustc_metadata`'s version 10.

use super::binary::Bytes;

/// Ends each string.
const SENTINEL: u8 = 0xc1;

/// rustc stores a crate's name as a number if it is a word that rustc itself knows, such as `plugin`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Name {
    Spelled(String),
    Numbered(usize),
}

/// One crate of a build. Cargo gives each version and configuration a suffix of its own.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Crate {
    pub name: Name,
    pub suffix: String,
}

#[derive(Clone, Debug)]
pub(super) struct Metadata {
    pub compiler: String,
    /// The library's own crate and the hash of its build, which covers its source and all that it uses.
    pub own: (Crate, u64),
    /// What the `TypeId`s of its types are made from.
    pub stable_id: u64,
    pub dependencies: Vec<(Crate, u64)>,
}

struct Reader<'a> {
    all: &'a [u8],
    rest: &'a [u8],
}

impl<'a> Reader<'a> {
    fn at(all: &'a [u8], position: usize) -> Option<Self> {
        Some(Self { all, rest: all.get(position..)? })
    }

    /// A byte that is below `limit`.
    fn tag(&mut self, limit: u8) -> Option<u8> {
        self.rest.split_off_first().copied().filter(|&tag| tag < limit)
    }

    fn leb128(&mut self) -> Option<usize> {
        let length = self.rest.iter().take(4).position(|byte| byte & 0x80 == 0)? + 1;
        let bytes = self.rest.split_off(..length)?.iter().rev();
        Some(bytes.fold(0, |number, byte| number << 7 | usize::from(byte & 0x7f)))
    }

    /// The first 8 of this many bytes.
    fn hash(&mut self, length: usize) -> Option<u64> {
        self.rest.split_off(..length)?.first_chunk().copied().map(u64::from_le_bytes)
    }

    fn string(&mut self) -> Option<String> {
        let length = self.leb128()?;
        let (&SENTINEL, text) = self.rest.split_off(..=length)?.split_last()? else { return None };
        str::from_utf8(text).ok().map(str::to_owned)
    }

    fn name(&mut self) -> Option<Name> {
        Some(match self.tag(3)? {
            0 => Name::Spelled(self.string()?),
            1 => Name::Spelled(Self::at(self.all, self.leb128()?)?.string()?),
            _ => Name::Numbered(self.leb128()?),
        })
    }

    fn dependency(&mut self) -> Option<(Crate, u64)> {
        let (name, build) = (self.name()?, self.hash(16)?);
        // The hash of a second build for the host, if there is one, and how the crate is needed.
        if self.tag(2)? == 1 {
            self.hash(16)?;
        }
        self.tag(3)?;
        let (suffix, _is_private) = (self.string()?, self.tag(2)?);
        Some((Crate { name, suffix }, build))
    }
}

/// The version of the compiler that wrote `section`, which is where it is in other formats too.
pub(super) fn compiler(section: &[u8]) -> Option<String> {
    Reader::at(section.strip_prefix(b"rust\0\0\0")?, 25)?.string()
}

impl Metadata {
    pub fn read(section: &[u8]) -> Option<Self> {
        let all = section.strip_prefix(b"rust\0\0\0\x0a")?.get(8..)?;
        let mut start = Reader::at(all, 16)?;
        let compiler = start.string()?;
        // Their count is further on, but what follows them does not read as one.
        let dependencies: Vec<_> = std::iter::from_fn(|| start.dependency()).collect();

        let mut root = Reader::at(all, Bytes(all).number(8, 8)?)?;
        let _target = (root.tag(1)?, root.string()?);
        let (build, name, _is_macro, _is_stub) =
            (root.hash(16)?, root.name()?, root.tag(1)?, root.tag(1)?);
        let (suffix, stable_id) = (root.string()?, root.hash(8)?);
        let own = (Crate { name, suffix }, build);
        (!dependencies.is_empty()).then_some(Self { compiler, own, stable_id, dependencies })
    }
}
