/* A folder of entries, one file each: the user's own cache, or the daemon's store. Files are only
 * ever replaced whole, so readers and writers need no lock. Safe in a lock call, but for
 * folder_locate(). Functions that fail return -errno. */
#pragma once

#include "store/entry.h"

#define ENV_CACHE "SLE_CACHE"
#define STORE_ANYONE UINT32_MAX

enum { STORE_NAME = 48, STORE_OWN_BYTES = 64 << 20, STORE_USER_ENTRIES = 256 };

/* Whether the environment, or secure execution, rules out every store. */
bool store_is_off(void);

/* Where the user's own cache is, if there may be one. */
bool folder_locate(char path[STORE_PATH]);

/* Returns a descriptor, or -EPERM unless the caller owns the folder and nobody else can write to
 * it. `path` is changed meanwhile. */
int32_t folder_open(char *path, bool create);

void folder_name(char name[STORE_NAME], struct store_id id);

/* Returns a private copy of the entry if it is there and sound, and marks it as used. */
const struct store_header *folder_read(int32_t folder, struct store_id id);

/* Releases that copy, or a mapping of an entry. */
void folder_release(const struct store_header *entry);

/* Does not wait for the disk. What a power cut tears fails its checksum. */
int32_t folder_write(int32_t folder, const struct store_header *entry);

/* Removes the user's least recently used entries until they fit, and abandoned drafts. */
void folder_trim(int32_t folder, uint32_t uid, uint64_t most_bytes, uint64_t most_entries);

struct store_listing {
    uint32_t uid;
    uint32_t translations;
    uint64_t bytes;
    uint64_t used;       /* when last, in seconds since 1970 */
    const char *program; /* untrusted; empty if the entry is of another version or damaged */
};

typedef void store_visitor(void *context, const struct store_listing *listing);

/* Visits the user's entries, or with `clear` those that it has removed. Returns 0 or the last
 * error. */
int32_t folder_list(int32_t folder, uint32_t uid, bool clear, store_visitor *visit, void *context);
