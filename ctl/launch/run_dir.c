#include "ctl/launch/run_dir.h"

#include "util/text.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

/* A process that touches a new page of its segment on a full file system gets SIGBUS, and
 * containers often have a small /dev/shm. */
enum { AMPLE_ROOM = 256 << 20, LEAST_ROOM = 4 << 20 };

static bool has_room(const char *path, uint64_t bytes) {
    struct statvfs mount;
    if (statvfs(path, &mount) != 0)
        return false;
    const bool unlimited = mount.f_blocks == 0;
    errno = ENOSPC;
    return unlimited || mount.f_bavail * mount.f_frsize >= bytes;
}

static bool create_under(struct run_dir *run_dir, const char *variable, const char *base,
                         uint64_t room) {
    AUTO_FREE char *absolute = base != NULL ? realpath(base, NULL) : NULL;
    uint64_t secret[2];
    if (absolute == NULL || !has_room(absolute, room) ||
        getrandom(secret, sizeof secret, 0) != sizeof secret)
        return false;
    AUTO_FREE char *outer = text_format("%s/sle-XXXXXX", absolute);
    if (mkdtemp(outer) == NULL)
        return false;
    run_dir->outer = text_copy(outer);
    run_dir->path = text_format("%s/%016" PRIx64 "%016" PRIx64, outer, secret[0], secret[1]);
    if (mkdir(run_dir->path, 0700) == 0 && chmod(run_dir->path, 01733) == 0 &&
        chmod(outer, 0711) == 0 && setenv(variable, run_dir->path, 1) == 0)
        return true;
    const int error = errno;
    run_dir_deinit(run_dir);
    errno = error;
    return false;
}

bool run_dir_init(struct run_dir *run_dir) {
    return run_dir_init_as(run_dir, ENV_SEGMENT_DIR);
}

bool run_dir_init_as(struct run_dir *run_dir, const char *variable) {
    const char *const bases[] = {"/dev/shm", getenv("TMPDIR"), "/tmp"};
    const uint64_t rooms[] = {AMPLE_ROOM, LEAST_ROOM};
    for (size_t room = 0; room < sizeof rooms / sizeof *rooms; room++)
        for (size_t base = 0; base < sizeof bases / sizeof *bases; base++)
            if (create_under(run_dir, variable, bases[base], rooms[room]))
                return true;
    complain("cannot make a temporary folder in /dev/shm, TMPDIR or /tmp: %m");
    return false;
}

void run_dir_seal(const struct run_dir *run_dir) {
    chmod(run_dir->outer, 0700);
}

void run_dir_deinit(struct run_dir *run_dir) {
    /* Processes that outlive the program may add a file while the others are being removed. */
    enum { ATTEMPTS = 8 };
    run_dir_seal(run_dir);
    DIR *folder = opendir(run_dir->path);
    for (int i = 0; folder != NULL && i < ATTEMPTS && rmdir(run_dir->path) != 0; i++) {
        rewinddir(folder);
        for (const struct dirent *entry; (entry = readdir(folder)) != NULL;)
            if (unlinkat(dirfd(folder), entry->d_name, 0) != 0)
                unlinkat(dirfd(folder), entry->d_name, AT_REMOVEDIR);
    }
    if (folder != NULL)
        closedir(folder);
    rmdir(run_dir->outer);
    free(run_dir->path);
    free(run_dir->outer);
    *run_dir = (struct run_dir){0};
}

/* Copies the parts of a sparse file that exist. Mapping the file instead would fill its holes on
 * tmpfs, and would fault if its owner truncated it. */
static bool copy_data(int fd, char *copy, off_t size) {
    for (off_t at = 0; at < size;) {
        at = lseek(fd, at, SEEK_DATA);
        if (at < 0 || at >= size)
            return at >= size || errno == ENXIO;
        const off_t hole = lseek(fd, at, SEEK_HOLE);
        const off_t end = hole > at && hole < size ? hole : size;
        const ssize_t count = pread(fd, copy + at, (size_t)(end - at), at);
        if (count <= 0)
            return false;
        at += count;
    }
    return true;
}

static bool read_segment(int fd, struct shm_summary *summary) {
    const size_t size = sizeof(struct shm_segment);
    struct stat status;
    if (fstat(fd, &status) != 0 || !S_ISREG(status.st_mode) || status.st_size != (off_t)size)
        return false;
    void *copy = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    allocated(copy == MAP_FAILED ? NULL : copy);
    const bool valid = copy_data(fd, copy, (off_t)size) && summary_gather(summary, copy);
    munmap(copy, size);
    return valid;
}

bool run_dir_read(const char *path, run_dir_visitor *visit, void *context) {
    struct dirent **entries = NULL;
    const int count = scandir(path, &entries, NULL, versionsort);
    if (count < 0) {
        complain("cannot read %s: %m", path);
        return false;
    }
    AUTO_FREE struct shm_summary *summary = allocated(malloc(sizeof *summary));
    for (int i = 0; i < count; i++) {
        AUTO_FREE char *file = text_format("%s/%s", path, entries[i]->d_name);
        free(entries[i]);
        const int fd = open(file, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
        if (fd < 0)
            continue;
        const bool valid = read_segment(fd, summary);
        close(fd);
        if (valid)
            visit(summary, context);
    }
    free(entries);
    return true;
}
