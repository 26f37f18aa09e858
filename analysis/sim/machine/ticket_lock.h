/* Tickets that are served in order, from one cache line on which all who wait spin. */
#pragma once

#include "analysis/sim/machine/memory.h"

struct turns {
    struct cell cell; /* holds `served` */
    uint64_t served;
    uint32_t waiting;
};

void turns_await(struct core *core, struct turns *turns, uint64_t ticket);
void turns_pass(struct core *core, struct turns *turns);
