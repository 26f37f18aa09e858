/* A lock's row, and with it all that was learnt about the lock, ends when the lock does. */
#include "shim/api/veto.h"
#include "shim/exports.h"
#include "shim/hardware/hardware.h"
#include "shim/table.h"

static __attribute__((noinline)) int renew(uint64_t lock, uint64_t first, uint64_t second,
                                           uint64_t third, uint32_t which) {
    if (hardware_is_running())
        hardware_before_renewal(lock);
    const int result = (int)real(which)(lock, first, second, third);
    /* mtx_destroy() returns nothing, and a mutex that is held refuses. */
    if (unlikely(door_may_know(lock)) && (result == 0 || which == REAL_MTX_DESTROY) &&
        load_acquire(&door.open))
        table_forget(lock);
    if (which == REAL_MTX_DESTROY ||
        (result == 0 && (which == REAL_MUTEX_DESTROY || which == REAL_RWLOCK_DESTROY ||
                         which == REAL_SPIN_DESTROY)))
        veto_drop(lock);
    return result;
}

int lifetime_call(uint64_t lock, uint64_t first, uint64_t second, uint64_t third, uint32_t which) {
    real_function *function = load_relaxed(&real_table[which]);
    if (unlikely(function == NULL || door_may_know(lock) || hardware_is_running() ||
                 load_relaxed(&veto_used)))
        return renew(lock, first, second, third, which);
    return (int)function(lock, first, second, third);
}
