/* The part of the store that waits for the disk. Any thread may call these. */
#pragma once

#include "proto/frame.h"
#include "store/folder.h"

struct store_place {
    int state_dir;
    const char *state_path;
    uint64_t most_bytes;
    uint64_t most_bytes_per_user;
};

/* Reads a memfd. Returns null unless it is sealed and holds that entry. The caller frees it. */
struct store_header *store_copy(int memory, struct store_id id);

/* Returns a sealed memfd, or -1. */
int disk_load(const struct store_place *place, struct store_id id);

/* These return 0 or -errno. */
int disk_save(const struct store_place *place, struct store_id id, int memory);
int disk_touch(const struct store_place *place, struct store_id id);
int disk_trim(const struct store_place *place, uint32_t uid);
int disk_list(const struct store_place *place, uint32_t uid, bool clear, Sle__Cache *cache);

void disk_free_list(Sle__Cache *cache);
