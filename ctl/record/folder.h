/* The rings that sle-exec's program and its children make in a folder. */
#pragma once

#include "ctl/record/source.h"

#include <dirent.h>
#include <sys/queue.h>

struct folder {
    struct writer *writer;
    DIR *listing;
    LIST_HEAD(, ring_file) rings;
};

/* Complains and returns false if the folder cannot be listed. */
bool folder_init(struct folder *folder, struct writer *writer, const char *path);

/* Reads the last events, also of processes that are still running. */
void folder_deinit(struct folder *folder);

/* Finds new rings, reads all, and lets go of those whose processes have ended. Returns as
 * source_poll() does. */
int folder_poll(struct folder *folder);

/* Whether the process that locked a ring's file has exited or called exec. The descriptor must be
 * of another open() than the process's. */
bool ring_file_is_unlocked(int file);
