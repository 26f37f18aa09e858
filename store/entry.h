/* Sealing an entry, and checking one that comes from anywhere. Safe in a lock call. */
#pragma once

#include "store/format.h"

#include <stdbool.h>

struct store_id {
    uint32_t uid;
    uint64_t key;
};

uint64_t store_hash(const void *bytes, size_t size, uint64_t seed);

/* Fills in the magic, the version and the checksum. */
void entry_seal(struct store_header *entry);

/* Whether these bytes, which are aligned to a word, are that entry, whole, in this version, and
 * with every count, base and position in bounds. It says nothing of what the code does. */
bool entry_is_sound(const void *bytes, size_t size, struct store_id id);

/* Returns a memfd that holds the entry and can never change, or -errno. */
int32_t entry_share(const struct store_header *entry);

/* Writes the entry to an empty file. Unlike write(), it never raises SIGXFSZ.
 * Returns 0 or -errno. */
int32_t entry_write(int32_t file, const struct store_header *entry);
