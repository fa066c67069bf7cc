// The runtime's forward handlers. Each asks GNUstep for a closure that fits the message, and jumps to
// it with the arguments as they came.

.macro Handler name, receiver, selector
    .text
    .globl \name
    .hidden \name
    .type \name, %function
\name:
    .cfi_startproc
#ifdef __x86_64__
    .intel_syntax noprefix
    endbr64
.irp register, rdi, rsi, rdx, rcx, r8, r9, rax
    push \register                          // the integer arguments, and the count of a variadic call
    .cfi_adjust_cfa_offset 8
.endr
    sub rsp, 128                            // room for the others; the stack is now aligned
    .cfi_adjust_cfa_offset 128
.irp number, 0, 1, 2, 3, 4, 5, 6, 7
    movaps [rsp + 16 * \number], xmm\number
.endr
    mov rdi, \receiver
    mov rsi, \selector
    mov rax, [rip + __objc_msg_forward2@GOTPCREL]
    call [rax]                              // rax = the closure
    mov r11, rax
.irp number, 0, 1, 2, 3, 4, 5, 6, 7
    movaps xmm\number, [rsp + 16 * \number]
.endr
    add rsp, 128
    .cfi_adjust_cfa_offset -128
.irp register, rax, r9, r8, rcx, rdx, rsi, rdi
    pop \register
    .cfi_adjust_cfa_offset -8
.endr
    jmp r11
#else
#error GNUstep Base has been built on minobjc only for x86_64.
#endif
    .cfi_endproc
.endm

Handler minobjc_gnustep_forward, rdi, rsi
Handler minobjc_gnustep_forward_stret, rsi, rdx

.section .note.GNU-stack, "", %progbits
