#include "daemon/state/process.h"

#include "util/text.h"

#include <poll.h>
#include <stdlib.h>
#include <string.h>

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

struct snapshot *process_read(struct process *process) {
    static struct snapshot snapshot;
    if (!segment_read(&snapshot, process->segment))
        return NULL;
    totals_observe(&process->account->totals, &process->seen, &snapshot.summary.header);
    return &snapshot;
}

void processes_insert(struct sled *sled, struct process *process) {
    const size_t each = sizeof(struct process *);
    if (sled->process_count == sled->process_capacity) {
        sled->process_capacity = 2 * sled->process_capacity + 16;
        sled->processes = allocated(reallocarray(sled->processes, sled->process_capacity, each));
    }
    const size_t at = processes_seek(sled, process->pid);
    memmove(&sled->processes[at + 1], &sled->processes[at], (sled->process_count++ - at) * each);
    sled->processes[at] = process;
}

void processes_remove(struct sled *sled, const struct process *process) {
    const size_t at = processes_seek(sled, process->pid);
    memmove(&sled->processes[at], &sled->processes[at + 1],
            (--sled->process_count - at) * sizeof(struct process *));
}
