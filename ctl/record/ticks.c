#include "ctl/record/ticks.h"

#include "base/syscall.h"

enum { BASELINE_NS = 1000000, READINGS = 5 };

struct instant {
    uint64_t ticks;
    uint64_t ns;
};

static struct instant first;
static double ns_per_tick;

/* The reading that was interrupted least. */
static struct instant instant_now(void) {
    struct instant best = {0};
    uint64_t narrowest = UINT64_MAX;
    for (int i = 0; i < READINGS; i++) {
        struct timespec now;
        const uint64_t before = cpu_ticks();
        clock_gettime(CLOCK_MONOTONIC_RAW, &now);
        const uint64_t width = cpu_ticks() - before;
        if (width < narrowest) {
            narrowest = width;
            best = (struct instant){before + width / 2,
                                    (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec};
        }
    }
    return best;
}

void ticks_init(void) {
    first = instant_now();
}

uint64_t ticks_to_ns(uint64_t ticks) {
    while (ns_per_tick == 0) {
        const struct instant now = instant_now();
        if (now.ns - first.ns >= BASELINE_NS)
            ns_per_tick = (double)(now.ns - first.ns) / (double)(now.ticks - first.ticks);
        else
            sys_nap(BASELINE_NS / 1000);
    }
    /* A ring may hold any number. */
    return (uint64_t)((double)min_u64(ticks, UINT64_C(1) << 56) * ns_per_tick + 0.5);
}
