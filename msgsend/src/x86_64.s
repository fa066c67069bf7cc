// The messengers for x86_64. This file explains in full; aarch64.s says only what differs.
//
// A messenger is called as if it were the method: the receiver in rdi, the selector in rsi, the
// arguments after them. It finds the method and jumps to it, so it must leave every argument alone.
// That includes al, which counts the vector arguments of a variadic call, and leaves r10 and r11.
//
// A result too large for registers is written to an address passed in rdi, which moves the receiver
// to rsi and the selector to rdx. The "stret" variants are for those.
//
// Names in braces are offsets and symbols of the runtime: see `with_operands` in assembly/mod.rs.

//== lookup: the cache probe, shared with call sites

// Tells the collector that r11 points into a bucket table from `entry` up to `exit`. "R" keeps
// the record when the linker discards unused sections.
.macro RecordRange entry, exit
    .pushsection minobjc_ranges, "aR", @progbits
    .balign 4
    .long \entry - ., \exit - .
    .popsection
.endm

// Looks for the selector `sel` (whose low half is `sel32`) in the cache of the class in r10.
// On a hit it runs the macro `hit` with the IMP in r10. On a miss it jumps to `miss` with r10 intact.
//
// With `found`, it makes the first probe only and falls through, leaving that bucket's selector in
// `found` and its IMP in r10 for the caller to judge.
.macro CacheLookup name, sel, sel32, hit, miss, found
    mov r11d, [r10 + {CACHE_MASK}]          // r11 = mask. Read first, so it never exceeds the table
    and r11d, \sel32                        // r11 = sel & mask: the selector's home slot
    shl r11d, 4                             // r11 = that slot's offset; a bucket is 16 bytes
    add r11, [r10 + {CACHE_BUCKETS}]        // r11 = the home bucket
72:
.ifnb \found
    mov \found, [r11 + {BUCKET_SEL}]        // the selector first, as it is written last
    xor r10, [r11 + {BUCKET_IMP}]           // r10 = the IMP, if that selector is ours
.else
\name\().probe:
    cmp \sel, [r11 + {BUCKET_SEL}]          // is this bucket for our selector?
    jne \name\().collision                  // no: it is empty, or holds another
\name\().hit:
    xor r10, [r11 + {BUCKET_IMP}]           // r10 = the IMP, which is stored as imp ^ class
    \hit

\name\().collision:
    cmp qword ptr [r11 + {BUCKET_SEL}], {MARKER}    // 0 is an empty bucket, 1 the end marker
    jbe \name\().wrap                       // either ends this run of buckets
    add r11, 16                             // r11 = the next bucket
    cmp \sel, [r11 + {BUCKET_SEL}]          // is this one ours?
    jne \name\().collision                  // no: keep going
    xor r10, [r11 + {BUCKET_IMP}]           // r10 = the IMP
    \hit

\name\().wrap:
    jb \miss                                // an empty bucket: the selector is not cached
    mov r11, [r11 + {BUCKET_IMP}]           // r11 = the first bucket, which the marker points at
\name\().wrapped:
    cmp \sel, [r11 + {BUCKET_SEL}]          // is this one ours?
    je \name\().hit                         // yes
    cmp qword ptr [r11 + {BUCKET_SEL}], {MARKER}    // empty, or the marker again?
    jbe \miss                               // a probe wraps only once, so it ends in a full table
    add r11, 16                             // r11 = the next bucket
    jmp \name\().wrapped                    // keep going
.endif
73:
    RecordRange 72b, 73b
.endm

//== bodies: what is inside each messenger, shared with the C interface

// The ways to finish a lookup.
.macro CallMethod
    jmp r10                                 // into the method, which returns straight to the sender
.endm

.macro CallMethodStret
    lea r11, [rip + minobjc_msgForward]     // a failed lookup is cached as the forwarding stub,
    cmp r10, r11                            // which needs to know where the receiver is
    je minobjc_msgForward_stret             // so use the stret one
    jmp r10                                 // into the method
.endm

.macro ReturnImp
    mov rax, r10                            // the IMP is the result
    ret                                     // back to the caller
.endm

