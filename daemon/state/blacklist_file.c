#include "daemon/state/blacklist_file.h"

#include "daemon/state/blacklist_format.h"
#include "daemon/state/scheduler.h"
#include "daemon/support/log.h"
#include "store/durable.h"
#include "util/text.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define FILE_NAME "blacklist"
#define DAMAGED_NAME FILE_NAME ".damaged"

enum { RETRY_MS = 5000, READ_LIMIT = 256 << 20, BOOT_ID_LENGTH = 36 };

struct blacklist_file {
    struct sled *sled;
    char boot_id[BOOT_ID_LENGTH + 1];
    /* Versions of the entries. */
    uint64_t current, saved, tried;
    int error; /* of the last try */
    uv_timer_t timer;

    /* The worker's, while `text` is not null. */
    uv_work_t work;
    char *text;
    size_t size;
    uint64_t writing;
    int outcome;
};

static void write_file(uv_work_t *work) {
    struct blacklist_file *file = work->data;
    const int way = durable_replace(file->sled->state_dir, FILE_NAME, file->text, file->size);
    file->outcome = way < 0 ? -way : 0;
}

static void start_writing(uv_timer_t *timer);

static void finish_writing(uv_work_t *work, int status) {
    (void)status;
    struct blacklist_file *file = work->data;
    free(file->text);
    file->text = NULL;
    if (file->outcome != 0 && file->outcome != file->error)
        log_line(LOG_ERR, "cannot save %s/" FILE_NAME ": %s", file->sled->options.state_dir,
                 strerror(file->outcome));
    file->error = file->outcome;
    file->tried = file->writing;
    if (file->error == 0)
        file->saved = file->writing;
    else
        file->sled->counts.failed_saves++;
    if (file->saved != file->current)
        uv_timer_start(&file->timer, start_writing, file->tried == file->current ? RETRY_MS : 0, 0);
}

static void start_writing(uv_timer_t *timer) {
    struct blacklist_file *file = timer->data;
    if (file->text != NULL || file->saved == file->current)
        return;
    file->text = blacklist_print(file->sled, file->boot_id, &file->size);
    file->writing = file->current;
    uv_queue_work(timer->loop, &file->work, write_file, finish_writing);
}

void blacklist_file_mark_dirty(struct sled *sled) {
    sled->blacklist_file->current++;
    uv_timer_start(&sled->blacklist_file->timer, start_writing, 0, 0);
}

uint64_t blacklist_file_save(struct sled *sled) {
    if (sled->blacklist_file->saved != sled->blacklist_file->current &&
        sled->blacklist_file->error != 0)
        blacklist_file_mark_dirty(sled);
    return sled->blacklist_file->current;
}

int blacklist_file_outcome(const struct sled *sled, uint64_t ticket) {
    const struct blacklist_file *file = sled->blacklist_file;
    return file->saved >= ticket ? 0 : file->tried >= ticket ? file->error : EINPROGRESS;
}

void blacklist_file_flush(struct sled *sled) {
    for (const uint64_t ticket = blacklist_file_save(sled);
         blacklist_file_outcome(sled, ticket) == EINPROGRESS;) {
        start_writing(&sled->blacklist_file->timer);
        uv_run(&sled->loop, UV_RUN_ONCE);
    }
}

static void read_boot_id(char *boot_id) {
    const int fd = open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC);
    if (fd < 0 || read(fd, boot_id, BOOT_ID_LENGTH) != BOOT_ID_LENGTH)
        snprintf(boot_id, BOOT_ID_LENGTH + 1, "unknown");
    if (fd >= 0)
        close(fd);
}

/* Returns null with errno set on failure. */
static char *read_file(int folder, size_t *size) {
    const int fd = openat(folder, FILE_NAME, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0)
        return NULL;
    struct stat status;
    char *text = NULL;
    if (fstat(fd, &status) == 0) {
        *size = status.st_size < READ_LIMIT ? (size_t)status.st_size : READ_LIMIT;
        text = allocated(malloc(*size + 1));
        errno = EIO;
        if (read(fd, text, *size) != (ssize_t)*size) {
            free(text);
            text = NULL;
        }
    }
    close(fd);
    return text;
}

static bool load(struct sled *sled) {
    const char *folder = sled->options.state_dir;
    size_t size = 0;
    AUTO_FREE char *text = read_file(sled->state_dir, &size);
    if (text == NULL) {
        if (errno != ENOENT)
            log_line(LOG_ERR, "cannot read %s/" FILE_NAME ": %m", folder);
        return errno == ENOENT;
    }
    const enum blacklist_state state =
        blacklist_parse(sled, sled->blacklist_file->boot_id, text, size);
    if (state == BLACKLIST_NEWER)
        log_line(LOG_ERR, "%s/" FILE_NAME " is from a newer sled; upgrade, or move it away",
                 folder);
    if (state == BLACKLIST_DAMAGED) {
        log_line(LOG_ERR,
                 "%s/" FILE_NAME " is damaged, and is kept as " DAMAGED_NAME
                 "; see 'slectl blacklist list' for what could be read",
                 folder);
        unlinkat(sled->state_dir, DAMAGED_NAME, 0);
        linkat(sled->state_dir, FILE_NAME, sled->state_dir, DAMAGED_NAME, 0);
        blacklist_file_mark_dirty(sled);
    }
    return state != BLACKLIST_NEWER;
}

bool blacklist_file_open(struct sled *sled) {
    struct blacklist_file *file = sled->blacklist_file = allocated(calloc(1, sizeof *file));
    file->sled = sled;
    uv_timer_init(&sled->loop, &file->timer);
    file->timer.data = file->work.data = file;
    read_boot_id(file->boot_id);
    return load(sled);
}

void blacklist_file_close(struct sled *sled) {
    while (sled->blacklist_file->text != NULL)
        uv_run(&sled->loop, UV_RUN_ONCE);
    uv_close((uv_handle_t *)&sled->blacklist_file->timer, free_handle_data);
}
