#include "shim/dispatch/code_cache_flush.h"

#include "pic/pic.h"
#include "shim/state/process.h"
#include "shim/state/suspend.h"

enum { MOST_DOUBLINGS = 8 };

#define FIRST_PAUSE MILLISECONDS(1000)

static _Atomic uint64_t due; /* or 0 if the cache has not been seen full */
static uint32_t doublings;   /* process.flushing guards it */

void code_cache_flush_if_due(void) {
    if (!pic_is_full()) {
        if (load_relaxed(&due) != 0)
            store_relaxed(&due, 0);
        return;
    }
    const uint64_t now = cpu_ticks();
    if (now < load_relaxed(&due) || load_relaxed(&process.suspended) != 0 ||
        !latch_try(&process.flushing))
        return;
    const uint64_t then = load_relaxed(&due);
    if (then == 0) {
        store_relaxed(&due, now + (FIRST_PAUSE << doublings));
    } else if (now >= then && process_request_flush()) {
        store_relaxed(&due, 0);
        doublings += doublings < MOST_DOUBLINGS;
    }
    latch_release(&process.flushing);
}
