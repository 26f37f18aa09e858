/* The temporary folder of one run, in which threaded processes keep their segments, so that figures
 * survive _exit and crashes. A process that has dropped its privileges can still add a file, so
 * whatever is in there is untrusted. */
#pragma once

#include "shm/summary.h"

struct run_dir {
    char *outer; /* anyone can pass through it, and only the owner can list it */
    char *path;  /* inside it, with a name that cannot be guessed; anyone can add files */
};

/* Makes the folder and names it in the environment. Complains and returns false if it cannot. */
bool run_dir_init(struct run_dir *run_dir);

/* The same for other files than segments, under another variable. */
bool run_dir_init_as(struct run_dir *run_dir, const char *variable);

/* Removes the folder and its files. */
void run_dir_deinit(struct run_dir *run_dir);

/* Turns other users away from now on. */
void run_dir_seal(const struct run_dir *run_dir);

typedef void run_dir_visitor(const struct shm_summary *summary, void *context);

/* Visits each segment in a folder and skips all else. Complains and returns false if the folder
 * cannot be listed. */
bool run_dir_read(const char *path, run_dir_visitor *visit, void *context);
