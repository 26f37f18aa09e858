#include "daemon/requests/lifecycle.h"

#include "daemon/orders/publisher.h"
#include "daemon/requests/metrics.h"
#include "daemon/requests/profile.h"
#include "daemon/requests/resolver.h"
#include "daemon/state/blacklist.h"
#include "daemon/support/systemd.h"
#include "util/text.h"

#include <stdlib.h>
#include <unistd.h>

static void process_free(struct process *process) {
    processes_remove(process->account->sled, process);
    job_cancel(&process->retire);
    resolver_forget(process);
    profile_forget(process);
    publisher_remove_process(process);
    account_release(process->account, HOLD_PROCESS);
    uv_close((uv_handle_t *)&process->exit, free_handle_data);
    close(process->pidfd);
    close(process->segment);
    free(process->program);
}

void process_retire(struct process *process) {
    process_read(process);
    account_add_ended(process->account, process->program, &process->seen);
    metrics_keep_process(process);
    blacklist_drop_process(process);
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
    publisher_add_process(process);
    processes_insert(account->sled, process);
    return process;
}
