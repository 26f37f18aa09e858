/* A lock's row, and with it all that was learnt about the lock, ends when the lock does. */
#include "shim/chooser/row_lifetime.h"
#include "shim/entry/exports.h"
#include "shim/htm/hardware.h"
#include "shim/locks/real_functions.h"
#include "shim/state/lock_filter.h"
#include "shim/state/never_elide.h"
#include "shim/state/process.h"
#include "shim/wait/tentative.h"

#include <errno.h>

/* glibc refuses to destroy a mutex that is held, and the hold may have been tentative. */
static COLD int destroy_again(uint64_t lock) {
    struct patience patience = {.lock = lock};
    for (;;) {
        const uint64_t returns = tentative_await(&patience);
        const int result = (int)real(REAL_MUTEX_DESTROY)(lock, 0, 0, 0);
        if (result != EBUSY || tentative_refusal_stands(&patience, returns))
            return result;
    }
}

static __attribute__((noinline)) int renew(uint64_t lock, uint64_t first, uint64_t second,
                                           uint64_t third, uint32_t which) {
    if (hardware_is_running())
        hardware_before_renewal(lock);
    int result = (int)real(which)(lock, first, second, third);
    if (which == REAL_MUTEX_DESTROY && result == EBUSY && tentative_may_exist(lock))
        result = destroy_again(lock);
    /* mtx_destroy() returns nothing, and a mutex that is held refuses. */
    if (unlikely(lock_filter_may_hold(lock)) && (result == 0 || which == REAL_MTX_DESTROY) &&
        load_acquire(&process.eliding))
        row_forget(lock);
    if (which == REAL_MTX_DESTROY ||
        (result == 0 && (which == REAL_MUTEX_DESTROY || which == REAL_RWLOCK_DESTROY ||
                         which == REAL_SPIN_DESTROY)))
        never_elide_drop(lock);
    return result;
}

int lock_lifetime_call(uint64_t lock, uint64_t first, uint64_t second, uint64_t third,
                       uint32_t which) {
    real_function *function = load_relaxed(&real_table[which]);
    if (unlikely(function == NULL || lock_filter_may_hold(lock) || hardware_is_running() ||
                 load_relaxed(&never_elide_used) ||
                 (which == REAL_MUTEX_DESTROY && tentative_may_exist(lock))))
        return renew(lock, first, second, third, which);
    return (int)function(lock, first, second, third);
}
