/* Restartable sequences (rseq). The kernel restarts one only at its own address, so a translated
 * copy is not atomic. Each begins with a store to the `rseq_cs` field of the thread's area, and a
 * section that has made such a store does not commit. */
#pragma once

#include "base/syscall.h"

/* The address of that field for the calling thread. */
extern _Thread_local uint64_t restartable_field HIDDEN;

/* Finds the C library's area. It must come before any call of restartable_adopt(). */
void restartable_init(void);

/* Sets `restartable_field` to the C library's, unless the thread has registered its own area. */
void restartable_adopt(void);

/* Stands in for rseq made through syscall(). */
int64_t restartable_register(uint64_t call, uint64_t area, uint64_t size, uint64_t flags,
                             uint64_t signature);
