/* A 32-bit program runs, and sle-exec says that it cannot help. It uses no C library, so that
 * building it needs no 32-bit packages.
 *
 * skip: if it fails natively
 * expect all: warned
 */
    .globl _start
_start:
    mov $1, %eax /* exit */
    xor %ebx, %ebx
    int $0x80

    .section .note.GNU-stack, "", @progbits
