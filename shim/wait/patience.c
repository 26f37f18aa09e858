#include "shim/wait/patience.h"

#include "shim/support/time_limits.h"

/* Naps are counted, so that the time for which the whole process is stopped counts only once. */
enum { NAP_MICROSECONDS = 100, NAPS = LIMIT_UNDECIDED / 1000 / NAP_MICROSECONDS };

/* The last wait that ran out. A thread that polls that lock does not start from nothing
 * each time. */
static _Thread_local struct {
    uint64_t lock;
    uint64_t ended;
} stalled;

bool patience_pause(struct patience *patience) {
    const uint64_t now = cpu_ticks();
    if (patience->start == 0) {
        patience->start = now;
        if (stalled.lock == patience->lock && now - stalled.ended < NANOSECONDS(LIMIT_STALL_MEMORY))
            patience->naps = NAPS;
    }
    if (now - patience->start < NANOSECONDS(LIMIT_SPIN)) {
        cpu_relax();
        return true;
    }
    if (patience->naps == NAPS) {
        stalled.lock = patience->lock;
        stalled.ended = now;
        return false;
    }
    patience->naps++;
    sys_nap(NAP_MICROSECONDS);
    return true;
}
