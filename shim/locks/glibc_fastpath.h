/* Taking a free lock without calling the C library.
 *
 * A lock call must look at the lock filter again once it has the lock, so it cannot just jump to
 * glibc, and a second call frame costs about as much as the lock. lock_fast.S therefore does
 * glibc's uncontended case itself. exports.S does the same for the commonest releases. Waiting is
 * glibc's.
 *
 * This is on only while fastpath_tid_offset is not 0. That is where, above the thread pointer,
 * glibc keeps the id that it writes into a mutex. */
#pragma once

#define GLIBC_COUNT 4
#define GLIBC_OWNER 8
#define GLIBC_USERS 12
#define GLIBC_KIND 16
#define GLIBC_TYPE 3
#define GLIBC_RECURSIVE 1
#define GLIBC_HINTS 0x300
#define GLIBC_KINDS (GLIBC_TYPE | 0x200) /* private, and not elided by glibc */
#define GLIBC_SPIN_FREE 1
#define GLIBC_READER 8
#define GLIBC_WRITE_PHASE 1
#define GLIBC_WRITTEN 3 /* an rwlock's word while a writer has it to itself */
#define GLIBC_PHASE_FUTEX 8
#define GLIBC_WRITERS_FUTEX 12
#define GLIBC_WRITER_ID 24
#define GLIBC_NOT_READERS 0x80000007 /* the bits of an rwlock's word for writers and overflow */

#ifndef __ASSEMBLER__

#include "base/syscall.h"

#include <pthread.h>
extern uint32_t fastpath_tid_offset HIDDEN;

/* Set once threads have met at any lock. A mutex is then fetched for writing before its kind is
 * read, which costs a nanosecond and saves a second transfer if another core had it. */
extern _Atomic bool fastpath_prefetches HIDDEN;

/* Turns it on, if it leaves an rwlock and every type of mutex byte for byte as glibc does. */
void fastpath_init(void);

/* Counts a lock call of a process with no threads, which turns it on once that is worth
 * the time. */
void fastpath_count_call(void);

/* The code of lock_fast.S alone, for that comparison. */
void fastpath_lock_mutex(pthread_mutex_t *mutex, uint32_t owner_offset);
void fastpath_lock_reader(pthread_rwlock_t *rwlock);
void fastpath_lock_writer(pthread_rwlock_t *rwlock, uint32_t owner_offset);

#endif
