/* Write a draft, sync it, rename it, sync the folder: as one chain of io_uring requests, or as
 * plain calls if the kernel forbids io_uring or the chain breaks. */
#include "store/durable.h"

#include <errno.h>
#include <fcntl.h>
#include <liburing.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

enum step { STEP_WRITE, STEP_SYNC, STEP_RENAME, STEP_SYNC_FOLDER, STEPS };

struct job {
    int folder;
    int file;
    const char *name;
    const char *draft;
    const char *data;
    size_t size;
};

static struct io_uring_sqe *next_request(struct io_uring *ring, struct io_uring_sqe *last) {
    io_uring_sqe_set_flags(last, IOSQE_IO_LINK);
    return io_uring_get_sqe(ring);
}

/* A step that fails, or a short write, cancels those after it. */
static void queue_chain(struct io_uring *ring, const struct job *job) {
    struct io_uring_sqe *request = io_uring_get_sqe(ring);
    io_uring_prep_write(request, job->file, job->data, (unsigned)job->size, 0);
    request = next_request(ring, request);
    io_uring_prep_fsync(request, job->file, 0);
    request = next_request(ring, request);
    io_uring_prep_renameat(request, job->folder, job->draft, job->folder, job->name, 0);
    request = next_request(ring, request);
    io_uring_prep_fsync(request, job->folder, 0);
}

static bool write_by_ring(const struct job *job) {
    struct io_uring ring;
    if (job->size > INT_MAX || io_uring_queue_init(STEPS, &ring, 0) != 0)
        return false;
    queue_chain(&ring, job);
    int running = io_uring_submit(&ring);
    bool whole = running == STEPS;
    while (running > 0) {
        struct io_uring_cqe *completion = NULL;
        const int result = io_uring_wait_cqe(&ring, &completion);
        if (result == -EINTR)
            continue;
        whole &= result == 0 && completion->res >= 0;
        if (result != 0)
            break;
        io_uring_cqe_seen(&ring, completion);
        running--;
    }
    io_uring_queue_exit(&ring);
    return whole;
}

static bool write_by_calls(const struct job *job) {
    for (size_t done = 0; done < job->size;) {
        const ssize_t count = write(job->file, job->data + done, job->size - done);
        if (count < 0 && errno != EINTR)
            return false;
        done += count < 0 ? 0 : (size_t)count;
    }
    return fsync(job->file) == 0 &&
           renameat(job->folder, job->draft, job->folder, job->name) == 0 &&
           fsync(job->folder) == 0;
}

/* Each attempt has a new draft: after a failed sync, the old one's pages only seem to be clean. */
static int attempt(struct job *job, enum durable_way way) {
    unlinkat(job->folder, job->draft, 0);
    job->file =
        openat(job->folder, job->draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);
    if (job->file < 0)
        return -errno;
    const int result = way == DURABLE_BY_RING ? (write_by_ring(job) ? (int)way : -EIO)
                                              : (write_by_calls(job) ? (int)way : -errno);
    close(job->file);
    if (result < 0)
        unlinkat(job->folder, job->draft, 0);
    return result;
}

int durable_replace(int folder, const char *name, const void *data, size_t size) {
    char draft[NAME_MAX + 1];
    if (snprintf(draft, sizeof draft, "%s.new", name) >= (int)sizeof draft)
        return -ENAMETOOLONG;
    struct job job = {.folder = folder, .name = name, .draft = draft, .data = data, .size = size};
    const int result = attempt(&job, DURABLE_BY_RING);
    return result >= 0 ? result : attempt(&job, DURABLE_BY_CALLS);
}
