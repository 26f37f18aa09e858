#include "shim/host/memory_limits.h"

#include "base/arena.h"
#include "shim/support/mappings.h"
#include "shim/support/proc_files.h"

#include <errno.h>
#include <sys/resource.h>

#define BUDGET_LIFE MILLISECONDS(50)

enum { BUDGET_SHARE = 16 };

static _Atomic uint64_t budget;
static _Atomic uint64_t budget_expiry;

static uint64_t limit_on(uint32_t resource) {
    struct rlimit limit = {RLIM_INFINITY, RLIM_INFINITY};
    sys_call(SYS_prlimit64, 0, resource, 0, (uint64_t)&limit, 0, 0);
    return limit.rlim_cur;
}

/* The program's part of a figure in /proc/self/status, or 0 if the kernel does not tell. */
static uint64_t program_bytes(const char *key) {
    const int64_t bytes = proc_status_number(key) * 1024 - (int64_t)arenas_bytes();
    return bytes > 0 ? (uint64_t)bytes : 0;
}

static uint64_t room_under(uint32_t resource, const char *key) {
    const uint64_t limit = limit_on(resource);
    return limit == RLIM_INFINITY ? limit : limit - min_u64(program_bytes(key), limit);
}

uint64_t limits_budget(void) {
    const uint64_t now = cpu_ticks();
    if (now >= load_acquire(&budget_expiry)) {
        const uint64_t room =
            min_u64(room_under(RLIMIT_AS, "VmSize:"), room_under(RLIMIT_DATA, "VmData:"));
        store_relaxed(&budget, room / BUDGET_SHARE);
        store_release(&budget_expiry, now + BUDGET_LIFE);
    }
    return load_relaxed(&budget);
}

void limits_doubt(void) {
    store_release(&budget_expiry, 0);
}

/* Like mlockall(), it passes over what cannot be filled. */
static bool lock_unless_ours(const struct mapping *mapping, void *on_fault) {
    const uint64_t size = mapping->high - mapping->low;
    if (arenas_hold(mapping->low))
        sys_call3(SYS_munlock, mapping->low, size, 0);
    else if (*(const bool *)on_fault)
        sys_call3(SYS_mlock2, mapping->low, size, MLOCK_ONFAULT);
    else
        sys_call3(SYS_mlock, mapping->low, size, 0);
    return true;
}

bool limits_lock_program(uint32_t flags) {
    /* This fills nothing. The kernel compares its limit with all mappings, the shim's included. */
    const int64_t error = sys_call3(SYS_mlockall, flags | MCL_ONFAULT, 0, 0);
    if (error != 0 && (error != -ENOMEM || program_bytes("VmSize:") > limit_on(RLIMIT_MEMLOCK)))
        return false;
    if ((flags & MCL_FUTURE) != 0)
        sys_call3(SYS_mlockall, flags & ~(uint32_t)MCL_CURRENT, 0, 0);
    else if (error != 0) /* which ends an earlier MCL_FUTURE, as the call would have */
        sys_call3(SYS_munlockall, 0, 0, 0);
    return mappings_visit(lock_unless_ours, &(bool){(flags & MCL_ONFAULT) != 0});
}
