/* Locks that the program, or its OpenMP runtime, rules out of elision. */
#pragma once

#include "base/syscall.h"
#include "shm/segment.h"

#include <stdbool.h>

/* Whether any lock was ever added. */
extern _Atomic bool veto_used HIDDEN;

/* For the chooser: whether this lock must stay real. */
bool veto_covers(uint64_t lock, enum lock_kind kind);

/* Adds a lock for good, or until it is destroyed. */
void veto_add(uint64_t lock);
void veto_drop(uint64_t lock);

typedef bool veto_filter(const struct shm_record *record, uint64_t argument);

/* Has the chooser ask again about the locks that match. The second also waits for the sections
 * that are inside them. One of those may be waiting for the caller, so it gives up after a second.
 */
void veto_review(veto_filter *matches, uint64_t argument);
void veto_enforce(veto_filter *matches, uint64_t argument);
