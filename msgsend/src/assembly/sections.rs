//! The ends of the sections in which the assembly lists its instructions and its ranges.

/// Two offsets, or an offset and a line. Each offset is from its own place.
pub(crate) type Record = [i32; 2];

macro_rules! ends {
    ($($name:ident: $elf:literal, $mach_o:literal;)*) => {
        unsafe extern "C" {$(
            #[cfg_attr(not(target_vendor = "apple"), link_name = $elf)]
            #[cfg_attr(target_vendor = "apple", link_name = $mach_o)]
            pub(crate) static $name: [Record; 0];
        )*}

        #[cfg(not(target_vendor = "apple"))]
        std::arch::global_asm!($(concat!(".hidden ", $elf)),*);
    };
}

// The byte 1 keeps the compiler from putting an underscore in front.
ends! {
    NOTES: "__start_minobjc_notes", "\x01section$start$__DATA$__minobjc_notes";
    NOTES_END: "__stop_minobjc_notes", "\x01section$end$__DATA$__minobjc_notes";
    RANGES: "__start_minobjc_ranges", "\x01section$start$__DATA$__minobjc_ranges";
    RANGES_END: "__stop_minobjc_ranges", "\x01section$end$__DATA$__minobjc_ranges";
}
