/* A ticket lock: all waiters spin on one cache line, which holds the ticket being served. */
#pragma once

#include "analysis/sim/machine/memory.h"

struct ticket_lock {
    struct cell cell; /* holds `served` */
    uint64_t served;
    uint32_t waiting;
};

void ticket_lock_await(struct core *core, struct ticket_lock *tickets, uint64_t ticket);
void ticket_lock_release(struct core *core, struct ticket_lock *tickets);
