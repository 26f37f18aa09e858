/* The temporary folder in which threaded processes keep their segments, so that figures survive
 * _exit and crashes. A process that has dropped its privileges can still add a file, so whatever
 * is in there is untrusted. */
#pragma once

#include "shm/summary.h"

struct spool {
    char *outer; /* anyone can pass through it, and only the owner can list it */
    char *path;  /* inside it, with a name that cannot be guessed; anyone can add files */
};

/* Makes the folder and names it in the environment. Complains and returns false if it cannot. */
bool spool_init(struct spool *spool);

/* The same for other files than segments, under another variable. */
bool spool_init_as(struct spool *spool, const char *variable);

/* Removes the folder and its files. */
void spool_deinit(struct spool *spool);

/* Turns other users away from now on. */
void spool_seal(const struct spool *spool);

typedef void spool_visitor(const struct shm_summary *summary, void *context);

/* Visits each segment in a folder and skips all else. Complains and returns false if the folder
 * cannot be listed. */
bool spool_read(const char *path, spool_visitor *visit, void *context);
