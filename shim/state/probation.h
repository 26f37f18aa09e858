/* A spell in which every section of a lock logs its reads and checks them by value. A call path is
 * trusted to run unchecked only after it has come through such spells. */
#pragma once

#include "shim/state/call_paths.h"

/* For a row that has just been given to a lock. */
void probation_start(uint32_t row);

/* Counts a section of an untrusted path that holds the real lock, and now and then starts a spell
 * for it. No unchecked section can overlap that start. */
void probation_note_sighting(uint32_t row, struct path *path);

/* Counts the running checked section as it completes. */
void probation_note_pass(uint32_t row, union shm_control control, struct path *path);

/* Counts one that lost to another thread. That earns no trust, but a busy writer must not make the
 * spell last. */
void probation_note_loss(uint32_t row, union shm_control control, const struct path *path);

/* A value changed under the lock: its sections are checked from now on. */
void probation_note_race(uint32_t row);

/* Whether a spell is running, or has ended since then. */
bool probation_ran_since(uint32_t row, uint64_t ticks);
