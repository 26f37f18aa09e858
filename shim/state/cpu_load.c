#include "shim/state/cpu_load.h"

#include "shim/state/process.h"

#include <errno.h>
#include <sched.h>
#include <time.h>
#include <unistd.h>

/* The kernel brings a running thread's time up to date only every few milliseconds. */
#define PERIOD MILLISECONDS(30)

enum { SATURATED_PERCENT = 85 };

static struct {
    latch busy;
    _Atomic bool saturated;
    _Atomic uint64_t due;
    uint64_t wall, used; /* nanoseconds, when it was last due */
} usage;

/* Those of the main thread, since a worker may have been pinned to one. */
uint32_t cpus_count(void) {
    static _Atomic uint32_t known;
    if (load_relaxed(&known) == 0) {
        const int saved = errno;
        cpu_set_t set;
        const bool told = sched_getaffinity(getpid(), sizeof set, &set) == 0;
        store_relaxed(&known, told ? (uint32_t)CPU_COUNT(&set) : 1);
        errno = saved;
    }
    return load_relaxed(&known);
}

bool cpus_are_overbooked(void) {
    const uint32_t threads = load_relaxed(&process.segment->header.slots_used);
    return threads > 2 && threads > cpus_count() + 1;
}

static uint64_t nanoseconds(clockid_t clock) {
    struct timespec time = {0};
    sys_call3(SYS_clock_gettime, (uint64_t)clock, (uint64_t)&time, 0);
    return (uint64_t)time.tv_sec * 1000000000 + (uint64_t)time.tv_nsec;
}

static void measure(void) {
    const uint64_t wall = nanoseconds(CLOCK_MONOTONIC);
    const uint64_t used = nanoseconds(CLOCK_PROCESS_CPUTIME_ID);
    const uint64_t offered = (wall - usage.wall) / 100 * cpus_count();
    store_relaxed(&usage.saturated, usage.wall != 0 && used > usage.used &&
                                        used - usage.used > offered * SATURATED_PERCENT);
    usage.wall = wall;
    usage.used = used;
}

bool cpus_are_saturated(void) {
    if (!cpus_are_overbooked())
        return false;
    const uint64_t now = cpu_ticks();
    if (now >= load_relaxed(&usage.due) && latch_try(&usage.busy)) {
        store_relaxed(&usage.due, now + PERIOD);
        measure();
        latch_release(&usage.busy);
    }
    return load_relaxed(&usage.saturated);
}
