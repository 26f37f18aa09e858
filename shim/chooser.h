/* Chooses each lock's plan by measuring it. There is no thread for this: a thread that has run a
 * batch of sections adds its counts to the lock's record, and takes the next step if one is due. */
#pragma once

#include "shim/thread.h"

/* About what it costs to fetch a lock's cache line from another core. */
#define TRANSFER_TICKS (MICROSECONDS(1) / 8)

bool chooser_init(void);

/* Whoever quiesces or reopens a row must hold its chooser. */
bool chooser_take(uint32_t row);
void chooser_release(uint32_t row);

/* Opens the gate of a row that has just been given to a lock. */
void chooser_start(uint32_t row, uint32_t op);

/* Starts over if policy for the lock has changed, or if told to. Returns false if sections of the
 * old plan have yet to leave. */
bool chooser_reconsider(uint32_t row, bool afresh);

/* Applies the site rules of a path that takes the lock. This one takes the chooser itself. */
void chooser_heed_site(uint32_t row, uint64_t lock, const struct path *path);

/* Returns false if the lock has lost its row. */
bool chooser_tick(struct thread *thread, uint32_t row, uint32_t op);

bool chooser_is_idle(uint32_t row, uint64_t now);
bool chooser_was_used_by(uint32_t row, uint32_t slot);

void tally_flush(struct shm_tally *tally, struct shm_record *record);
