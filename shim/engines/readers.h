/* Read locks that are announced instead of taken. Their sections run natively and may do anything,
 * because they exclude writers exactly as real readers do. */
#pragma once

#include <stdint.h>

/* Stands in for pthread_rwlock_unlock(). */
int readers_unlock(uint64_t lock);

/* Turns the announcements that a forked child inherited into real read locks. */
void readers_after_fork(void);
