#include "daemon/state/process.h"

#include "daemon/requests/profile.h"
#include "daemon/requests/resolver.h"
#include "daemon/state/blacklist.h"
#include "daemon/state/totals.h"
#include "daemon/support/systemd.h"
#include "util/text.h"

#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

size_t processes_seek(const struct sled *sled, uint32_t pid) {
    size_t low = 0, high = sled->process_count;
    while (low < high) {
        const size_t middle = low + (high - low) / 2;
        if (sled->processes[middle]->pid < pid)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

struct process *process_find(const struct sled *sled, uint32_t pid) {
    const size_t at = processes_seek(sled, pid);
    return at < sled->process_count && sled->processes[at]->pid == pid ? sled->processes[at] : NULL;
}

bool process_is_visible(const struct process *process, const struct peer *peer) {
    return process != NULL && !process->ended && peer_may_see(peer, process->account->uid);
}

bool pidfd_has_ended(int pidfd) {
    return poll(&(struct pollfd){.fd = pidfd, .events = POLLIN}, 1, 0) == 1;
}

struct reading *process_read(struct process *process) {
    static struct reading reading;
    if (!segment_read(&reading, process->segment))
        return NULL;
    totals_observe(process, &reading.summary.header);
    return &reading;
}

static void list_insert(struct sled *sled, struct process *process) {
    const size_t each = sizeof(struct process *);
    if (sled->process_count == sled->process_capacity) {
        sled->process_capacity = 2 * sled->process_capacity + 16;
        sled->processes = allocated(reallocarray(sled->processes, sled->process_capacity, each));
    }
    const size_t at = processes_seek(sled, process->pid);
    memmove(&sled->processes[at + 1], &sled->processes[at], (sled->process_count++ - at) * each);
    sled->processes[at] = process;
}

static void process_free(struct process *process) {
    struct sled *sled = process->account->sled;
    const size_t at = processes_seek(sled, process->pid);
    memmove(&sled->processes[at], &sled->processes[at + 1],
            (--sled->process_count - at) * sizeof(struct process *));
    job_cancel(&process->retire);
    resolver_forget(process);
    profile_forget(process);
    course_deinit(process);
    account_release(process->account, HOLD_PROCESS);
    uv_close((uv_handle_t *)&process->exit, free_handle_data);
    close(process->pidfd);
    close(process->segment);
    free(process->program);
}

void process_retire(struct process *process) {
    process_read(process);
    totals_add_ended(process);
    entries_drop_process(process);
    systemd_forget(process->pid, process->account->uid);
    process_free(process);
}

void processes_free(struct sled *sled) {
    while (sled->process_count != 0)
        process_free(sled->processes[sled->process_count - 1]);
    free(sled->processes);
    sled->processes = NULL;
}

static void retire(void *process) {
    process_retire(process);
}

static void notice_exit(uv_poll_t *poll, int status, int events) {
    (void)status, (void)events;
    struct process *process = poll->data;
    uv_poll_stop(poll);
    process->ended = true;
    queue_add(&process->account->queue, &process->retire, true);
}

struct process *process_new(struct account *account, uint32_t pid, int pidfd, int segment,
                            const char *program) {
    struct process *process = allocated(malloc(sizeof *process));
    *process = (struct process){
        .account = account,
        .pid = pid,
        .program = text_copy(program),
        .pidfd = pidfd,
        .segment = segment,
        .inode = segment_inode(segment),
        .retire = {.run = retire, .context = process},
        .seen = {.runs = 1},
    };
    if (uv_poll_init(&account->sled->loop, &process->exit, pidfd) != 0) {
        account_release(account, HOLD_PROCESS);
        close(pidfd);
        close(segment);
        free(process->program);
        free(process);
        return NULL;
    }
    process->exit.data = process;
    uv_poll_start(&process->exit, UV_READABLE, notice_exit);
    account->totals.runs++;
    course_init(process);
    list_insert(account->sled, process);
    return process;
}
