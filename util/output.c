#include "util/output.h"

#include "util/text.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Returns stdout or stderr if the path leads there, else -1. */
static int stream_named(const char *path) {
    if (strcmp(path, "-") == 0)
        return STDOUT_FILENO;
    struct stat file, stream;
    if (stat(path, &file) != 0)
        return -1;
    for (int fd = STDOUT_FILENO; fd <= STDERR_FILENO; fd++)
        if (fstat(fd, &stream) == 0 && stream.st_dev == file.st_dev && stream.st_ino == file.st_ino)
            return fd;
    return -1;
}

bool output_open(struct output *output, const char *path) {
    int fd = stream_named(path);
    *output = (struct output){.path = path, .shared = fd >= 0};
    if (!output->shared) {
        const int flags = O_WRONLY | O_APPEND | O_CREAT | O_NOCTTY;
        fd = open(path, flags | O_EXCL, 0666);
        output->created = fd >= 0;
        if (fd < 0 && errno == EEXIST)
            fd = open(path, flags, 0666);
    }
    output->fd = fd < 0 ? -1 : fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    if (output->fd < 0)
        complain("cannot write '%s': %m", path);
    if (fd >= 0 && !output->shared)
        close(fd);
    return output->fd >= 0;
}

void output_empty(const struct output *output) {
    /* EINVAL: a pipe or a device, which holds nothing. */
    if (output->fd >= 0 && !output->shared && ftruncate(output->fd, 0) != 0 && errno != EINVAL)
        complain("cannot empty '%s', so it will be added to: %m", output->path);
}

void output_abandon(const struct output *output) {
    if (output->created)
        unlink(output->path);
}

bool outputs_collide(const struct output *a, const struct output *b) {
    struct stat first, second;
    return fstat(a->fd, &first) == 0 && fstat(b->fd, &second) == 0 && !S_ISCHR(first.st_mode) &&
           first.st_dev == second.st_dev && first.st_ino == second.st_ino;
}
