/* Taking a free mutex or spinlock without calling the C library.
 *
 * A lock call must look at the door again once it has the lock, so it cannot just jump to glibc,
 * and a second call frame costs about as much as the lock. hold.S therefore does glibc's
 * uncontended case itself. Waiting and unlocking remain glibc's.
 *
 * This is on only while door.owner_offset is not 0. That is where, above the thread pointer, glibc
 * keeps the id that it writes into a mutex. */
#pragma once

#define GRAB_COUNT 4
#define GRAB_OWNER 8
#define GRAB_USERS 12
#define GRAB_KIND 16
#define GRAB_TYPE 3
#define GRAB_RECURSIVE 1
#define GRAB_KINDS (GRAB_TYPE | 0x200) /* private, and not elided by glibc */

#ifndef __ASSEMBLER__

#include <pthread.h>
#include <stdint.h>

/* Turns it on, if it leaves every type of mutex byte for byte as glibc does. */
void grab_init(void);

/* The code of hold.S alone, for that comparison. */
void grab_mutex(pthread_mutex_t *mutex, uint32_t owner_offset);

#endif
