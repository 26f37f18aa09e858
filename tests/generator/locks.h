/* Making a lock, and replacing the block that its sections read. */
#pragma once

#include "program.h"

enum { BLOCK_POISON = INT32_MAX };

void lock_init(struct lock *lock, const struct lock_spec *spec);

/* Publishes the next generation and returns the old block. Only one thread does so for a lock. */
struct block *lock_replace_block(struct lock *lock, const struct lock_spec *spec);

/* For a block that no section can still be reading. */
void block_retire(struct block *block, const struct lock_spec *spec);
