/* Calls a function in a new kernel thread, and sleeps until that has ended. The thread runs just
 * below the caller's frame, so the caller must have blocked all signals.
 * rdi: the function   rsi: its argument   edx: the flags for clone() */
#include "base/asm.h"

#include <sys/syscall.h>

    .text
function brief_thread_run
    save %rbx
    mov %rdi, %r9
    mov %rsi, %rbx
    mov %edx, %edi
    save $0                             /* the thread's id, for as long as it runs */
    lea -8(%rsp), %rsi
    mov %rsp, %rdx
    mov %rsp, %r10
    mov %fs:0, %r8
    mov $SYS_clone, %eax
    syscall
    test %eax, %eax
    jz 3f
    js 2f
    mov %rsp, %rdi
    xor %esi, %esi                      /* FUTEX_WAIT */
    xor %r10d, %r10d
1:  mov (%rsp), %edx
    test %edx, %edx
    jz 2f
    mov $SYS_futex, %eax
    syscall
    jmp 1b
2:  restore %rax
    restore %rbx
    ret

3:  .cfi_undefined %rip
    mov %rbx, %rdi
    call *%r9
    xor %edi, %edi
    mov $SYS_exit, %eax
    syscall
end brief_thread_run

    .section .note.GNU-stack, "", @progbits
