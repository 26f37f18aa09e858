/* Where the entry is kept: with the daemon if the process has one that it can trust, and otherwise
 * in the user's own cache. Every failure is silent. */
#pragma once

#include "base/syscall.h"
#include "store/folder.h"

/* Returns false if the store is turned off. */
bool store_source_init(void);

/* A sound entry, for folder_release(), or null. */
const struct store_header *store_source_fetch(struct store_id id);

void store_source_save(const struct store_header *entry);
