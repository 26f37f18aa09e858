/* A release wakes only the next waiter's coroutine. The reads of the other spinners are charged as
 * a delay, which is cheaper than simulating each. */
#include "analysis/sim/machine/ticket_lock.h"

void ticket_lock_await(struct core *core, struct ticket_lock *tickets, uint64_t ticket) {
    cell_read(core, &tickets->cell);
    core->ticket = ticket;
    tickets->waiting++;
    while (tickets->served != ticket)
        cell_watch(core, &tickets->cell, NEVER);
    tickets->waiting--;
}

void ticket_lock_release(struct core *core, struct ticket_lock *tickets) {
    cell_write(core, &tickets->cell);
    tickets->served++;
    struct core *next = tickets->cell.watchers.first;
    while (next != NULL && next->ticket != tickets->served)
        next = next->behind;
    if (next != NULL)
        cell_changed_for(core, &tickets->cell, next, tickets->waiting - 1);
}
