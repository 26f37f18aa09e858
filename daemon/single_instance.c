#include "daemon/single_instance.h"

#include "daemon/support/log.h"
#include "proto/client.h"
#include "util/text.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

/* A daemon that has just been killed may still hold its lock for a moment. */
enum { LOCK_TIMEOUT_MS = 1000, STEP_MS = 10 };

/* Any failure shows when the folder is used. */
static void make_folders(const char *path, mode_t mode) {
    AUTO_FREE char *copy = text_copy(path);
    for (char *slash = copy; (slash = strchr(slash + 1, '/')) != NULL && slash[1] != '\0';) {
        *slash = '\0';
        mkdir(copy, 0755);
        *slash = '/';
    }
    mkdir(path, mode);
}

static bool lock_with_timeout(int fd) {
    for (int waited = 0; flock(fd, LOCK_EX | LOCK_NB) != 0; waited += STEP_MS) {
        if (errno != EWOULDBLOCK || waited >= LOCK_TIMEOUT_MS)
            return false;
        uv_sleep(STEP_MS);
    }
    return true;
}

bool state_dir_lock(struct sled *sled) {
    const char *path = sled->options.state_dir;
    make_folders(path, 0700);
    AUTO_FREE char *real = realpath(path, NULL);
    sled->state_dir = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    const int lock =
        real != NULL && sled->state_dir >= 0
            ? openat(sled->state_dir, "lock", O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600)
            : -1;
    if (lock >= 0 && lock_with_timeout(lock)) {
        sled->identity = XXH3_64bits(real, strlen(real));
        return true;
    }
    if (errno == EWOULDBLOCK)
        log_line(LOG_ERR, "another sled is using %s; stop it, or give another --state-dir", path);
    else
        log_line(LOG_ERR, "cannot use %s: %m; give another --state-dir", path);
    return false;
}

static bool has_listener(const char *path) {
    for (int waited = 0; waited < LOCK_TIMEOUT_MS; waited += LOCK_TIMEOUT_MS / 10) {
        const int probe = client_connect(path, STEP_MS);
        if (probe == -ECONNREFUSED || probe == -ENOENT)
            return false;
        if (probe >= 0)
            close(probe);
        uv_sleep(LOCK_TIMEOUT_MS / 10);
    }
    return true;
}

static bool bind_path(struct listener *listener, const struct sockaddr_un *address) {
    const char *path = address->sun_path;
    struct stat status;
    if (lstat(path, &status) == 0 && S_ISSOCK(status.st_mode)) {
        if (has_listener(path)) {
            log_line(LOG_ERR, "another sled is listening on %s; stop it, or give another --socket",
                     path);
            return false;
        }
        unlink(path);
    }
    /* Anyone may connect. What they may do depends on their credentials. */
    const mode_t mask = umask(0111);
    listener->socket = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    const bool bound =
        listener->socket >= 0 &&
        bind(listener->socket, (const struct sockaddr *)address, sizeof *address) == 0 &&
        listen(listener->socket, SOMAXCONN) == 0 && lstat(path, &status) == 0;
    umask(mask);
    if (bound)
        listener->inode = status.st_ino;
    else
        log_line(LOG_ERR, "cannot listen on %s: %m; give another --socket", path);
    return bound;
}

bool listener_bind(struct listener *listener, const char *path) {
    struct sockaddr_un address;
    if (!frame_address(&address, path)) {
        log_line(LOG_ERR, "%s is too long for a socket; give a shorter --socket", path);
        return false;
    }
    AUTO_FREE char *copy = text_copy(path);
    const char *parent = dirname(copy);
    make_folders(parent, 0755);
    /* Keeps two daemons that start together from both replacing a stale socket. */
    const int folder = open(parent, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder >= 0)
        lock_with_timeout(folder);
    const bool bound = bind_path(listener, &address);
    if (folder >= 0)
        close(folder);
    return bound;
}

void listener_unlink(const struct listener *listener, const char *path) {
    struct stat status;
    if (listener->inode != 0 && lstat(path, &status) == 0 && status.st_ino == listener->inode)
        unlink(path);
}
