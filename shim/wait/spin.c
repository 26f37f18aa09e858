#include "shim/wait/spin.h"

#include "shim/locks/lock_call.h"
#include "shim/support/time_limits.h"

void spin_pause(uint64_t mean) {
    const uint64_t start = cpu_ticks();
    const uint64_t chance = (start ^ thread_pointer()) * UINT64_C(0x9e3779b97f4a7c15) >> 48;
    const uint64_t ticks = mean / 2 + (mean * chance >> 16);
    while (cpu_ticks() - start < ticks)
        cpu_relax();
}

bool spin_for_lock(const struct call *call, uint64_t patience) {
    const struct vacancy vacancy = call_type(call)->admits;
    uint64_t pause = NANOSECONDS(LIMIT_SPIN_FIRST_PAUSE);
    for (const uint64_t start = cpu_ticks(); cpu_ticks() - start < patience; cpu_relax()) {
        if (!lock_is_vacant(call->lock, vacancy))
            continue;
        if (call_try(call))
            return true;
        spin_pause(pause);
        pause = min_u64(2 * pause, NANOSECONDS(LIMIT_SPIN_LONGEST_PAUSE));
    }
    return false;
}

bool spin_eagerly(const struct call *call) {
    return spin_for_lock(call, NANOSECONDS(LIMIT_SPIN));
}

bool spin_backing_off(const struct call *call) {
    const struct vacancy vacancy = call_type(call)->admits;
    const uint64_t start = cpu_ticks();
    for (uint64_t backoff = NANOSECONDS(LIMIT_BACKOFF_FIRST_PAUSE);
         cpu_ticks() - start < NANOSECONDS(LIMIT_BACKOFF);
         backoff = min_u64(2 * backoff, NANOSECONDS(LIMIT_BACKOFF_LONGEST_PAUSE))) {
        spin_pause(backoff);
        if (lock_is_vacant(call->lock, vacancy) && call_try(call))
            return true;
    }
    return false;
}
