#include "shim/renewal.h"

#include "pic/pic.h"
#include "shim/gate.h"

enum { MOST_DOUBLINGS = 8 };

#define FIRST_PAUSE MILLISECONDS(1000)

static _Atomic uint64_t due; /* or 0 if the cache has not been seen full */
static uint32_t doublings;   /* door.forgetting guards it */

/* As process_suspend(), but gives up where that would wait for the store. */
static bool suspend(void) {
    atomic_fetch_add(&door.suspended, 1);
    if (atomic_load(&door.storing) != 0) {
        atomic_fetch_sub(&door.suspended, 1);
        return false;
    }
    gate_disturb_all();
    atomic_fetch_add(&door.resumes_owed, 1);
    return true;
}

void renewal_consider(void) {
    if (!pic_is_full()) {
        if (load_relaxed(&due) != 0)
            store_relaxed(&due, 0);
        return;
    }
    const uint64_t now = cpu_ticks();
    if (now < load_relaxed(&due) || load_relaxed(&door.suspended) != 0 ||
        !latch_try(&door.forgetting))
        return;
    const uint64_t then = load_relaxed(&due);
    if (then == 0) {
        store_relaxed(&due, now + (FIRST_PAUSE << doublings));
    } else if (now >= then && suspend()) {
        store_relaxed(&due, 0);
        doublings += doublings < MOST_DOUBLINGS;
    }
    latch_release(&door.forgetting);
}
