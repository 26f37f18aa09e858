/* What the shim needs of the dynamic linker's functions, which take locks.
 *
 * Once a process has had a second thread, that one may hold such a lock while it waits for the
 * caller. In a forked child it may be gone, and the lock held for ever. So those functions are
 * called while the process still has one thread, and a child uses what its parent found. */
#pragma once

#include "base/syscall.h"

/* For a process that has only ever had one thread. Measures the thread-local data, and calls `load`
 * if it is not null. That may use dlopen(), and what dlerror() has to report is left as it was. */
void loader_prepare(bool (*load)(void));

/* How far the main thread's static thread-local data reaches below its thread pointer, or 0. */
uint64_t loader_locals_bytes(void);

/* Runs `work` while the dynamic linker's list cannot change. Unlike dlsym() it does not wait for
 * constructors, which may be waiting for the caller at a barrier. */
void with_steady_images(void (*work)(void *), void *argument);

/* Lets forked children know that they are. Call it as the process starts its first thread. */
void loader_expect_forks(void);

/* The program is about to load or unload a library. */
void loader_note_use(void);
