#include "ctl/record/folder.h"

#include "util/text.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

/* A process that makes a ring must fill it in within this many polls. */
enum { MAX_POLLS_UNTIL_READY = 1000 };

struct ring_file {
    LIST_ENTRY(ring_file) link;
    int file;
    bool mapped;
    uint32_t polls;
    struct source source;
};

bool ring_file_is_unlocked(int file) {
    return flock(file, LOCK_EX | LOCK_NB) == 0;
}

bool folder_init(struct folder *folder, struct writer *writer, const char *path) {
    *folder = (struct folder){.writer = writer, .listing = opendir(path)};
    if (folder->listing == NULL)
        complain("cannot read %s: %m", path);
    return folder->listing != NULL;
}

/* Each file is unlinked at once, so that its memory is freed even if the recorder dies. */
static void find_new(struct folder *folder) {
    const int at = dirfd(folder->listing);
    rewinddir(folder->listing);
    for (const struct dirent *entry; (entry = readdir(folder->listing)) != NULL;) {
        if (entry->d_type != DT_REG && entry->d_type != DT_UNKNOWN)
            continue;
        const int file = openat(at, entry->d_name, O_RDWR | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY);
        const bool removed = unlinkat(at, entry->d_name, 0) == 0;
        if (file >= 0 && removed) {
            struct ring_file *ring_file = allocated(calloc(1, sizeof *ring_file));
            ring_file->file = file;
            LIST_INSERT_HEAD(&folder->rings, ring_file, link);
        } else if (file >= 0) {
            close(file);
        } else {
            folder->writer->missed += removed;
        }
    }
}

static void map_if_ready(struct folder *folder, struct ring_file *ring_file) {
    struct stat status;
    ring_file->mapped =
        ring_file->mapped ||
        (fstat(ring_file->file, &status) == 0 && status.st_size == sizeof(struct ring) &&
         source_open(&ring_file->source, folder->writer, ring_file->file));
}

static void close_ring(struct folder *folder, struct ring_file *ring_file) {
    if (ring_file->mapped) {
        source_finish(&ring_file->source);
        source_close(&ring_file->source);
    }
    folder->writer->missed += ring_file->source.key == 0;
    LIST_REMOVE(ring_file, link);
    close(ring_file->file);
    free(ring_file);
}

static bool is_over(const struct folder *folder, const struct ring_file *ring_file) {
    /* The file is locked before it has a size. */
    return ring_file_is_unlocked(ring_file->file) ||
           (folder->writer->failed && ring_file->source.key != 0);
}

int folder_poll(struct folder *folder) {
    find_new(folder);
    int pause = SOURCE_POLL_MS;
    for (struct ring_file *ring_file = LIST_FIRST(&folder->rings), *next; ring_file != NULL;
         ring_file = next) {
        next = LIST_NEXT(ring_file, link);
        map_if_ready(folder, ring_file);
        const int wanted = ring_file->mapped ? source_poll(&ring_file->source) : pause;
        pause = wanted < pause ? wanted : pause;
        if (ring_file->mapped ? is_over(folder, ring_file)
                              : ++ring_file->polls > MAX_POLLS_UNTIL_READY)
            close_ring(folder, ring_file);
    }
    return pause;
}

void folder_deinit(struct folder *folder) {
    folder_poll(folder);
    for (struct ring_file *ring_file = LIST_FIRST(&folder->rings), *next; ring_file != NULL;
         ring_file = next) {
        next = LIST_NEXT(ring_file, link);
        close_ring(folder, ring_file);
    }
    closedir(folder->listing);
}
