#include "daemon/support/systemd.h"

#include "daemon/support/systemd_fdstore.h"
#include "util/text.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#define SD_JOURNAL_SUPPRESS_LOCATION
#include <systemd/sd-journal.h>

/* Both descriptors of a process are stored as VERSION-PID-UID, in hexadecimal. Names are short
 * because all of them must fit in one environment variable: see FileDescriptorStoreMax. */
#define NAME_PREFIX "1-"
#define NAME_FORMAT NAME_PREFIX "%" PRIx32 "-%" PRIx32

struct passed {
    char *name;
    int fd; /* -1 once taken */
};

static struct {
    struct passed *passed;
    size_t passed_count;
    uv_timer_t watchdog;
    bool watched;
} manager;

static int by_name(const void *left, const void *right) {
    return strcmp(((const struct passed *)left)->name, ((const struct passed *)right)->name);
}

static void collect_descriptors(void) {
    AUTO_FREE char **names = NULL;
    int count = sd_listen_fds_with_names(true, &names);
    if (count <= 0)
        return;
    manager.passed_count = (size_t)count;
    manager.passed = allocated(calloc(manager.passed_count, sizeof *manager.passed));
    for (int i = 0; i < count; i++)
        manager.passed[i] = (struct passed){.name = names[i], .fd = SD_LISTEN_FDS_START + i};
    qsort(manager.passed, manager.passed_count, sizeof *manager.passed, by_name);
}

static void feed_watchdog(uv_timer_t *timer) {
    (void)timer;
    sd_notify(false, "WATCHDOG=1");
}

void systemd_open(uv_loop_t *loop) {
    collect_descriptors();
    fdstore_open(loop);
    uint64_t microseconds = 0;
    manager.watched = sd_watchdog_enabled(true, &microseconds) > 0;
    if (manager.watched) {
        uint64_t third = microseconds / 3000 + 1;
        uv_timer_init(loop, &manager.watchdog);
        uv_timer_start(&manager.watchdog, feed_watchdog, third, third);
    }
}

void systemd_flush(void) {
    fdstore_close();
}

void systemd_close(void) {
    if (manager.watched)
        uv_close((uv_handle_t *)&manager.watchdog, NULL);
    manager.watched = false;
    for (size_t i = 0; i < manager.passed_count; i++)
        free(manager.passed[i].name);
    free(manager.passed);
    manager.passed = NULL;
    manager.passed_count = 0;
}

static int take(struct passed *passed) {
    int fd = passed->fd;
    passed->fd = -1;
    return fd;
}

static bool is_listener(int fd) {
    return fd >= 0 && sd_is_socket_unix(fd, SOCK_STREAM, true, NULL, 0) > 0;
}

int systemd_take_listener(void) {
    for (size_t i = 0; i < manager.passed_count; i++) {
        int fd = manager.passed[i].fd;
        if (is_listener(fd) && fcntl(fd, F_SETFL, O_NONBLOCK) == 0)
            return take(&manager.passed[i]);
    }
    return -1;
}

void systemd_ready(void) {
    sd_notify(false, "READY=1");
}

void systemd_reloading(void) {
    sd_notifyf(false, "RELOADING=1\nMONOTONIC_USEC=%" PRIu64, uv_hrtime() / 1000);
}

void systemd_stopping(void) {
    sd_notify(false, "STOPPING=1");
}

void systemd_keep(uint32_t pid, uint32_t uid, int pidfd, int segment) {
    AUTO_FREE char *name = text_format(NAME_FORMAT, pid, uid);
    fdstore_add(name, (const int[]){pidfd, segment});
}

void systemd_forget(uint32_t pid, uint32_t uid) {
    AUTO_FREE char *name = text_format(NAME_FORMAT, pid, uid);
    fdstore_remove(name);
}

static bool parse_name(const char *name, uint32_t *pid, uint32_t *uid) {
    if (!text_starts_with(name, NAME_PREFIX))
        return false;
    char *end = NULL;
    *pid = (uint32_t)strtoul(name + strlen(NAME_PREFIX), &end, 16);
    if (*end != '-')
        return false;
    *uid = (uint32_t)strtoul(end + 1, NULL, 16);
    AUTO_FREE char *again = text_format(NAME_FORMAT, *pid, *uid);
    return strcmp(name, again) == 0;
}

static bool is_segment(int fd) {
    return fcntl(fd, F_GET_SEALS) >= 0;
}

/* The manager keeps no order within a name, and stores only one of a pair when it runs full. */
static bool offer(struct passed *group, size_t count, systemd_adopter *adopt, void *context) {
    uint32_t pid = 0;
    uint32_t uid = 0;
    if (count != 2 || !parse_name(group->name, &pid, &uid) ||
        is_segment(group[0].fd) == is_segment(group[1].fd))
        return false;
    size_t segment = is_segment(group[0].fd) ? 0 : 1;
    adopt(context, pid, uid, take(&group[1 - segment]), take(&group[segment]));
    return true;
}

static void discard(struct passed *group, size_t count) {
    for (size_t i = 0; i < count; i++) {
        if (group[i].fd >= 0 && !is_listener(group[i].fd)) {
            close(take(&group[i]));
            fdstore_remove(group[i].name);
        }
    }
}

void systemd_adopt(systemd_adopter *adopt, void *context) {
    for (size_t first = 0, count = 0; first < manager.passed_count; first += count) {
        struct passed *group = &manager.passed[first];
        count = 1;
        while (first + count < manager.passed_count && by_name(group, group + count) == 0)
            count++;
        if (!offer(group, count, adopt, context))
            discard(group, count);
    }
}

static bool stderr_is_journal(void) {
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat status;
    if (stream == NULL || fstat(STDERR_FILENO, &status) < 0)
        return false;
    AUTO_FREE char *identity = text_format("%lu:%lu", status.st_dev, status.st_ino);
    return strcmp(stream, identity) == 0;
}

bool systemd_log(int priority, const char *text) {
    if (!stderr_is_journal())
        return false;
    AUTO_FREE char *line = text_printable(text);
    return sd_journal_print(priority, "%s", line) >= 0;
}