// The ways to answer for nil.
.macro ReturnZero
    jmp minobjc_msgNil                      // the result is zero
.endm

.macro ReturnZeroX87
    fldz                                    // a long double is returned on the x87 stack
    jmp minobjc_msgNil                      // zero the rest
.endm

.macro ReturnZeroX87Pair
    fldz                                    // a complex long double takes two x87 registers
    ReturnZeroX87
.endm

.macro ReturnStret
    mov rax, rdi                            // the sender zeroes the result; return its address
    ret                                     // back to the sender
.endm

.macro ReturnNilImp
    lea rax, [rip + minobjc_msgNil]         // nil's method for everything
    ret                                     // back to the caller
.endm

// Finds the class of the receiver in `self`, then looks in its cache.
.macro Send name, self, sel, sel32, hit, miss, nil
    endbr64                                 // a landing pad for indirect calls
    test \self, \self                       // nil is zero, and a tagged pointer is negative
    jle \name\().nil_or_tagged              // so one branch covers both
    mov r10, [\self]                        // r10 = the receiver's isa: its class
\name\().hash:
    CacheLookup \name, \sel, \sel32, \hit, \miss

\name\().nil_or_tagged:
    je \name\().nil                         // zero: the receiver is nil
    mov r11, \self                          // a tagged pointer has no isa to load
    shr r11, {TAG_SHIFT}                    // r11 = its top four bits
    mov r10, [rip + {tagged_classes}@GOTPCREL]  // r10 = the table of tagged classes
    mov r10, [r10 + 8 * r11]                // r10 = its class
    jmp \name\().hash                       // carry on as for any object
\name\().nil:
    \nil
.endm

// `self` points at a receiver and a class. The lookup starts in that class or, with `above`, in
// its superclass, and the method gets the real receiver.
.macro SendSuper name, self, sel, sel32, hit, miss, nil, above
    endbr64                                 // a landing pad for indirect calls
    mov r10, [\self + 8]                    // r10 = the class named by the sender
    mov \self, [\self]                      // the real receiver replaces the pair
    test \self, \self                       // is it nil?
    je \name\().nil                         // then no method runs
.if \above
    mov r10, [r10 + {SUPERCLASS}]           // r10 = its superclass, read now as it can change
.endif
\name\().hash:
    CacheLookup \name, \sel, \sel32, \hit, \miss
\name\().nil:
    \nil
.endm

.macro GoForward stub
    endbr64                                 // a landing pad for indirect calls
    jmp \stub                               // the forwarding stub, under another name
.endm

.macro MsgSend name, nil=ReturnZero
    Send \name, rdi, rsi, esi, CallMethod, minobjc_msgSend_uncached, \nil
.endm

.macro MsgSendStret name
    Send \name, rsi, rdx, edx, CallMethodStret, minobjc_msgSend_stret_uncached, ReturnStret
.endm

.macro MsgSendSuper name, above
    SendSuper \name, rdi, rsi, esi, CallMethod, minobjc_msgSend_uncached, ReturnZero, \above
.endm

.macro MsgSendSuperStret name, above
    SendSuper \name, rsi, rdx, edx, CallMethodStret, minobjc_msgSend_stret_uncached, ReturnStret, \above
.endm

//== functions

.macro Function name, align=4
    .p2align \align
    .globl \name
    .hidden \name
    .type \name, @function
\name:
    .cfi_startproc
.endm

.macro End name
    .cfi_endproc
    .size \name, . - \name
.endm

// Rust code may overwrite any register that holds an argument, so a call to it is wrapped in these.
// Arguments on the stack stay where they are, above the new frame.
.macro SaveArguments
    push rbp                                // start a frame
    .cfi_def_cfa_offset 16
    .cfi_offset rbp, -16
    mov rbp, rsp                            // rbp anchors it, since its size varies
    .cfi_def_cfa_register rbp
    push rdi                                // [rbp - 8]: integer argument 1
    push rsi                                // [rbp - 16]: integer argument 2
    push rdx                                // [rbp - 24]: integer argument 3
    push rcx                                // integer argument 4
    push r8                                 // integer argument 5
    push r9                                 // integer argument 6
    push rax                                // al: the count of variadic vector arguments
    sub rsp, {SAVE_AREA} + 8                // room for the vector registers, and for [rbp - 64]
    and rsp, -64                            // xsave wants 64-byte alignment
    mov eax, [rip + minobjc_vector_state]   // eax = the wider registers that this processor has
    btr eax, 31                             // can it tell which of them are in use?
    jnc 74f                                 // no: assume all
    mov r11d, eax                           // r11 = those that it has
    mov ecx, 1                              // ask which are in use
    xgetbv                                  // eax = those in use
    and eax, r11d                           // eax = those that can hold part of an argument
