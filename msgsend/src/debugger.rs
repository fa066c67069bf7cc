//! Describes the runtime to the debugger scripts, which only read memory.
//!
//! `minobjc_debug` is a list of names, each with a number or an address. It needs no debug information,
//! so the scripts work on release builds.

use minobjc_runtime::cache::{self, Bucket, Cache, flags};
use minobjc_runtime::class::{self, Method, bits};
use minobjc_runtime::object::tagged;
use minobjc_runtime::{Class, selector};

/// A C string and its value, or else a null and another list. Two nulls end them all.
#[repr(C)]
pub(crate) struct Fact(pub *const u8, pub *const ());

// SAFETY: the program never follows these pointers.
unsafe impl Sync for Fact {}

/// A list of facts that goes on at `$next`.
macro_rules! facts {
    ($(#[$attribute:meta])* $list:ident, $next:expr; $($name:ident = $value:expr,)*) => {
        $(#[$attribute])*
        pub(crate) static $list: [Fact; 1 + [$(stringify!($name)),*].len()] = [
            $(Fact(concat!(stringify!($name), "\0").as_ptr(), $value as *const ()),)*
            Fact(std::ptr::null(), $next),
        ];
    };
}

facts! {
    #[unsafe(no_mangle)]
    minobjc_debug, MESSENGERS;
    tagged = &raw const tagged::CLASSES,
    newest_class = &raw const class::NEWEST_CLASS,
    class_defined = class::class_defined,
    retired = &raw const cache::NEWEST_RETIRED,
    retired_count = cache::NEWEST_RETIRED.len(),
    superclass = Class::SUPERCLASS,
    cache = Class::CACHE,
    buckets = Class::CACHE + Cache::BUCKETS,
    mask = Class::CACHE + Cache::MASK,
    mask_shift = cache::MASK_SHIFT as usize,
    hash_shift = cache::HASH_SHIFT as usize,
    bucket_sel = Bucket::SEL,
    bucket_imp = Bucket::IMP,
    marker = cache::MARKER_SEL,
    has_marker = cache::END_MARKER as usize,
    data_type = Class::DATA_TYPE_NAME,
    occupied = Class::CACHE + Cache::OCCUPIED,
    flags = Class::CACHE + Cache::FLAGS,
    bits = Class::BITS,
    data_name = Class::DATA_NAME,
    data_class = Class::DATA_CLASS,
    data_older = Class::DATA_OLDER,
    data_methods = Class::DATA_METHODS,
    method_sel = Method::SEL,
    method_imp = Method::IMP,
    sel_header = selector::HEADER_SIZE,
    typed_forward = std::mem::offset_of!(selector::Typed, forward),
    size_mask = flags::SIZE_MASK as usize,
    flag_meta = flags::META as usize,
    flag_has_constructor = flags::HAS_CONSTRUCTOR as usize,
    flag_has_destructor = flags::HAS_DESTRUCTOR as usize,
    flag_default_lifecycle = flags::DEFAULT_LIFECYCLE as usize,
    flag_uncounted = flags::UNCOUNTED as usize,
    flag_default_alloc = flags::DEFAULT_ALLOC as usize,
    flag_default_core = flags::DEFAULT_CORE as usize,
    bit_initialized = bits::INITIALIZED,
    bit_prebuilt = bits::PREBUILT,
    bit_disposed = bits::DISPOSED,
}

cfg_select! {
    minobjc_portable => {
        const MESSENGERS: *const () = std::ptr::null();
    }
    _ => {
        const MESSENGERS: *const () = (&raw const ASSEMBLY).cast();

        #[cfg(target_arch = "x86_64")]
        const SOURCE: &str = concat!(include_str!("x86_64.s"), "\0");
        #[cfg(target_arch = "aarch64")]
        const SOURCE: &str = concat!(include_str!("aarch64.s"), "\0");

        facts! {
            ASSEMBLY, std::ptr::null();
            source = SOURCE.as_ptr(),
            notes = &raw const crate::assembly::sections::NOTES,
            notes_end = &raw const crate::assembly::sections::NOTES_END,
            ranges = &raw const crate::assembly::sections::RANGES,
            ranges_end = &raw const crate::assembly::sections::RANGES_END,
            tag_shift = tagged::INDEX_SHIFT as usize,
            trampoline_data = crate::assembly::trampoline::BLOCK,
        }
    }
}

/// Refers to the description, so that the linker keeps it.
pub(crate) fn keep() {
    std::hint::black_box(&minobjc_debug);
}
