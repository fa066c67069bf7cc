//! Classes and functions of the runtime's that a program may bring for itself, as a Foundation does.
//!
//! Their symbols are weak, which settles it within one file. Between files the dynamic linker takes
//! the first definition, weak or not, and that may be the runtime's. So the runtime also looks for a
//! later one, in a library with Objective-C in it, and makes its own symbol stand for that.

use std::ffi::{CStr, c_char};
use std::ptr::NonNull;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use minobjc_runtime::Class;

use super::object::Storage;
use super::{files, placeholder};

/// Defines a weak symbol, and a hidden one for the same place. Rust has no way to.
macro_rules! weak_definition {
    ($symbol:expr, $kind:literal, $section:literal, $body:expr $(, $($operands:tt)*)?) => {
        std::arch::global_asm!(
            concat!(".pushsection ", $section),
            ".balign 16",
            concat!(".weak \"", $symbol, "\""),
            concat!(".type \"", $symbol, "\", @", $kind),
            concat!(".globl \"minobjc_own_", $symbol, "\""),
            concat!(".hidden \"minobjc_own_", $symbol, "\""),
            concat!("\"", $symbol, "\":"),
            concat!("\"minobjc_own_", $symbol, "\":"),
            $body,
            concat!(".size \"", $symbol, "\", . - \"minobjc_own_", $symbol, "\""),
            ".popsection",
            $($($operands)*)?
        );
        const _: () = {
            /// A shared library exports only the names that Rust defines, which the linker reads as patterns.
            #[unsafe(export_name = concat!($symbol, "*"))]
            static PATTERN: u8 = 0;
        };
    };
}
pub(crate) use weak_definition;

/// Declares `$name`, which is whichever definition of a symbol for a class the program uses, and
/// `$own`, which is the runtime's. That has 32 zeroed words, as `Block.h` says.
macro_rules! weak_storage {
    ($name:ident $(or $own:ident)? = $symbol:literal) => {
        $crate::base::replaceable::weak_definition!(
            $symbol, "object", ".bss.minobjc_classes, \"aw\", @nobits", ".zero 256"
        );
        unsafe extern "C" {
            #[link_name = $symbol]
            pub safe static $name: $crate::base::object::Storage;
            $(#[link_name = concat!("minobjc_own_", $symbol)]
            safe static $own: $crate::base::object::Storage;)?
        }
    };
}
pub(crate) use weak_storage;

/// Exports `$symbol`, which jumps to `$target` unless the program has its own, and declares `$name`,
/// a [`Function`] for it.
macro_rules! weak_function {
    ($name:ident = $symbol:literal => $target:path) => {
        #[cfg(target_arch = "x86_64")]
        $crate::base::replaceable::weak_definition!(
            $symbol, "function", ".text.minobjc_weak, \"ax\", @progbits",
            concat!("endbr64\njmp [rip + minobjc_slot_", $symbol, "]")
        );
        #[cfg(target_arch = "aarch64")]
        $crate::base::replaceable::weak_definition!(
            $symbol, "function", ".text.minobjc_weak, \"ax\", @progbits",
            concat!(
                "hint #34\nadrp x16, minobjc_slot_", $symbol,
                "\nldr x16, [x16, :lo12:minobjc_slot_", $symbol, "]\nbr x16"
            )
        );
        std::arch::global_asm!(
            ".pushsection .data.minobjc_slots, \"aw\", @progbits",
            ".balign 8",
            concat!(".globl minobjc_slot_", $symbol),
            concat!(".hidden minobjc_slot_", $symbol),
            concat!("minobjc_slot_", $symbol, ": .quad {}, ", $symbol, ", minobjc_own_", $symbol),
            ".popsection",
            sym $target,
        );
        unsafe extern "C" {
            #[link_name = concat!("minobjc_slot_", $symbol)]
            safe static $name: $crate::base::replaceable::Function;
        }
    };
}
pub(crate) use weak_function;