74:
    mov [rbp - 64], eax                     // remember which are saved
    test eax, eax                           // as a rule none, and xsave is slow
    jnz 75f                                 // some
.irp n, 0, 1, 2, 3, 4, 5, 6, 7
    movaps [rsp + 16 * \n], xmm\n           // save a floating-point argument
.endr
    jmp 79f                                 // saved
75:
    or eax, 2                               // the xmm halves too
    xor edx, edx                            // edx:eax selects what to save
.irp word, 0, 1, 2, 3, 4, 5, 6, 7
    mov [rsp + 512 + 8 * \word], rdx        // xrstor wants a clean header
.endr
    xsave [rsp]                             // save whole ymm and zmm registers
79:
.endm

// Also moves the IMP that Rust returned from rax to r10.
.macro RestoreArguments
    mov r10, rax                            // r10 = the IMP
    cmp dword ptr [rip + minobjc_vector_state], 0   // are there wider registers?
    je 74f                                  // no
    vzeroupper                              // upper parts that were not saved were zero
74:
    mov eax, [rbp - 64]                     // eax = those that were saved
    test eax, eax                           // any?
    jnz 75f                                 // yes
.irp n, 0, 1, 2, 3, 4, 5, 6, 7
    movaps xmm\n, [rsp + 16 * \n]           // restore a floating-point argument
.endr
    jmp 79f                                 // restored
75:
    or eax, 2                               // the xmm halves too
    xor edx, edx                            // edx:eax selects what to restore
    xrstor [rsp]                            // restore whole ymm and zmm registers
79:
    lea rsp, [rbp - 56]                     // back to the integer arguments
    pop rax                                 // al
    pop r9                                  // integer argument 6
    pop r8                                  // integer argument 5
    pop rcx                                 // integer argument 4
    pop rdx                                 // integer argument 3
    pop rsi                                 // integer argument 2
    pop rdi                                 // integer argument 1
    pop rbp                                 // end the frame: the stack is as the sender left it
    .cfi_def_cfa rsp, 8
    .cfi_restore rbp
.endm

// A miss. r10 is the class.
.macro Uncached name, saved_sel, finish
Function \name
    endbr64                                 // a landing pad
    SaveArguments
    mov rdi, [rbp - \saved_sel]             // first argument: the selector
    mov rsi, r10                            // second argument: the class
    call {miss}@PLT                         // lookUpImpOrForward: search, and fill the cache
    RestoreArguments
    \finish
End \name
.endm

// Stands in for a method that does not exist.
.macro Forward name, saved_self, saved_sel, stret
Function \name
    endbr64                                 // a landing pad: this is jumped to like a method
    SaveArguments
    lea rdi, [rbp - \saved_self]            // first argument: the saved receiver, which may change
    mov rsi, [rbp - \saved_sel]             // second argument: the selector
    mov edx, \stret                         // third argument: is the result returned in memory?
    call {redirect}@PLT                     // ask where the message should go
    RestoreArguments
    CallMethod
End \name
.endm

.pushsection .text.minobjc_messengers, "ax", @progbits
BeginDebugInfo

// Aligned so that a hit runs within one cache line.
Function minobjc_msgSend, 6
    MsgSend minobjc_msgSend
End minobjc_msgSend

Function minobjc_msgSend_stret, 6
    MsgSendStret minobjc_msgSend_stret
End minobjc_msgSend_stret

Function minobjc_msgSend_fpret
    MsgSend minobjc_msgSend_fpret, ReturnZeroX87
End minobjc_msgSend_fpret

