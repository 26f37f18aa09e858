#include "shim/dispatch/dispatch.h"

#include "shim/dispatch/housekeeping.h"
#include "shim/htm/hardware.h"
#include "shim/locks/glibc_fastpath.h"
#include "shim/locks/lock_call.h"
#include "shim/locks/lock_type.h"
#include "shim/section/begin.h"
#include "shim/section/nontransactional.h"
#include "shim/section/signal_mask.h"
#include "shim/state/call_cache.h"
#include "shim/state/lock_row.h"
#include "shim/state/lock_table.h"
#include "shim/state/plan_ops.h"
#include "shim/state/thread.h"
#include "shim/wait/real_lock.h"

#include <sys/single_threaded.h>

int dispatch_untracked(uint64_t lock, uint64_t first, uint64_t second, uint32_t op) {
    const struct call call = {lock, first, second, op};
    if (__libc_single_threaded) {
        fastpath_count_call();
        return call_real(&call);
    }
    if (hardware_is_running() && hardware_lock(&call))
        return 0;
    if (unlikely(cursor.phase == PHASE_RUNNING))
        nontransactional_check_lock(lock);
    return real_lock_take_untracked(&call, (uint64_t)__builtin_return_address(0));
}

struct resume dispatch_tracked(uint64_t lock, uint64_t first, uint64_t second, uint32_t op) {
    struct thread *thread = thread_self();
    struct attempt *attempt = &thread->attempt;
    const struct call call = attempt->locks[0].call = (struct call){lock, first, second, op};
    attempt->row = table_find(lock);
    if (unlikely(load_relaxed(&cursor.slot->sleepers) != 0))
        presence_wake(cursor.slot);
    if (unlikely(attempt->row == NO_ROW || --thread->tallies[attempt->row].countdown < 0 ||
                 !table_row_is_current(attempt->row, &call)) &&
        !housekeeping_run(thread)) {
        const uint64_t site = thread->section.checkpoint.resume;
        thread_go_idle();
        return (struct resume){.value = (uint32_t)real_lock_take_untracked(&call, site)};
    }
    return section_dispatch(thread);
}

struct resume dispatch_cached(uint64_t lock, struct cached_call *cached, uint64_t unused,
                              uint32_t op) {
    struct thread *thread = thread_self();
    struct attempt *attempt = &thread->attempt;
    /* An entry that outlived its plan would hide the one for the real lock. */
    if (unlikely(load_relaxed(cached->gate) != cached->control.word)) {
        call_cache_close(thread, cached);
        cached->lock = 0;
    }
    if (likely(cached->credit > 0)) {
        attempt->locks[0].call.lock = lock;
        attempt->locks[0].call.op = op;
        attempt->row = cached->row;
        attempt->path = cached->path;
        attempt->control = cached->control;
        attempt->tries = 0;
        attempt->engine = plans[cached->control.plan];
        cached->credit--;
        const struct resume resume = attempt->engine->begin_cached(thread, cached);
        if (likely(resume.code != 0))
            return resume;
        cached->credit++;
    }
    return dispatch_tracked(lock, 0, unused, op);
}
