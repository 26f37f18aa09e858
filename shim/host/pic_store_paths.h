/* Moves what is known of call paths between their table and the store. The caller holds the
 * translator. */
#pragma once

#include "store/format.h"

#include <stdbool.h>

/* The entry is sound or null. */
void stored_paths_open(const struct store_header *entry);

/* Teaches the table about the paths whose images are loaded. */
void stored_paths_apply(void);

/* Takes in what the table has learnt, and returns whether any of it is new. */
bool stored_paths_gather(void);

/* Appends them to an entry that has only its header so far. */
void stored_paths_write(struct store_header *entry);