Function minobjc_msgSend_fp2ret
    MsgSend minobjc_msgSend_fp2ret, ReturnZeroX87Pair
End minobjc_msgSend_fp2ret

Function minobjc_msgSendSuper
    MsgSendSuper minobjc_msgSendSuper, 0
End minobjc_msgSendSuper

Function minobjc_msgSendSuper_stret
    MsgSendSuperStret minobjc_msgSendSuper_stret, 0
End minobjc_msgSendSuper_stret

Function minobjc_msgSendSuper2, 6
    MsgSendSuper minobjc_msgSendSuper2, 1
End minobjc_msgSendSuper2

Function minobjc_msgSendSuper2_stret
    MsgSendSuperStret minobjc_msgSendSuper2_stret, 1
End minobjc_msgSendSuper2_stret

// Returns the IMP instead of jumping to it. No arguments need saving.
Function minobjc_msgLookup
    Send minobjc_msgLookup, rdi, rsi, esi, ReturnImp, minobjc_msgLookup.miss, ReturnNilImp
minobjc_msgLookup.miss:
    mov rdi, rsi                            // first argument: the selector
    mov rsi, r10                            // second argument: the class
    jmp {miss}@PLT                          // lookUpImpOrForward returns to our caller
End minobjc_msgLookup

// Takes a class and a selector, and returns the cached IMP or null.
Function minobjc_cache_getImp
    endbr64                                 // a landing pad for indirect calls
    mov r10, rdi                            // r10 = the class
minobjc_cache_getImp.hash:
    CacheLookup minobjc_cache_getImp, rsi, esi, ReturnImp, minobjc_cache_getImp.miss
minobjc_cache_getImp.miss:
    xor eax, eax                            // not cached
    ret                                     // back to the caller
End minobjc_cache_getImp

Uncached minobjc_msgSend_uncached, 16, CallMethod
Uncached minobjc_msgSend_stret_uncached, 24, CallMethodStret
Forward minobjc_msgForward, 8, 16, 0
Forward minobjc_msgForward_stret, 16, 24, 1

// The method that nil has for every selector.
Function minobjc_msgNil
    endbr64                                 // a landing pad: msgLookup hands this out
    xor eax, eax                            // an integer result is zero
    xor edx, edx                            // and so is its second half
    xorps xmm0, xmm0                        // a floating-point result is zero
    xorps xmm1, xmm1                        // and so is its second half
    cmp [rip + minobjc_vector_state], eax   // are there wider vector registers?
    je 74f                                  // no: done
    vzeroupper                              // clear the rest of each
74:
    ret                                     // back to the sender
End minobjc_msgNil

// Called with two pointers and some result type, it writes 1 through the second pointer, or
// through the first if a hidden result address has pushed them along.
Function minobjc_find_second_argument
    endbr64                                 // a landing pad for indirect calls
    mov byte ptr [rsi], 1                   // mark whichever arrived in rsi
    mov rax, rdi                            // a result in memory wants its address back
    ret                                     // back to the caller
End minobjc_find_second_argument

EndDebugInfo
.popsection

// The xsave components beyond xmm that can hold arguments, and bit 31 if xgetbv tells which are in
// use. Zero without AVX. Set before the first send.
.pushsection .bss.minobjc_vector_state, "aw", @nobits
    .balign 4
    .globl minobjc_vector_state
    .hidden minobjc_vector_state
minobjc_vector_state:
    .zero 4
.popsection

// Templates for closure trampolines, copied to run time pages. Each puts its closure in place of
// the selector and jumps to code that knows the closure's type. Both are in a page of data.
.macro Trampoline name, sel
    .balign {TRAMPOLINE_SIZE}
    .globl \name
    .hidden \name
\name:
.L\name:
    endbr64
    mov \sel, [rip + .L\name + {TRAMPOLINE_DATA}]
    jmp [rip + .L\name + {TRAMPOLINE_DATA} + 8]
    .balign {TRAMPOLINE_SIZE}
.endm

.pushsection .rodata.minobjc_trampolines, "a", @progbits
Trampoline minobjc_trampoline, rsi
Trampoline minobjc_trampoline_stret, rdx
.popsection
