/* Keeps the entries in a file in the state folder. A worker writes a new file, syncs it, renames it
 * over the old one and syncs the folder, so a crash leaves one or the other. Changes that arrive
 * meanwhile share the next write. */
#pragma once

#include "daemon/state/sled.h"

/* Loads the entries. Returns false, with a line in the log, if the file must not be replaced. */
bool blacklist_file_open(struct sled *sled);
/* Waits for the disk. */
void blacklist_file_flush(struct sled *sled);
void blacklist_file_close(struct sled *sled);

/* Notes that entries have changed. */
void blacklist_file_mark_dirty(struct sled *sled);

/* Saves the entries as they are now, unless they have been, and returns a ticket for that. */
uint64_t blacklist_file_save(struct sled *sled);

/* 0 once the ticket's entries are durable, EINPROGRESS, or why they are not. A save that fails is
 * tried again every few seconds. */
int blacklist_file_outcome(const struct sled *sled, uint64_t ticket);
