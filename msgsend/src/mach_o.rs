//! Part of the build script: rewrites assembly text for Mach-O. The `.s` files are written for ELF.

/// Each spelling, and Mach-O's for it.
const SPELLINGS: [(&str, &str); 16] = [
    // A symbol has an underscore in front.
    (" minobjc_", " _minobjc_"),
    ("\nminobjc_", "\n_minobjc_"),
    (".hidden", ".private_extern"),
    // The linker may move whatever follows a symbol, so the label of a phase must not be one.
    ("\\name\\().", "L\\name\\()."),
    ("_minobjc_msgLookup.", "L_minobjc_msgLookup."),
    ("_minobjc_cache_getImp.", "L_minobjc_cache_getImp."),
    (".L\\name", "L\\name"),
    ("@PLT", ""),
    (":got:{tagged_classes}", "{tagged_classes}@GOTPAGE"),
    (":got_lo12:{tagged_classes}", "{tagged_classes}@GOTPAGEOFF"),
    (
        "adr x0, _minobjc_msgNil",
        "adrp x0, _minobjc_msgNil@PAGE\nadd x0, x0, _minobjc_msgNil@PAGEOFF",
    ),
    (".text.minobjc_messengers, \"ax\", @progbits", "__TEXT,__text,regular,pure_instructions"),
    (".bss.minobjc_vector_state, \"aw\", @nobits", "__DATA,__data"),
    (".rodata.minobjc_trampolines, \"a\", @progbits", "__TEXT,__const"),
    // An offset to another section is counted from a symbol, so each record gets one.
    (
        "_minobjc_notes, \"aR\", @progbits",
        "__DATA,__minobjc_notes,regular,no_dead_strip\nlminobjc_note\\@:",
    ),
    (
        "_minobjc_ranges, \"aR\", @progbits",
        "__DATA,__minobjc_ranges,regular,no_dead_strip\nlminobjc_range\\@:",
    ),
];

/// The text `for_sites` is repeated in many functions, and records no range.
pub fn translate(text: &str, for_sites: bool) -> String {
    let is_kept = |line: &&str| {
        !(line.starts_with(".type ")
            || line.starts_with(".size ")
            || for_sites && line.starts_with("RecordRange "))
    };
    let text: String = text.lines().filter(is_kept).flat_map(|line| [line, "\n"]).collect();
    SPELLINGS.iter().fold(text, |text, (elf, mach_o)| text.replace(elf, mach_o))
}
