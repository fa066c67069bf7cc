// DWARF for the messengers, so that a debugger shows their source as it steps. The compiler makes
// none for global_asm!. build.rs puts a `Line` before each instruction and fills in SOURCE_PATH.
//
// It describes no functions, so that a debugger names an address after the label of its phase.

.macro InDebug section
    .pushsection \section, "", @progbits, unique, 1
.endm

// One row of the line table: this address is on this line.
.macro Line line
76:
    InDebug .debug_line
    .byte 0, 9, 2                           // DW_LNE_set_address
    .quad 76b
    .byte 3                                 // DW_LNS_advance_line
    .sleb128 \line - .Lminobjc_line
    .byte 1                                 // DW_LNS_copy
    .set .Lminobjc_line, \line
    .popsection
.endm

.macro BeginDebugInfo
.Lminobjc_code:
    .set .Lminobjc_line, 1
    InDebug .debug_abbrev
.Lminobjc_abbreviations:
    .byte 1, 0x11, 0                        // 1: a compile unit, with no children
    .byte 0x03, 0x08, 0x13, 0x05            // name: a string; language: two bytes
    .byte 0x10, 0x17                        // line table: an offset
    .byte 0x11, 0x01, 0x12, 0x06, 0, 0      // start: an address; length: four bytes
    .byte 0                                 // no more abbreviations
    .popsection

    InDebug .debug_info
    .long .Lminobjc_info_end - . - 4
    .short 4                                // DWARF 4
    .long .Lminobjc_abbreviations
    .byte 8, 1                              // the size of an address; the first abbreviation
    .asciz "SOURCE_PATH"
    .short 0x8001                           // assembly language
    .long .Lminobjc_lines
    .quad .Lminobjc_code
    .long .Lminobjc_code_end - .Lminobjc_code
.Lminobjc_info_end:
    .popsection

    InDebug .debug_line
.Lminobjc_lines:
    .long .Lminobjc_lines_end - . - 4
    .short 4                                // DWARF 4
    .long .Lminobjc_rows - . - 4
    .byte 1, 1, 1, 0, 1, 13                 // every row is a statement; 12 standard opcodes,
    .byte 0, 1, 1, 1, 1, 0, 0, 0, 1, 0, 0, 1    // which take this many operands
    .byte 0                                 // no directories
    .asciz "SOURCE_PATH"
    .byte 0, 0, 0, 0                        // no directory, time or size; no more files
.Lminobjc_rows:
    .popsection
.endm

.macro EndDebugInfo
.Lminobjc_code_end:
    InDebug .debug_line
    .byte 0, 9, 2                           // DW_LNE_set_address
    .quad .Lminobjc_code_end
    .byte 0, 1, 1                           // DW_LNE_end_sequence
.Lminobjc_lines_end:
    .popsection
.endm
