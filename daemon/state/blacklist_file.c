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

#define LEDGER "blacklist"
#define LEDGER_ASIDE LEDGER ".damaged"

enum { RETRY_MS = 5000, READ_LIMIT = 256 << 20, BOOT_ID_LENGTH = 36 };

struct ledger {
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
    struct ledger *ledger = work->data;
    const int way = durable_replace(ledger->sled->state_dir, LEDGER, ledger->text, ledger->size);
    ledger->outcome = way < 0 ? -way : 0;
}

static void start_writing(uv_timer_t *timer);

static void finish_writing(uv_work_t *work, int status) {
    (void)status;
    struct ledger *ledger = work->data;
    free(ledger->text);
    ledger->text = NULL;
    if (ledger->outcome != 0 && ledger->outcome != ledger->error)
        log_line(LOG_ERR, "cannot save %s/" LEDGER ": %s", ledger->sled->options.state_dir,
                 strerror(ledger->outcome));
    ledger->error = ledger->outcome;
    ledger->tried = ledger->writing;
    if (ledger->error == 0)
        ledger->saved = ledger->writing;
    else
        ledger->sled->counts.failed_saves++;
    if (ledger->saved != ledger->current)
        uv_timer_start(&ledger->timer, start_writing,
                       ledger->tried == ledger->current ? RETRY_MS : 0, 0);
}

static void start_writing(uv_timer_t *timer) {
    struct ledger *ledger = timer->data;
    if (ledger->text != NULL || ledger->saved == ledger->current)
        return;
    ledger->text = ledger_print(ledger->sled, ledger->boot_id, &ledger->size);
    ledger->writing = ledger->current;
    uv_queue_work(timer->loop, &ledger->work, write_file, finish_writing);
}

void ledger_touch(struct sled *sled) {
    sled->ledger->current++;
    uv_timer_start(&sled->ledger->timer, start_writing, 0, 0);
}

uint64_t ledger_save(struct sled *sled) {
    if (sled->ledger->saved != sled->ledger->current && sled->ledger->error != 0)
        ledger_touch(sled);
    return sled->ledger->current;
}

int ledger_outcome(const struct sled *sled, uint64_t ticket) {
    const struct ledger *ledger = sled->ledger;
    return ledger->saved >= ticket ? 0 : ledger->tried >= ticket ? ledger->error : EINPROGRESS;
}

void ledger_flush(struct sled *sled) {
    for (const uint64_t ticket = ledger_save(sled); ledger_outcome(sled, ticket) == EINPROGRESS;) {
        start_writing(&sled->ledger->timer);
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
    const int fd = openat(folder, LEDGER, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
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
            log_line(LOG_ERR, "cannot read %s/" LEDGER ": %m", folder);
        return errno == ENOENT;
    }
    const enum ledger_state state = ledger_parse(sled, sled->ledger->boot_id, text, size);
    if (state == LEDGER_NEWER)
        log_line(LOG_ERR, "%s/" LEDGER " is from a newer sled; upgrade, or move it away", folder);
    if (state == LEDGER_DAMAGED) {
        log_line(LOG_ERR,
                 "%s/" LEDGER " is damaged, and is kept as " LEDGER_ASIDE
                 "; see 'slectl blacklist list' for what could be read",
                 folder);
        unlinkat(sled->state_dir, LEDGER_ASIDE, 0);
        linkat(sled->state_dir, LEDGER, sled->state_dir, LEDGER_ASIDE, 0);
        ledger_touch(sled);
    }
    return state != LEDGER_NEWER;
}

bool ledger_open(struct sled *sled) {
    struct ledger *ledger = sled->ledger = allocated(calloc(1, sizeof *ledger));
    ledger->sled = sled;
    uv_timer_init(&sled->loop, &ledger->timer);
    ledger->timer.data = ledger->work.data = ledger;
    read_boot_id(ledger->boot_id);
    return load(sled);
}

void ledger_close(struct sled *sled) {
    while (sled->ledger->text != NULL)
        uv_run(&sled->loop, UV_RUN_ONCE);
    uv_close((uv_handle_t *)&sled->ledger->timer, free_handle_data);
}
