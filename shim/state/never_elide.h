/* Locks that the program, or its OpenMP runtime, rules out of elision. */
#pragma once

#include "shim/locks/lock_type.h"

#include <stdbool.h>

/* Whether any lock was ever added. */
extern _Atomic bool never_elide_used HIDDEN;

/* For the chooser: whether this lock must stay real. */
bool never_elide_covers(uint64_t lock, const struct lock_type *type);

/* Adds a lock for good, or until it is destroyed. Returns false if that changes nothing. */
bool never_elide_add(uint64_t lock);
void never_elide_drop(uint64_t lock);
