/* The two things that only one sled can have: its state folder and its socket. Failures are logged
 * with what to do about them. */
#pragma once

#include "daemon/state/sled.h"

/* Makes and locks the folder, and sets `state_dir` and `identity`. The lock lasts until exit. */
bool state_dir_lock(struct sled *sled);

struct listener {
    int socket;
    ino_t inode; /* of its path, or 0 if that is not ours to remove */
};

/* Replaces a socket that nobody listens on. */
bool listener_bind(struct listener *listener, const char *path);
void listener_unlink(const struct listener *listener, const char *path);
