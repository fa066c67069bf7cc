//! Turns this architecture's `.s` file into Rust macros that expand to assembly text.
//!
//! The file has three parts, each begun by a `//==` line and each building on those before. Call
//! sites take the first, the C interface the first two, and `global_asm!` all three. Assembler
//! macros outlive the `asm!` that defines them, so each text ends by removing its own.
//!
//! The assembler cannot tell on which line it is, so this also marks every instruction and label
//! with its line number, for debuggers.

#[path = "src/mach_o.rs"]
mod mach_o;

use std::fmt::Write;
use std::path::Path;
use std::{env, fs};

/// Lists an address and its line in a section that the debugger scripts read.
const NOTE: &str = r#"
.macro Note line
77:
    .pushsection minobjc_notes, "aR", @progbits
    .balign 4
    .long 77b - ., \line
    .popsection
.endm
"#;

const NO_DEBUG_INFO: &str = "
.macro BeginDebugInfo\n.endm
.macro EndDebugInfo\n.endm
";

fn main() {
    println!("cargo::rerun-if-changed=src");
    let var = |name| env::var(name).expect("cargo sets it");
    println!("cargo::rustc-check-cfg=cfg(minobjc_portable)");
    if var("DEP_MINOBJC_MESSENGER") == "portable" {
        return println!("cargo::rustc-cfg=minobjc_portable");
    }
    let src = Path::new(&var("CARGO_MANIFEST_DIR")).join("src");
    let path = src.join(var("CARGO_CFG_TARGET_ARCH") + ".s");
    let source = fs::read_to_string(&path).expect("it is in the package");

    let is_apple = var("CARGO_CFG_TARGET_VENDOR") == "apple";
    let mut generated = String::new();
    let mut define = |name: &str, attributes: &str, text: String| {
        let text = if is_apple { mach_o::translate(&text, name == "lookup_text") } else { text };
        let defined = text.lines().filter_map(|line| line.strip_prefix(".macro "));
        let purge: String = defined
            .filter_map(|rest| rest.split(' ').next())
            .flat_map(|name| ["\n.purgem ", name])
            .collect();
        let body = format!("($then:expr) => {{ concat!({text:?}, $then, {purge:?}) }}");
        writeln!(generated, "{attributes} macro_rules! {name} {{ {body} }}")
            .expect("it is a string");
    };

    define("lookup_text", "", assembly(&source, 1, &[]));
    define(
        "bodies_text",
        "#[doc(hidden)] #[macro_export]",
        NOTE.to_owned() + &assembly(&source, 2, &["Note"]),
    );
    // Apple's debuggers find DWARF only for functions that it describes.
    let (debug_info, marks) = if var("DEBUG") == "false" || is_apple {
        (NO_DEBUG_INFO.to_owned(), &["Note"][..])
    } else {
        let macros = fs::read_to_string(src.join("debug_info.s")).expect("it is in the package");
        let path =
            path.to_string_lossy().bytes().map(|byte| format!("\\{byte:03o}")).collect::<String>();
        (assembly(&macros, 0, &[]).replace("SOURCE_PATH", &path), &["Note", "Line"][..])
    };
    define("functions_text", "", NOTE.to_owned() + &debug_info + &assembly(&source, 3, marks));

    fs::write(Path::new(&var("OUT_DIR")).join("text.rs"), generated).expect("OUT_DIR is writable");
}

/// The first `parts` parts of `source` without comments, and with the macros `marks` called before
/// each commented instruction. The first of them also marks each phase's label.
fn assembly(source: &str, mut parts: usize, marks: &[&str]) -> String {
    let mut text = String::new();
    for (line, number) in source.lines().zip(1..) {
        if line.starts_with("//==") {
            let Some(left) = parts.checked_sub(1) else { break };
            parts = left;
        }
        let code = line.split("//").next().unwrap_or_default().trim();
        let is_instruction = code.starts_with(char::is_lowercase) && line.contains("//");
        let is_phase = code.ends_with(':') && code.contains('.') && !code.starts_with('.');
        let count = if is_instruction { marks.len() } else { usize::from(is_phase) };
        text.extend(marks.iter().take(count).map(|mark| format!("{mark} {number}\n")));
        // A debugger names an address after a label only if the label has a size.
        if is_phase && !marks.is_empty() {
            let label = code.trim_end_matches(':');
            text += &format!("78:\n.size {label}, 78f - {label}\n");
        } else if code == ".cfi_endproc" {
            text += "78:\n";
        }
        if !code.is_empty() {
            text.extend([code, "\n"]);
        }
    }
    text
}
