// The messengers for aarch64. x86_64.s explains in full; this file says only what differs.
//
// The receiver is in x0 and the selector in x1, whatever the result: a large one is written to the
// address in x8, so there are no "stret" variants. x9 to x17 are free.

//== lookup: the cache probe, shared with call sites

// Tells the collector that the low 48 bits of x10 point at a table from `entry` up to `exit`.
.macro RecordRange entry, exit
    .pushsection minobjc_ranges, "aR", @progbits
    .balign 4
    .long \entry - ., \exit - .
    .popsection
.endm

// With `signed-imps`: checks the signature of the IMP in x17, and removes it. A forged one traps, or
// faults when it is called. A processor without pointer authentication skips autib1716.
.macro Authenticate sel
.if {SIGNED}
    eor x16, x16, x11                       // x16 = class ^ table
    eor x16, x16, \sel                      // x16 = that ^ selector: the signature's modifier
    autib1716                               // x17 = the IMP, if it was signed for this very place
.endif
.endm

// The class is in x16, and a hit leaves the IMP in x17.
//
// Loads may be reordered here, and a 16-byte ldp is not atomic on every processor. So the selector
// and the IMP are read by two acquiring loads, in that order. Their addresses depend on the buckets
// word, which orders them after it.
.macro CacheLookup name, sel, hit, miss, found
    ldr x10, [x16, #{CACHE_BUCKETS}]        // x10 = mask and buckets: one word, so always a pair
72:
    eor x12, \sel, \sel, lsr #{HASH_SHIFT}  // x12 = the selector, with higher bits mixed in
    and x12, x12, x10, lsr #{MASK_SHIFT}    // x12 = that & mask: the selector's home slot
    and x11, x10, #(1 << {MASK_SHIFT}) - 1  // x11 = the first bucket
    add x13, x11, x12, lsl #4               // x13 = the home bucket, which starts with its IMP
.ifnb \found
    add x9, x13, #{BUCKET_SEL}              // ldar takes no offset
    ldar \found, [x9]                       // the selector first, as it is written last
    ldar x17, [x13]                         // x17 = imp ^ class, if that selector is ours
    eor x17, x17, x16                       // x17 = the IMP
.if {SIGNED}
    cmp \found, \sel                        // is that selector ours?
    b.ne 73f                                // no: another bucket's signature could trap
.endif
    Authenticate \sel
.else
\name\().probe:
    add x9, x13, #{BUCKET_SEL}              // ldar takes no offset
    ldar x9, [x9]                           // x9 = this bucket's selector
    cmp x9, \sel                            // is this bucket for our selector?
    b.ne \name\().collision                 // no: it is empty, or holds another
\name\().hit:
    ldar x17, [x13]                         // x17 = imp ^ class, as it is stored
    eor x17, x17, x16                       // x17 = the IMP
    Authenticate \sel
    \hit

\name\().collision:
    cbz x9, \name\().miss                   // an empty bucket: the selector is not cached
    sub x13, x13, #16                       // x13 = the next bucket, downward
    cmp x13, x11                            // still inside the table?
    b.hs \name\().probe                     // yes: try it

\name\().wrap:
    add x12, x11, x12, lsl #4               // x12 = the home bucket, where the probe must end
    lsr x13, x10, #{MASK_SHIFT}             // x13 = mask
    add x13, x11, x13, lsl #4               // x13 = the last bucket
\name\().wrapped:
    cmp x13, x12                            // back where we began?
    b.ls \name\().miss                      // then the table is full, and the selector is not in it
    add x9, x13, #{BUCKET_SEL}              // ldar takes no offset
    ldar x9, [x9]                           // x9 = this bucket's selector
    cmp x9, \sel                            // is this one ours?
    b.eq \name\().hit                       // yes
    sub x13, x13, #16                       // x13 = the next bucket, downward
    cbnz x9, \name\().wrapped               // keep going, unless that one was empty
.endif
73:
    RecordRange 72b, 73b
.ifb \found
\name\().miss:
    \miss
.endif
.endm

//== bodies: what is inside each messenger, shared with the C interface

.macro CallMethod
    br x17                                  // into the method, which returns straight to the sender
.endm

.macro ReturnImp
    mov x0, x17                             // the IMP is the result
    ret                                     // back to the caller
.endm

// A linker may route a far branch through x16 and x17, so the class travels in x15.
.macro GoUncached
    mov x15, x16                            // x15 = the class
    b minobjc_msgSend_uncached              // not cached: take the slow path
.endm

.macro ReturnZero
    b minobjc_msgNil                        // the result is zero
.endm

.macro Send name, hit, miss, nil
    bti c                                   // a landing pad for indirect calls
    cmp x0, #0                              // nil is zero, and a tagged pointer is negative
    b.le \name\().nil_or_tagged             // so one branch covers both
    ldr x16, [x0]                           // x16 = the receiver's isa: its class
\name\().hash:
    CacheLookup \name, x1, \hit, \miss

\name\().nil_or_tagged:
    b.eq \name\().nil                       // zero: the receiver is nil
    lsr x11, x0, #{TAG_SHIFT}               // x11 = the tagged pointer's top four bits
    adrp x10, :got:{tagged_classes}         // x10 = the page of the next load
    ldr x10, [x10, :got_lo12:{tagged_classes}]  // x10 = the table of tagged classes
    ldr x16, [x10, x11, lsl #3]             // x16 = its class
    b \name\().hash                         // carry on as for any object
\name\().nil:
    \nil
.endm

.macro GoForward stub
    bti c                                   // a landing pad for indirect calls
    b \stub                                 // the forwarding stub, under another name
.endm

.macro MsgSend name
    Send \name, CallMethod, GoUncached, ReturnZero
.endm

.macro MsgSendSuper name, above
    bti c                                   // a landing pad for indirect calls
    ldp x0, x16, [x0]                       // x0 = the real receiver, x16 = the class named
    cbz x0, \name\().nil                    // for nil no method runs
.if \above
    ldr x16, [x16, #{SUPERCLASS}]           // x16 = its superclass, read now as it can change
.endif
\name\().hash:
    CacheLookup \name, x1, CallMethod, GoUncached
\name\().nil:
    ReturnZero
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

// Runs the macro `call` with every argument saved, then jumps to the IMP that it leaves in x0.
.macro Stub name, call
Function \name
    bti c                                   // a landing pad
    stp x29, x30, [sp, #-224]!              // start a frame, with the return address
    .cfi_def_cfa_offset 224
    .cfi_offset x29, -224
    .cfi_offset x30, -216
    mov x29, sp                             // link it into the chain of frames
    stp x0, x1, [sp, #16]                   // the receiver and the selector
    stp x2, x3, [sp, #32]                   // integer arguments 3 and 4
    stp x4, x5, [sp, #48]                   // integer arguments 5 and 6
    stp x6, x7, [sp, #64]                   // integer arguments 7 and 8
    str x8, [sp, #80]                       // the address for a large result
    stp q0, q1, [sp, #96]                   // vector arguments 1 and 2
    stp q2, q3, [sp, #128]                  // vector arguments 3 and 4
    stp q4, q5, [sp, #160]                  // vector arguments 5 and 6
    stp q6, q7, [sp, #192]                  // vector arguments 7 and 8
    \call
    mov x17, x0                             // x17 = the IMP
    ldp q6, q7, [sp, #192]                  // vector arguments 7 and 8
    ldp q4, q5, [sp, #160]                  // vector arguments 5 and 6
    ldp q2, q3, [sp, #128]                  // vector arguments 3 and 4
    ldp q0, q1, [sp, #96]                   // vector arguments 1 and 2
    ldr x8, [sp, #80]                       // the address for a large result
    ldp x6, x7, [sp, #64]                   // integer arguments 7 and 8
    ldp x4, x5, [sp, #48]                   // integer arguments 5 and 6
    ldp x2, x3, [sp, #32]                   // integer arguments 3 and 4
    ldp x0, x1, [sp, #16]                   // the receiver and the selector
    ldp x29, x30, [sp], #224                // end the frame: the stack is as the sender left it
    .cfi_def_cfa_offset 0
    .cfi_restore x29
    .cfi_restore x30
    CallMethod
End \name
.endm

.macro CallMiss
    mov x0, x1                              // first argument: the selector
    mov x1, x15                             // second argument: the class
    bl {miss}                               // lookUpImpOrForward: search, and fill the cache
.endm

.macro CallRedirect
    add x0, sp, #16                         // first argument: the saved receiver, which may change
    mov w2, #0                              // x1 is the selector; no result displaces the receiver
    bl {redirect}                           // ask where the message should go
.endm

.macro ReturnMiss
    mov x0, x1                              // first argument: the selector
    mov x1, x16                             // second argument: the class
    b {miss}                                // lookUpImpOrForward returns to our caller
.endm

.macro ReturnNilImp
    adr x0, minobjc_msgNil                  // nil's method for everything
    ret                                     // back to the caller
.endm

.macro ReturnNull
    mov x0, #0                              // not cached
    ret                                     // back to the caller
.endm

.pushsection .text.minobjc_messengers, "ax", @progbits
BeginDebugInfo

Function minobjc_msgSend, 6
    MsgSend minobjc_msgSend
End minobjc_msgSend

Function minobjc_msgSendSuper
    MsgSendSuper minobjc_msgSendSuper, 0
End minobjc_msgSendSuper

Function minobjc_msgSendSuper2, 6
    MsgSendSuper minobjc_msgSendSuper2, 1
End minobjc_msgSendSuper2

Function minobjc_msgLookup
    Send minobjc_msgLookup, ReturnImp, ReturnMiss, ReturnNilImp
End minobjc_msgLookup

Function minobjc_cache_getImp
    bti c                                   // a landing pad for indirect calls
    mov x16, x0                             // x16 = the class
minobjc_cache_getImp.hash:
    CacheLookup minobjc_cache_getImp, x1, ReturnImp, ReturnNull
End minobjc_cache_getImp

Stub minobjc_msgSend_uncached, CallMiss
Stub minobjc_msgForward, CallRedirect

Function minobjc_msgNil
    bti c                                   // a landing pad: msgLookup hands this out
    mov x0, #0                              // an integer result is zero
    mov x1, #0                              // and so is its second half
.irp register, v0, v1, v2, v3
    movi \register\().2d, #0                // up to four floating-point results are zero
.endr
    ret                                     // back to the sender
End minobjc_msgNil

EndDebugInfo
.popsection

.pushsection .rodata.minobjc_trampolines, "a", @progbits
    .balign {TRAMPOLINE_SIZE}
    .globl minobjc_trampoline
    .hidden minobjc_trampoline
minobjc_trampoline:
    bti c
    ldr x1, #{TRAMPOLINE_DATA} - 4
    ldr x17, #{TRAMPOLINE_DATA}
    br x17
    .balign {TRAMPOLINE_SIZE}
.popsection
