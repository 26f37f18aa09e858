/* What the OpenMP programs share. They are ordinary programs, in the manner of tests/hazards. */
#pragma once

#include "../hazards/hazard.h"

#include <omp.h>

/* Calls `section` often in each thread of a team, telling it now and then to write. Returns how
 * often it did. */
static inline long in_team(void (*section)(bool writes)) {
    long writes = 0;
#pragma omp parallel num_threads(2) reduction(+ : writes)
    for (long round = 0; round < rounds; round++) {
        writes += every(WRITE_PERIOD, round);
        section(every(WRITE_PERIOD, round));
    }
    CHECK(writes == 2 * (rounds / WRITE_PERIOD));
    return writes;
}

static inline void visit(struct ledger *ledger, bool writes) {
    if (writes)
        ledger_write(ledger);
    else
        ledger_read(ledger);
}
