//! The messengers for Linux and macOS, whose code is in `x86_64.s` and `aarch64.s`.

include!(concat!(env!("OUT_DIR"), "/text.rs"));

/// Invokes an assembly macro on `text`, with the operands that the `.s` files name in braces.
#[doc(hidden)]
#[macro_export]
macro_rules! with_operands {
    ($asm:ident, $text:expr $(, $($more:tt)*)?) => {
        ::core::arch::$asm! {
            $text,
            // Naming every operand here lets a text leave some unused.
            "/* {SUPERCLASS} {CACHE_BUCKETS} {CACHE_MASK} {MASK_SHIFT} {HASH_SHIFT} */",
            "/* {BUCKET_SEL} {BUCKET_IMP} {MARKER} {TAG_SHIFT} {SIGNED} */",
            $($($more)*)?
            SUPERCLASS = const $crate::runtime::Class::SUPERCLASS,
            CACHE_BUCKETS = const $crate::runtime::Class::CACHE + $crate::runtime::cache::Cache::BUCKETS,
            CACHE_MASK = const $crate::runtime::Class::CACHE + $crate::runtime::cache::Cache::MASK,
            MASK_SHIFT = const $crate::runtime::cache::MASK_SHIFT,
            HASH_SHIFT = const $crate::runtime::cache::HASH_SHIFT,
            BUCKET_SEL = const $crate::runtime::cache::Bucket::SEL,
            BUCKET_IMP = const $crate::runtime::cache::Bucket::IMP,
            MARKER = const $crate::runtime::cache::MARKER_SEL,
            SIGNED = const $crate::runtime::cache::SIGNED as u8,
            TAG_SHIFT = const $crate::runtime::object::tagged::INDEX_SHIFT,
        }
    };
}

/// Defines a function that is a messenger itself, under another name. `$body` invokes one of the
/// assembler macros in the second part of the `.s` files, with that name.
#[macro_export]
macro_rules! messenger {
    ($name:ident, $body:expr) => {
        #[unsafe(no_mangle)]
        #[unsafe(naked)]
        pub unsafe extern "C-unwind" fn $name() {
            $crate::with_operands!(
                naked_asm,
                $crate::bodies_text!(concat!(".p2align 6\n.cfi_startproc\n", $body, "\n78:\n.cfi_endproc")),
                "/* {tagged_classes} */",
                tagged_classes = sym $crate::runtime::object::tagged::CLASSES,
            )
        }
    };
}

mod ranges;
pub(crate) mod sections;
mod site;
pub(crate) mod trampoline;

use minobjc_runtime::messengers::Messengers;
use minobjc_runtime::object::tagged;
use minobjc_runtime::{Class, Id, Imp, Sel, forward, lookup};
pub use site::first_probe;
pub use trampoline::{discard_trampoline, trampoline};

/// Room for `xsave` up to the upper halves of zmm0 to zmm15, where the standard format has them.
const SAVE_AREA: usize = 1664;

with_operands! {
    global_asm,
    functions_text!("/* {SAVE_AREA} */"),
    SAVE_AREA = const SAVE_AREA,
    TRAMPOLINE_SIZE = const trampoline::SIZE,
    TRAMPOLINE_DATA = const trampoline::BLOCK,
    tagged_classes = sym tagged::CLASSES,
    miss = sym lookup::miss,
    redirect = sym forward::redirect,
}

/// What a super send passes in place of its receiver.
#[doc(alias = "objc_super")]
#[repr(C)]
pub struct Super {
    /// The real receiver.
    pub receiver: Option<Id>,
    /// Where the lookup starts: in this class for `msgSendSuper`, above it for `msgSendSuper2`.
    pub class: &'static Class,
}

// Those declared with no parameters must be cast to the type of the method first.
unsafe extern "C-unwind" {
    /// Sends a message.
    pub fn minobjc_msgSend();
    /// Sends a message to a [`Super`], starting in its class.
    pub fn minobjc_msgSendSuper();
    /// Sends a message to a [`Super`], starting above its class.
    pub fn minobjc_msgSendSuper2();
    /// Forwards a message.
    pub fn minobjc_msgForward();
    /// The code that sending `sel` to `receiver` would run.
    pub fn minobjc_msgLookup(receiver: Option<Id>, sel: Sel) -> Imp;
}

