/* Read locks that are announced instead of taken. Their sections run natively and may do anything,
 * because they exclude writers exactly as real readers do. */
#pragma once

#include "shim/gate.h"
#include "shim/thread.h"

/* Returns false if the caller must take the real lock, and then says why. */
bool readers_enter(struct thread *thread, uint64_t lock, uint32_t row, union shm_control control,
                   enum reason *reason);

/* Turns the announcements that a forked child inherited into real read locks. */
void readers_after_fork(void);
