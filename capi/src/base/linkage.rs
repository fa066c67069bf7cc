//! What C can say about a symbol or a call, and stable Rust cannot.

/// Declares a static that holds the address of a symbol if the program has it, or else `None`.
macro_rules! weak_symbol {
    ($name:ident: $Type:ty = $symbol:literal) => {
        std::arch::global_asm!(
            ".pushsection .data.rel.ro.minobjc_weak, \"aw\", @progbits",
            ".balign 8",
            concat!(".weak ", $symbol),
            concat!(".globl minobjc_weak_", $symbol),
            concat!(".hidden minobjc_weak_", $symbol),
            concat!("minobjc_weak_", $symbol, ": .quad ", $symbol),
            ".popsection",
        );
        unsafe extern "C" {
            #[link_name = concat!("minobjc_weak_", $symbol)]
            safe static $name: Option<$Type>;
        }
    };
}
pub(crate) use weak_symbol;

/// Exports `$name`, which is `$target` with the caller's address as one more argument. That goes in
/// the register that is named for each architecture.
macro_rules! with_return_address {
    ($name:ident => $target:ident, $x86_64:literal, $aarch64:literal) => {
        #[unsafe(no_mangle)]
        #[unsafe(naked)]
        unsafe extern "C-unwind" fn $name() {
            #[cfg(target_arch = "x86_64")]
            std::arch::naked_asm!(
                ".cfi_startproc",
                "endbr64",
                concat!("mov ", $x86_64, ", [rsp]"),
                "jmp {}@PLT",
                ".cfi_endproc",
                sym $target,
            );
            #[cfg(target_arch = "aarch64")]
            std::arch::naked_asm!(
                ".cfi_startproc",
                "hint #34",
                concat!("mov ", $aarch64, ", x30"),
                "b {}",
                ".cfi_endproc",
                sym $target,
            );
        }
    };
}
pub(crate) use with_return_address;