#[cfg(target_arch = "x86_64")]
unsafe extern "C-unwind" {
    /// [`minobjc_msgSend`] for a result returned in memory.
    pub fn minobjc_msgSend_stret();
    /// [`minobjc_msgSend`] for a `long double` result.
    pub fn minobjc_msgSend_fpret();
    /// [`minobjc_msgSend`] for a `_Complex long double` result.
    pub fn minobjc_msgSend_fp2ret();
    /// [`minobjc_msgSendSuper`] for a result returned in memory.
    pub fn minobjc_msgSendSuper_stret();
    /// [`minobjc_msgSendSuper2`] for a result returned in memory.
    pub fn minobjc_msgSendSuper2_stret();
    /// [`minobjc_msgForward`] for a result returned in memory.
    pub fn minobjc_msgForward_stret();
}

#[cfg(target_arch = "aarch64")]
pub use {
    minobjc_msgForward as minobjc_msgForward_stret, minobjc_msgSend as minobjc_msgSend_stret,
    minobjc_msgSendSuper as minobjc_msgSendSuper_stret,
    minobjc_msgSendSuper2 as minobjc_msgSendSuper2_stret,
};

unsafe extern "C" {
    /// The IMP cached for `sel` in `class`.
    pub safe fn minobjc_cache_getImp(class: &Class, sel: Sel) -> Option<Imp>;
}

/// Hands the messengers to the runtime. It must be called before a class is defined.
pub fn install() {
    // SAFETY: these are the messengers, and the linker has gathered every range of this library.
    unsafe {
        minobjc_runtime::install(|| {
            #[cfg(target_arch = "x86_64")]
            detect_vector_state();
            crate::debugger::keep();
            Messengers {
                lookup_ranges: ranges::own(),
                cache_get_imp: minobjc_cache_getImp,
                forward: minobjc_msgForward,
                send: [minobjc_msgSend, minobjc_msgSend_stret],
            }
        });
    }
}

/// Tells the stubs which vector registers there are to save.
#[cfg(target_arch = "x86_64")]
fn detect_vector_state() {
    use std::sync::atomic::{AtomicU32, Ordering};
    const YMM_HI128: u32 = 1 << 2;
    const ZMM_HI256: u32 = 1 << 6;
    unsafe extern "C" {
        safe static minobjc_vector_state: AtomicU32;
    }
    let mut state = if is_x86_feature_detected!("avx") { YMM_HI128 } else { 0 };
    if is_x86_feature_detected!("avx512f") {
        let place = std::arch::x86_64::__cpuid_count(0xd, ZMM_HI256.ilog2());
        assert!(
            (place.ebx + place.eax) as usize <= SAVE_AREA,
            "this processor's xsave area is too large"
        );
        state |= ZMM_HI256;
    }
    if state != 0 && std::arch::x86_64::__cpuid_count(0xd, 1).eax & 0b100 != 0 {
        state |= 1 << 31;
    }
    minobjc_vector_state.store(state, Ordering::Relaxed);
}

/// Whether returning `R` takes a hidden first argument, so that it needs the "stret" messengers.
///
/// That depends on more than size, so this asks the compiler by making such a call.
pub fn returns_in_memory<R>() -> bool {
    #[cfg(target_arch = "aarch64")]
    return false;

    #[cfg(target_arch = "x86_64")]
    {
        use std::mem::{MaybeUninit, transmute};
        type Call<R> = unsafe extern "C" fn(*mut bool, *mut bool) -> MaybeUninit<R>;
        let (mut first, mut second) = (false, false);
        // SAFETY: it writes `true` through one of the pointers, and the result may be anything.
        // `MaybeUninit<R>` is returned in the same way as `R`.
        unsafe {
            let call = transmute::<unsafe extern "C" fn(), Call<R>>(find_second_argument());
            std::hint::black_box(call)(&raw mut first, &raw mut second);
        }
        first
    }
}

/// Generic code can land in another library, where the symbol is out of reach.
#[cfg(target_arch = "x86_64")]
#[inline(never)]
fn find_second_argument() -> unsafe extern "C" fn() {
    unsafe extern "C" {
        fn minobjc_find_second_argument();
    }
    minobjc_find_second_argument
}
