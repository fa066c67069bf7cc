//! Describes the runtime to the debugger scripts, which only read memory.
//!
//! `minobjc_debug` is an array of pointers: first to a text of `name=number` pairs, then to the
//! things that those whose names start with `&` give the index of. It needs no debug information,
//! so the scripts work on release builds.

use minobjc_runtime::cache::{Cache, END_MARKER, flags};
use minobjc_runtime::class::{self, Method, bits};
use minobjc_runtime::object::tagged;
use minobjc_runtime::{Class, selector};

#[cfg(target_arch = "x86_64")]
const TEXT: &str = concat!(include_str!("../x86_64.s"), "\0");
#[cfg(target_arch = "aarch64")]
const TEXT: &str = concat!(include_str!("../aarch64.s"), "\0");

static SOURCE: [u8; TEXT.len()] = *TEXT.as_bytes().first_chunk().unwrap();

macro_rules! describe {
    ($($name:ident = $value:expr,)*) => {
        with_operands! {
            global_asm,
            concat!(
                ".pushsection .data.rel.ro.minobjc_debug, \"aw\", @progbits\n",
                ".hidden __start_minobjc_notes, __stop_minobjc_notes\n",
                ".balign 8\n.globl minobjc_debug\n.hidden minobjc_debug\n.type minobjc_debug, @object\n",
                "minobjc_debug:\n",
                ".quad 2f, {source}, __start_minobjc_notes, __stop_minobjc_notes, {tagged}, {newest}, {defined}\n",
                "2: .ascii \"&source=1 &notes=2 &notes_end=3 &tagged=4 &newest_class=5 &class_defined=6 \"\n",
                ".ascii \"superclass={SUPERCLASS} buckets={CACHE_BUCKETS} mask={CACHE_MASK} \"\n",
                ".ascii \"mask_shift={MASK_SHIFT} hash_shift={HASH_SHIFT} tag_shift={TAG_SHIFT} \"\n",
                ".ascii \"bucket_sel={BUCKET_SEL} bucket_imp={BUCKET_IMP} marker={MARKER} \"\n",
                $(".ascii \"", stringify!($name), "={", stringify!($name), "} \"\n",)*
                ".byte 0\n.size minobjc_debug, . - minobjc_debug\n.popsection",
            ),
            source = sym SOURCE,
            tagged = sym tagged::CLASSES,
            newest = sym class::NEWEST_CLASS,
            defined = sym class::class_defined,
            $($name = const $value,)*
        }
    };
}

describe! {
    has_marker = END_MARKER as u8,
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
    trampoline_data = super::trampoline::BLOCK,
    size_mask = flags::SIZE_MASK,
    flag_meta = flags::META,
    flag_has_constructor = flags::HAS_CONSTRUCTOR,
    flag_has_destructor = flags::HAS_DESTRUCTOR,
    flag_default_lifecycle = flags::DEFAULT_LIFECYCLE,
    flag_uncounted = flags::UNCOUNTED,
    flag_default_alloc = flags::DEFAULT_ALLOC,
    flag_default_core = flags::DEFAULT_CORE,
    bit_initialized = bits::INITIALIZED,
    bit_prebuilt = bits::PREBUILT,
    bit_disposed = bits::DISPOSED,
}

/// Refers to the description, so that the linker keeps it.
pub(crate) fn keep() {
    unsafe extern "C" {
        static minobjc_debug: u8;
    }
    std::hint::black_box(&raw const minobjc_debug);
}
