/* Only the next in line is woken. The others cost the line their reads, and the host nothing. */
#include "analysis/sim/turns.h"

void turns_await(struct worker *worker, struct turns *turns, uint64_t ticket) {
    cell_read(worker->core, &turns->cell);
    worker->ticket = ticket;
    turns->waiting++;
    while (turns->served != ticket)
        cell_watch(worker->core, &turns->cell, NEVER);
    turns->waiting--;
}

void turns_pass(struct worker *worker, struct turns *turns) {
    cell_write(worker->core, &turns->cell);
    turns->served++;
    struct core *next = turns->cell.watchers.first;
    while (next != NULL && worker->replay->workers[next->id].ticket != turns->served)
        next = next->behind;
    if (next != NULL)
        cell_changed_for(worker->core, &turns->cell, next, turns->waiting - 1);
}
