//! Reads the headers of a library's file: ELF, PE or Mach-O, for a little-endian machine.
//!
//! Three facts are wanted. The `object` crate would give them too, but every program would have to
//! build it.

use std::ops::Range;

/// What a file's headers say.
#[derive(Default)]
pub(super) struct Binary<'a> {
    /// How many bytes of addresses it takes when it is loaded. It is zero for an unknown format.
    pub span: usize,
    /// The section `.rustc`, which a Rust `dylib` has.
    pub metadata: Option<&'a [u8]>,
}

#[derive(Clone, Copy)]
pub(super) struct Bytes<'a>(pub &'a [u8]);

impl<'a> Bytes<'a> {
    pub fn part(self, start: usize, length: usize) -> Option<&'a [u8]> {
        self.0.get(start..start.checked_add(length)?)
    }

    /// The number of `width` bytes at `offset`.
    pub fn number(self, offset: usize, width: usize) -> Option<usize> {
        let bytes = self.part(offset, width)?.iter().rev();
        bytes.fold(0, |number, &byte| number << 8 | u64::from(byte)).try_into().ok()
    }

    /// The records of a table, each of `size` bytes.
    fn table(
        self,
        start: usize,
        count: usize,
        size: usize,
    ) -> Option<impl Iterator<Item = Self> + Clone> {
        Some(self.part(start, count.checked_mul(size)?)?.chunks(size.max(1)).map(Bytes))
    }
}

impl<'a> Binary<'a> {
    /// Gives `None` if the file is not a whole library.
    pub fn read(file: &'a [u8]) -> Option<Self> {
        match file {
            [0x7f, b'E', b'L', b'F', class @ (1 | 2), 1, ..] => {
                Self::elf(Bytes(file), usize::from(*class) * 4)
            }
            [b'M', b'Z', ..] => Self::pe(Bytes(file)),
            [0xcf, 0xfa, 0xed, 0xfe, ..] => Self::mach_o(Bytes(file)),
            // A big-endian ELF file, or one with several Mach-O files inside. It is left to the system.
            [0x7f, b'E', b'L', b'F', _, 2, ..] | [0xca, 0xfe, 0xba, 0xbe, ..] => {
                Some(Self::default())
            }
            _ => None,
        }
    }

    /// `word` is the size of an address.
    fn elf(file: Bytes<'a>, word: usize) -> Option<Self> {
        let half = |index: usize| file.number(24 + 3 * word + 4 + 2 * index, 2);
        let mut this = Self::default();
        for segment in file.table(file.number(24 + word, word)?, half(2)?, half(1)?)? {
            let field = |index: usize| segment.number(index * word, word);
            file.part(field(1)?, field(4)?)?;
            this.span = this.span.max(field(2)?.checked_add(field(5)?)?);
        }
        let sections = file.table(file.number(24 + 2 * word, word)?, half(4)?, half(3)?)?;
        let contents = |section: Bytes<'_>| {
            file.part(section.number(8 + 2 * word, word)?, section.number(8 + 3 * word, word)?)
        };
        // A linker may size the file first and then fill it. Only the first section has no type.
        if sections.clone().skip(1).any(|section| section.number(4, 4) == Some(0)) {
            return None;
        }
        if let Some(names) = sections.clone().nth(half(5)?) {
            let names = Bytes(contents(names)?);
            let is_ours = |it: &Bytes<'_>| {
                it.number(0, 4).and_then(|it| names.part(it, 7)) == Some(b".rustc\0")
            };
            this.metadata = sections.clone().find(is_ours).and_then(contents);
        }
        Some(this)
    }

    fn pe(file: Bytes<'a>) -> Option<Self> {
        let header = Bytes(file.0.get(file.number(0x3c, 4)?..)?);
        let mut this = Self { span: header.number(24 + 56, 4)?, metadata: None };
        for section in header.table(24 + header.number(20, 2)?, header.number(6, 2)?, 40)? {
            let contents = file.part(section.number(20, 4)?, section.number(16, 4)?)?;
            this.metadata =
                this.metadata.or(section.0.starts_with(b".rustc\0").then_some(contents));
        }
        Some(this)
    }

    fn mach_o(file: Bytes<'a>) -> Option<Self> {
        const SEGMENT: usize = 0x19;
        let (mut this, mut rest) = (Self::default(), file.part(32, file.number(20, 4)?)?);
        for _ in 0..file.number(16, 4)? {
            let command = Bytes(rest.split_off(..Bytes(rest).number(4, 4)?)?);
            if command.number(0, 4)? == SEGMENT {
                file.part(command.number(40, 8)?, command.number(48, 8)?)?;
                this.span =
                    this.span.max(command.number(24, 8)?.checked_add(command.number(32, 8)?)?);
                let mut sections = command.table(72, command.number(64, 4)?, 80)?;
                if let Some(section) = sections.find(|it| it.0.starts_with(b".rustc\0")) {
                    this.metadata = file.part(section.number(48, 4)?, section.number(40, 8)?);
                }
            }
        }
        Some(this)
    }

    /// Its addresses, if it is loaded at `base`.
    pub fn addresses(&self, base: usize) -> Range<usize> {
        base..base.saturating_add(self.span)
    }
}
