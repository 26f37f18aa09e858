#include "daemon/store/store_disk.h"

#include "store/durable.h"
#include "util/text.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define FOLDER_NAME "store"

enum { MOST_ENTRIES = 16 * STORE_USER_ENTRIES };

struct store_header *store_copy(int memory, struct store_id id) {
    const int needed = F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_WRITE;
    /* This comes first: anything else could block on a client's file. */
    const int seals = fcntl(memory, F_GET_SEALS);
    struct stat status;
    if (seals < 0 || (seals & needed) != needed || fstat(memory, &status) != 0 ||
        status.st_size <= 0 || status.st_size > STORE_ENTRY_BYTES)
        return NULL;
    const size_t size = (size_t)status.st_size;
    struct store_header *entry = allocated(malloc(size));
    if (pread(memory, entry, size, 0) == status.st_size && entry_is_sound(entry, size, id))
        return entry;
    free(entry);
    return NULL;
}

/* The folder is opened, or made, for each use, so that an administrator may simply delete it. */
static int open_folder(const struct store_place *place, bool create) {
    AUTO_FREE char *path = text_format("%s/" FOLDER_NAME, place->state_path);
    if (create && mkdirat(place->state_dir, FOLDER_NAME, S_IRWXU) == 0)
        fsync(place->state_dir);
    return folder_open(path, false);
}

int disk_load(const struct store_place *place, struct store_id id) {
    const int folder = open_folder(place, false);
    if (folder < 0)
        return -1;
    const struct store_header *entry = folder_read(folder, id);
    const int memory = entry != NULL ? entry_share(entry) : -1;
    folder_release(entry);
    close(folder);
    return memory >= 0 ? memory : -1;
}

int disk_trim(const struct store_place *place, uint32_t uid) {
    const int folder = open_folder(place, false);
    if (folder < 0)
        return folder == -ENOENT ? 0 : folder;
    if (uid != STORE_ANYONE)
        folder_trim(folder, uid, place->most_bytes_per_user, STORE_USER_ENTRIES);
    folder_trim(folder, STORE_ANYONE, place->most_bytes, MOST_ENTRIES);
    close(folder);
    return 0;
}

int disk_save(const struct store_place *place, struct store_id id, int memory) {
    AUTO_FREE struct store_header *entry = store_copy(memory, id);
    const int folder = entry != NULL ? open_folder(place, true) : -EIO;
    if (folder < 0)
        return folder;
    char name[STORE_NAME];
    folder_name(name, id);
    const int result = durable_replace(folder, name, entry, entry->size);
    close(folder);
    return result < 0 ? result : disk_trim(place, id.uid);
}

int disk_touch(const struct store_place *place, struct store_id id) {
    const int folder = open_folder(place, false);
    if (folder >= 0) {
        char name[STORE_NAME];
        folder_name(name, id);
        utimensat(folder, name, NULL, AT_SYMLINK_NOFOLLOW);
        close(folder);
    }
    return 0;
}

static void add_listing(void *context, const struct store_listing *listing) {
    Sle__Cache *cache = context;
    cache->bytes += listing->bytes;
    if (cache->n_entries == MOST_ENTRIES)
        return;
    Sle__CacheEntry *entry = cache->entries[cache->n_entries++] = allocated(malloc(sizeof *entry));
    *entry = (Sle__CacheEntry)SLE__CACHE_ENTRY__INIT;
    entry->uid = listing->uid;
    entry->path =
        (ProtobufCBinaryData){strlen(listing->program), (uint8_t *)text_copy(listing->program)};
    entry->bytes = listing->bytes;
    entry->translations = listing->translations;
    entry->used = listing->used;
}

int disk_list(const struct store_place *place, uint32_t uid, bool clear, Sle__Cache *cache) {
    const bool is_whole = uid == STORE_ANYONE || place->most_bytes < place->most_bytes_per_user;
    *cache = (Sle__Cache)SLE__CACHE__INIT;
    cache->limit = is_whole ? place->most_bytes : place->most_bytes_per_user;
    cache->entries = allocated(calloc(MOST_ENTRIES, sizeof(Sle__CacheEntry *)));
    const int folder = open_folder(place, false);
    if (folder < 0)
        return folder == -ENOENT ? 0 : folder;
    int result = folder_list(folder, uid, clear, add_listing, cache);
    if (clear && fsync(folder) != 0)
        result = -errno;
    close(folder);
    return result;
}

void disk_free_list(Sle__Cache *cache) {
    for (size_t i = 0; i < cache->n_entries; i++) {
        free(cache->entries[i]->path.data);
        free(cache->entries[i]);
    }
    free(cache->entries);
}
