/* The word that xbegin leaves in eax (Intel's Software Developer's Manual, volume 1, "RTM Abort
 * Status Definition"). An abort may set no bit at all: an interrupt, a fault or a system call. */
#pragma once

#define HTM_STARTED 0xffffffffU

#define HTM_EXPLICIT 0x01 /* xabort, whose code is in the top byte */
#define HTM_MAY_RETRY 0x02
#define HTM_CONFLICT 0x04
#define HTM_CAPACITY 0x08
#define HTM_DEBUG 0x10
#define HTM_NESTED 0x20
#define HTM_CODE_SHIFT 24

/* Codes for xabort. Only the first is worth another attempt. */
#define HTM_CODE_BUSY 0xff     /* someone holds the lock, or is inside it in software */
#define HTM_CODE_LOCK_USE 0xfe /* the section needs to hold its lock for real */
#define HTM_CODE_NESTING 0xfd  /* an inner lock cannot be elided */
#define HTM_CODE_WAIT 0xfc     /* the section waits on a condition */

#ifndef __ASSEMBLER__

#include <stdbool.h>
#include <stdint.h>

/* The status after xabort with this code. */
static inline uint32_t htm_explicit(uint32_t code) {
    return code << HTM_CODE_SHIFT | HTM_EXPLICIT;
}

static inline bool htm_has_code(uint32_t status, uint32_t code) {
    return (status & HTM_EXPLICIT) != 0 && status >> HTM_CODE_SHIFT == code;
}

#endif
