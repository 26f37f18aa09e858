#include "shim/engines/announced.h"

#include "shim/chooser/chooser.h"
#include "shim/chooser/ranking.h"
#include "shim/host/policy_orders.h"
#include "shim/locks/lock_call.h"
#include "shim/section/begin.h"
#include "shim/state/call_cache.h"
#include "shim/state/lock_row.h"
#include "shim/state/probation.h"
#include "shim/support/time_limits.h"

/* A path that is not yet trusted runs on the real lock, except on probation. */
static COLD struct resume take_real_untrusted(struct thread *thread, struct path *path) {
    const uint32_t row = thread->attempt.row;
    const uint32_t known = load_relaxed(&path->reason);
    if (orders_name_sites())
        chooser_apply_site(row, thread->attempt.locks[0].call.lock, path);
    const struct resume resume =
        section_take_real(thread, known != 0 ? known - 1 : REASON_NEW_PATH);
    if (resume.value == 0)
        probation_note_sighting(row, path);
    return resume;
}

/* A section that starts while another waits to commit would hold that one up for its whole length.
 */
static void let_parked_commit(const struct shm_lock *state) {
    if (load_relaxed(&state->parked) == 0)
        return;
    for (const uint64_t start = cpu_ticks(); load_relaxed(&state->parked) != 0 &&
                                             cpu_ticks() - start < NANOSECONDS(LIMIT_AWAIT_COMMIT);)
        cpu_relax();
}

bool announced_admit(const struct thread *thread, uint64_t word) {
    const struct attempt *attempt = &thread->attempt;
    return section_admit(thread, attempt->row, attempt->control, 0, word,
                         call_type(&attempt->locks[0].call)->vacant);
}

static __attribute__((noinline)) struct resume begin_logged(struct thread *thread) {
    struct attempt *attempt = &thread->attempt;
    const struct shm_lock *state = row_shared(attempt->row);
    const enum reason reason = section_prepare_logs(thread);
    if (reason != REASON_NONE)
        return section_take_real(thread, reason);
    attempt->checked =
        attempt->control.checks != 0 || thread->sample_due || load_relaxed(&attempt->path->checked);
    thread->sample_due = false;
    let_parked_commit(state);
    *serial_state(attempt) = (struct serial_state){.sequence = load_acquire(&state->sequence)};
    if (unlikely(!announced_admit(thread, section_next_word(thread, attempt->locks[0].call.lock))))
        return section_begin_after_holder(thread);
    cursor.marks = NULL;
    return section_launch(thread, VARIANT_WATCHED,
                          plan_logs_all(attempt->control.plan) ? COUNTER_STM : COUNTER_SHARED);
}

bool announced_runs_in_place(struct thread *thread, struct resume *resume) {
    const struct attempt *attempt = &thread->attempt;
    struct path *path = attempt->path;
    struct predictor *predictor = predictor_of(thread, STYLE_IN_PLACE);
    if (unlikely(load_relaxed(&path->passed) < PATH_TRUSTED) &&
        (attempt->control.checks == 0 || path_is_new(path)))
        *resume = take_real_untrusted(thread, path);
    else if (attempt->control.checks != 0 || plan_logs_all(attempt->control.plan) ||
             load_relaxed(&path->checked))
        *resume = begin_logged(thread);
    else if (unlikely(!predictor_allows(predictor)))
        *resume = reason_needs_buffer(predictor->reason) && plan_buffers(attempt->control.plan)
                      ? begin_logged(thread)
                      : section_take_real(thread, predictor->reason);
    else if (unlikely(thread->sample_due))
        *resume = begin_logged(thread);
    else
        return true;
    return false;
}

struct resume announced_launch_in_place(struct thread *thread, enum variant variant,
                                        enum counter counter) {
    const struct resume resume = section_launch(thread, variant, counter);
    if ((variant & VARIANT_FUELLED) == 0)
        call_cache_add(thread, resume.code, thread->attempt.span, counter);
    return resume;
}

struct resume announced_begin_on_path(struct thread *thread) {
    const struct call *call = &thread->attempt.locks[0].call;
    struct resume resume;
    if (!announced_runs_in_place(thread, &resume))
        return resume;
    if (unlikely(!announced_admit(thread, call->lock)))
        return section_begin_after_holder(thread);
    cursor.marks = NULL;
    return announced_launch_in_place(
        thread, VARIANT_FRESH | (call_is_on_rwlock(call) ? VARIANT_FUELLED : 0), COUNTER_SHARED);
}

struct resume announced_begin(struct thread *thread) {
    const enum reason obstacle = section_find_path(thread);
    return obstacle == REASON_NONE ? announced_begin_on_path(thread)
                                   : section_take_real(thread, obstacle);
}

struct resume announced_retry(struct thread *thread, struct aborted aborted) {
    const bool needs_buffer = !aborted.was_logged && reason_needs_buffer(aborted.reason) &&
                              plan_buffers(thread->attempt.control.plan);
    if (cursor.interrupted || !(aborted.outgrew_logs || needs_buffer))
        return section_take_real(thread, aborted.reason);
    /* A section that began from the call cache has not looked at its path. */
    const enum reason obstacle = section_find_path(thread);
    return obstacle == REASON_NONE ? begin_logged(thread) : section_take_real(thread, obstacle);
}
