#include "daemon/requests/adopt.h"

#include "daemon/orders/publisher.h"
#include "daemon/requests/lifecycle.h"
#include "daemon/state/blacklist.h"
#include "daemon/support/log.h"
#include "daemon/support/systemd.h"
#include "util/text.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/pidfd.h>
#include <sys/xattr.h>
#include <unistd.h>

#define MARK "trusted.sled"

void adopt_mark(const struct sled *sled, int segment) {
    char name[SEGMENT_NAME];
    segment_name(name, sled->identity);
    fsetxattr(segment, MARK, name, strlen(name), 0);
}

/* Takes over both descriptors. */
static bool adopt(struct sled *sled, uint32_t pid, uint32_t uid, int pidfd, int segment) {
    struct account *account = account_get(sled, uid);
    struct shm_header header;
    if (account == NULL || process_find(sled, pid) != NULL || pidfd_has_ended(pidfd) ||
        !segment_is_usable(segment) || !segment_read_header(&header, segment) ||
        !account_take(account, HOLD_PROCESS)) {
        close(pidfd);
        close(segment);
        return false;
    }
    struct process *process = process_new(account, pid, pidfd, segment, header.program);
    if (process != NULL)
        publisher_begin(process);
    return process != NULL;
}

static void adopt_kept(void *sled, uint32_t pid, uint32_t uid, int pidfd, int segment) {
    if (!adopt(sled, pid, uid, pidfd, segment))
        systemd_forget(pid, uid);
}

static FILE *open_in(int folder, const char *name) {
    const int fd = openat(folder, name, O_RDONLY | O_CLOEXEC);
    return fd >= 0 ? allocated(fdopen(fd, "r")) : NULL;
}

/* Reads a process's effective user, and its pid as it sees it. */
static bool read_status(int folder, uint32_t *uid, uint32_t *own_pid) {
    FILE *status = open_in(folder, "status");
    if (status == NULL)
        return false;
    AUTO_FREE char *line = NULL;
    *uid = EVERY_USER;
    for (size_t size = 0; getline(&line, &size, status) > 0;) {
        if (text_starts_with(line, "Uid:\t"))
            *uid = (uint32_t)strtoul(line + 5 + strcspn(line + 5, "\t"), NULL, 10);
        if (text_starts_with(line, "NSpid:\t"))
            *own_pid = (uint32_t)strtoul(strrchr(line, '\t'), NULL, 10);
    }
    fclose(status);
    return *uid != EVERY_USER;
}

/* Opens what a line of /proc/PID/maps describes, if that is the start of a segment of ours. The
 * process must be able to write there, or it could make the daemon write for it. */
static int open_mapping(int folder, const char *line, const char *name) {
    char *rest = NULL;
    const unsigned long start = strtoul(line, &rest, 16);
    const unsigned long end = strtoul(rest + 1, &rest, 16);
    if (!text_starts_with(rest, " rw-s 00000000 ") || strstr(rest, "sle-") == NULL)
        return -1;
    AUTO_FREE char *link = text_format("map_files/%lx-%lx", start, end);
    const int segment = openat(folder, link, O_RDWR | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    char mark[SEGMENT_NAME] = "";
    if (segment < 0 || strstr(rest, name) != NULL ||
        (segment_is_usable(segment) && fgetxattr(segment, MARK, mark, sizeof mark - 1) > 0 &&
         strcmp(mark, name) == 0))
        return segment;
    close(segment);
    return -1;
}

static void search_process(struct sled *sled, int folder, uint32_t pid) {
    char name[SEGMENT_NAME];
    segment_name(name, sled->identity);
    FILE *maps = open_in(folder, "maps");
    if (maps == NULL)
        return;
    AUTO_FREE char *line = NULL;
    for (size_t size = 0; process_find(sled, pid) == NULL && getline(&line, &size, maps) > 0;) {
        const int segment = open_mapping(folder, line, name);
        if (segment < 0)
            continue;
        /* /proc/PID becomes unreadable when its process ends, so a successful read after
         * pidfd_open() proves that the pid was not reused. The header tells a segment's owner from
         * a child that has inherited the mapping. */
        const int pidfd = pidfd_open((pid_t)pid, 0);
        uint32_t uid = 0, own_pid = pid;
        struct shm_header header;
        if (pidfd >= 0 && read_status(folder, &uid, &own_pid) && segment_is_usable(segment) &&
            segment_read_header(&header, segment) && header.pid == own_pid) {
            if (adopt(sled, pid, uid, pidfd, segment))
                systemd_keep(pid, uid, pidfd, segment);
            continue;
        }
        close(segment);
        if (pidfd >= 0)
            close(pidfd);
    }
    fclose(maps);
}

static void search_proc(struct sled *sled) {
    DIR *proc = opendir("/proc");
    if (proc == NULL)
        return;
    for (const struct dirent *entry; (entry = readdir(proc)) != NULL;) {
        const uint32_t pid = (uint32_t)strtoul(entry->d_name, NULL, 10);
        const int folder =
            pid != 0 ? openat(dirfd(proc), entry->d_name, O_PATH | O_DIRECTORY | O_CLOEXEC) : -1;
        if (folder < 0)
            continue;
        search_process(sled, folder, pid);
        close(folder);
    }
    closedir(proc);
}

void adopt_processes(struct sled *sled) {
    systemd_adopt(adopt_kept, sled);
    if (geteuid() == 0)
        search_proc(sled);
    blacklist_drop_orphans(sled);
    if (sled->process_count != 0)
        log_line(LOG_INFO, "running processes adopted: %zu", sled->process_count);
}
