/* Only the next in line is woken. The others cost the line their reads, and the host nothing. */
#include "analysis/sim/machine/ticket_lock.h"

void turns_await(struct core *core, struct turns *turns, uint64_t ticket) {
    cell_read(core, &turns->cell);
    core->ticket = ticket;
    turns->waiting++;
    while (turns->served != ticket)
        cell_watch(core, &turns->cell, NEVER);
    turns->waiting--;
}

void turns_pass(struct core *core, struct turns *turns) {
    cell_write(core, &turns->cell);
    turns->served++;
    struct core *next = turns->cell.watchers.first;
    while (next != NULL && next->ticket != turns->served)
        next = next->behind;
    if (next != NULL)
        cell_changed_for(core, &turns->cell, next, turns->waiting - 1);
}
