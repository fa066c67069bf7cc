//! Reads what the `RecordRange` macro wrote, in this library and in any other that has call sites.

use std::ops::Range;

use minobjc_runtime::messengers;

use super::sections::{RANGES, RANGES_END, Record};

/// Assembly text for a constructor that passes its library's records to the operand `announce`. It
/// runs before the library's classes are registered. The linker keeps one copy.
#[cfg(not(target_vendor = "apple"))]
macro_rules! constructor_text {
    ($($body:literal),*) => {
        concat!(
            ".ifndef minobjc_announce\n",
            ".pushsection .text.minobjc_announce, \"axG\", @progbits, minobjc_announce, comdat\n",
            ".weak minobjc_announce\n",
            ".hidden minobjc_announce, __start_minobjc_ranges, __stop_minobjc_ranges\n",
            ".balign 4\n",
            "minobjc_announce:\n",
            $($body, "\n",)*
            ".popsection\n",
            ".pushsection .init_array.00062, \"awG\", @init_array, minobjc_announce, comdat\n",
            ".balign 8\n",
            ".quad minobjc_announce\n",
            ".popsection\n",
            ".endif",
        )
    };
}

/// On macOS no table is freed while another thread could be in a lookup, so sites record nothing.
#[cfg(target_vendor = "apple")]
macro_rules! constructor_text {
    ($($body:literal),*) => {
        "/* {announce} */"
    };
}

pub(super) use constructor_text;

/// The ranges of the library that has the runtime.
pub(super) fn own() -> Vec<Range<usize>> {
    // SAFETY: the linker puts these symbols around the section.
    unsafe { read((&raw const RANGES).cast(), (&raw const RANGES_END).cast()) }
}

/// Tells the collector of a library's ranges.
///
/// # Safety
/// As for [`read`].
#[inline(never)]
pub(super) unsafe extern "C" fn announce(start: *const Record, stop: *const Record) {
    if start != (&raw const RANGES).cast() {
        // SAFETY: as the caller promises.
        messengers::add_lookup_ranges(unsafe { read(start, stop) });
    }
}

/// # Safety
/// These must be the ends of a section of records.
unsafe fn read(start: *const Record, stop: *const Record) -> Vec<Range<usize>> {
    let count = (stop.addr() - start.addr()) / size_of::<Record>();
    // SAFETY: as the caller promises.
    let records = unsafe { std::slice::from_raw_parts(start, count) };
    let target =
        |offset: &i32| std::ptr::from_ref(offset).addr().wrapping_add_signed(*offset as isize);
    let mut ranges: Vec<_> =
        records.iter().map(|[entry, exit]| target(entry)..target(exit)).collect();
    ranges.sort_unstable_by_key(|range| range.start);
    ranges
}