/// The definition of `symbol` that comes after the runtime's, if Objective-C has it.
fn later(symbol: &CStr) -> Option<usize> {
    let mut next: unsafe extern "C" fn(*const c_char) -> usize = _minobjc_next_definition;
    // SAFETY: both are strings, and each address of that name is a copy of that function.
    unsafe {
        loop {
            let [address, runtime] =
                [symbol, c"_minobjc_next_definition"].map(|it| next(it.as_ptr()));
            if runtime == 0 || files::header(runtime) != files::header(address) {
                return files::is_objc(address).then_some(address);
            }
            // That file has another copy of the runtime, and only it can look past itself.
            next =
                std::mem::transmute::<usize, unsafe extern "C" fn(*const c_char) -> usize>(runtime);
        }
    }
}

/// The definition in the next file that has one, or zero. `dlsym` starts after its caller's file, so
/// this calls no function of ours, which another copy's could replace.
#[unsafe(no_mangle)]
unsafe extern "C" fn _minobjc_next_definition(symbol: *const c_char) -> usize {
    // SAFETY: it only searches, and then clears the message, which the program does not expect.
    unsafe {
        let address = libc::dlsym(libc::RTLD_NEXT, symbol) as usize;
        if address == 0 {
            libc::dlerror();
        }
        address
    }
}

#[repr(C)]
pub struct Function {
    /// Where the runtime's definition jumps.
    slot: AtomicUsize,
    /// The definition that the program uses.
    chosen: usize,
    own: usize,
}

impl Function {
    /// Gives way to the program's function called `symbol`. Returns whether there is one.
    pub fn give_way(&self, symbol: &CStr) -> bool {
        if self.chosen != self.own && files::is_objc(self.chosen) && !files::is_stub(self.chosen) {
            return true;
        }
        later(symbol).inspect(|&theirs| self.slot.store(theirs, Ordering::Relaxed)).is_some()
    }
}

/// A stock class that compiled code names by a symbol.
pub struct StockClass {
    /// The names that it has by itself, and beside the program's.
    names: [&'static CStr; 2],
    /// Those of the class and of the metaclass.
    symbols: [(&'static CStr, &'static Storage); 2],
    spare: [Storage; 2],
    is_replaced: OnceLock<bool>,
}

impl StockClass {
    pub const fn new(
        names: [&'static CStr; 2],
        symbols: [(&'static CStr, &'static Storage); 2],
    ) -> Self {
        Self { names, symbols, spare: [const { Storage::new() }; 2], is_replaced: OnceLock::new() }
    }

    /// Whether the program has brought a class of this name.
    pub fn is_replaced(&self) -> bool {
        if let Some(&known) = self.is_replaced.get() {
            return known;
        }
        // Before the `OnceLock` is held, as this waits for the dynamic linker.
        let theirs = self.symbols.map(|(symbol, _)| later(symbol));
        let places = self.symbols.map(|(_, storage)| storage.place().cast::<[usize; 5]>());
        // SAFETY: nothing has used the symbols yet, so each is zeroed or is a class as clang wrote it.
        *self.is_replaced.get_or_init(|| unsafe {
            if places[0].read() != [0; 5] {
                return true;
            }
            let [Some(class), Some(meta)] = theirs else { return false };
            let compiled =
                [class, meta].map(|it| *std::ptr::with_exposed_provenance::<[usize; 5]>(it));
            // As a rule the library's own code names the runtime's symbols too, so its class moves here.
            let is_bound_here = compiled[0][0] == places[1].addr().get();
            for (side, place) in places.into_iter().enumerate() {
                place.write(if is_bound_here {
                    compiled[side]
                } else {
                    placeholder::new(self.names[0], side)
                });
            }
            true
        })
    }

    /// The name and the memory that the runtime's class is to have.
    pub fn name_and_storage(&'static self) -> (&'static str, [NonNull<Class>; 2]) {
        let is_replaced = self.is_replaced();
        let storage = if is_replaced { self.spare.each_ref() } else { self.symbols.map(|it| it.1) };
        (
            self.names[usize::from(is_replaced)].to_str().unwrap_or_default(),
            storage.map(Storage::place),
        )
    }
}
