#include "daemon/state/peer.h"

#include "shm/settings.h"
#include "util/text.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/pidfd.h>
#include <sys/socket.h>
#include <unistd.h>

#ifndef SO_PEERPIDFD
#define SO_PEERPIDFD 77
#endif

struct peer peer_make(const struct sled *sled, uint32_t uid, uint32_t pid, gid_t gid,
                      const gid_t *groups, size_t group_count) {
    const bool system_service = strcmp(sled->options.socket, DEFAULT_SOCKET) == 0;
    bool admin = uid == 0 || (uid == geteuid() && !system_service);
    if (sled->admin_group != EVERY_USER) {
        admin |= gid == sled->admin_group;
        for (size_t i = 0; i < group_count; i++)
            admin |= groups[i] == sled->admin_group;
    }
    return (struct peer){.uid = uid, .pid = pid, .admin = admin};
}

bool peer_from_socket(struct peer *peer, const struct sled *sled, int socket) {
    struct ucred credentials;
    socklen_t size = sizeof credentials;
    if (getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &credentials, &size) != 0)
        return false;
    AUTO_FREE gid_t *groups = NULL;
    size = 0;
    if (sled->admin_group != EVERY_USER &&
        getsockopt(socket, SOL_SOCKET, SO_PEERGROUPS, NULL, &size) != 0 && errno == ERANGE) {
        groups = allocated(malloc(size));
        if (getsockopt(socket, SOL_SOCKET, SO_PEERGROUPS, groups, &size) != 0)
            size = 0;
    }
    *peer = peer_make(sled, credentials.uid, (uint32_t)credentials.pid, credentials.gid, groups,
                      groups != NULL ? size / sizeof *groups : 0);
    return true;
}

int peer_open_pidfd(const struct peer *peer, int socket, bool *certain) {
    int pidfd = -1;
    socklen_t size = sizeof pidfd;
    *certain = getsockopt(socket, SOL_SOCKET, SO_PEERPIDFD, &pidfd, &size) == 0;
    return *certain || errno != ENOPROTOOPT ? pidfd : pidfd_open((pid_t)peer->pid, 0);
}

bool peer_may_see(const struct peer *peer, uint32_t uid) {
    return peer->admin || peer->uid == uid;
}
