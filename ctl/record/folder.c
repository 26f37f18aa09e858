#include "ctl/record/folder.h"

#include "util/text.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

/* A process that makes a ring has so many polls to fill it in. */
enum { PATIENCE = 1000 };

struct tenant {
    LIST_ENTRY(tenant) link;
    int file;
    bool mapped;
    uint32_t polls;
    struct source source;
};

bool ring_file_is_left(int file) {
    return flock(file, LOCK_EX | LOCK_NB) == 0;
}

bool folder_init(struct folder *folder, struct writer *writer, const char *path) {
    *folder = (struct folder){.writer = writer, .listing = opendir(path)};
    if (folder->listing == NULL)
        complain("cannot read %s: %m", path);
    return folder->listing != NULL;
}

/* A file loses its name at once, so that its memory is freed whatever becomes of the recorder. */
static void find_new(struct folder *folder) {
    const int at = dirfd(folder->listing);
    rewinddir(folder->listing);
    for (const struct dirent *entry; (entry = readdir(folder->listing)) != NULL;) {
        if (entry->d_type != DT_REG && entry->d_type != DT_UNKNOWN)
            continue;
        const int file = openat(at, entry->d_name, O_RDWR | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY);
        const bool removed = unlinkat(at, entry->d_name, 0) == 0;
        if (file >= 0 && removed) {
            struct tenant *tenant = allocated(calloc(1, sizeof *tenant));
            tenant->file = file;
            LIST_INSERT_HEAD(&folder->tenants, tenant, link);
        } else if (file >= 0) {
            close(file);
        } else {
            folder->writer->missed += removed;
        }
    }
}

static void map_if_ready(struct folder *folder, struct tenant *tenant) {
    struct stat status;
    tenant->mapped = tenant->mapped ||
                     (fstat(tenant->file, &status) == 0 && status.st_size == sizeof(struct ring) &&
                      source_open(&tenant->source, folder->writer, tenant->file));
}

static void evict(struct folder *folder, struct tenant *tenant) {
    if (tenant->mapped) {
        source_finish(&tenant->source);
        source_close(&tenant->source);
    }
    folder->writer->missed += tenant->source.key == 0;
    LIST_REMOVE(tenant, link);
    close(tenant->file);
    free(tenant);
}

static bool is_over(const struct folder *folder, const struct tenant *tenant) {
    /* The file is locked before it has a size. */
    return ring_file_is_left(tenant->file) || (folder->writer->failed && tenant->source.key != 0);
}

int folder_poll(struct folder *folder) {
    find_new(folder);
    int pause = SOURCE_POLL_MS;
    for (struct tenant *tenant = LIST_FIRST(&folder->tenants), *next; tenant != NULL;
         tenant = next) {
        next = LIST_NEXT(tenant, link);
        map_if_ready(folder, tenant);
        const int wanted = tenant->mapped ? source_poll(&tenant->source) : pause;
        pause = wanted < pause ? wanted : pause;
        if (tenant->mapped ? is_over(folder, tenant) : ++tenant->polls > PATIENCE)
            evict(folder, tenant);
    }
    return pause;
}

void folder_deinit(struct folder *folder) {
    folder_poll(folder);
    for (struct tenant *tenant = LIST_FIRST(&folder->tenants), *next; tenant != NULL;
         tenant = next) {
        next = LIST_NEXT(tenant, link);
        evict(folder, tenant);
    }
    closedir(folder->listing);
}
