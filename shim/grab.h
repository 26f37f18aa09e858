/* Taking a free lock without calling the C library.
 *
 * A lock call must look at the door again once it has the lock, so it cannot just jump to glibc,
 * and a second call frame costs about as much as the lock. hold.S therefore does glibc's
 * uncontended case itself. exports.S does the same for the commonest releases. Waiting is glibc's.
 *
 * This is on only while grab_offset is not 0. That is where, above the thread pointer, glibc
 * keeps the id that it writes into a mutex. */
#pragma once

#define GRAB_COUNT 4
#define GRAB_OWNER 8
#define GRAB_USERS 12
#define GRAB_KIND 16
#define GRAB_TYPE 3
#define GRAB_RECURSIVE 1
#define GRAB_HINTS 0x300
#define GRAB_KINDS (GRAB_TYPE | 0x200) /* private, and not elided by glibc */
#define GRAB_SPIN_FREE 1
#define GRAB_READER 8
#define GRAB_WRITE_PHASE 1
#define GRAB_WRITTEN 3 /* an rwlock's word while a writer has it to itself */
#define GRAB_PHASE_FUTEX 8
#define GRAB_WRITERS_FUTEX 12
#define GRAB_WRITER_ID 24
#define GRAB_NOT_READERS 0x80000007 /* the bits of an rwlock's word for writers and overflow */

#ifndef __ASSEMBLER__

#include "base/syscall.h"

#include <pthread.h>
extern uint32_t grab_offset HIDDEN;

/* Set once threads have met at any lock. A mutex is then fetched for writing before its kind is
 * read, which costs a nanosecond and saves a second transfer if another core had it. */
extern _Atomic bool grab_contended HIDDEN;

/* Turns it on, if it leaves an rwlock and every type of mutex byte for byte as glibc does. */
void grab_init(void);

/* Counts a lock call of a process with no threads, which turns it on once that is worth the time.
 */
void grab_count_call(void);

/* The code of hold.S alone, for that comparison. */
void grab_mutex(pthread_mutex_t *mutex, uint32_t owner_offset);
void grab_reader(pthread_rwlock_t *rwlock);
void grab_writer(pthread_rwlock_t *rwlock, uint32_t owner_offset);

#endif
