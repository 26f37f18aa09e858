/* Who is calling, as the kernel or the bus vouches. */
#pragma once

#include "daemon/state/sled.h"

struct peer {
    uint32_t uid;
    uint32_t pid; /* 0 if it is not known */
    bool admin;   /* sees everything, and sets host policy */
};

struct peer peer_make(const struct sled *sled, uint32_t uid, uint32_t pid, gid_t gid,
                      const gid_t *groups, size_t group_count);

/* From the credentials with which the socket was connected. */
bool peer_from_socket(struct peer *peer, const struct sled *sled, int socket);

/* Returns a pidfd, or -1. On kernels before 6.5 the peer may have ended and its pid may have been
 * given to another process, and `certain` is false. */
int peer_open_pidfd(const struct peer *peer, int socket, bool *certain);

bool peer_may_see(const struct peer *peer, uint32_t uid);
