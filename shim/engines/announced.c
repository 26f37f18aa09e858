#include "shim/engines/announced.h"

#include "shim/chooser/ranking.h"
#include "shim/locks/lock_call.h"
#include "shim/section/begin.h"
#include "shim/state/call_cache.h"
#include "shim/state/lock_row.h"
#include "shim/support/time_limits.h"

typedef const uint8_t *marks_finder(uint32_t row);

/* A section that starts while another waits to commit would delay that one by its whole length. */
static void let_parked_commit(const struct shm_lock *state) {
    if (load_relaxed(&state->parked) == 0)
        return;
    for (const uint64_t start = cpu_ticks(); load_relaxed(&state->parked) != 0 &&
                                             cpu_ticks() - start < NANOSECONDS(LIMIT_AWAIT_COMMIT);)
        cpu_relax();
}

static bool admit(const struct thread *thread, uint64_t word) {
    const struct attempt *attempt = &thread->attempt;
    return section_admit(thread, attempt->row, attempt->control, 0, word,
                         call_type(&attempt->locks[0].call)->vacant);
}

static enum counter counter_for(enum plan plan) {
    return plan_has(plan, TRAIT_LOGS_ALL | TRAIT_ADDS) ? COUNTER_STM : COUNTER_SHARED;
}

static struct resume begin_logged(struct thread *thread, marks_finder *find_marks) {
    struct attempt *attempt = &thread->attempt;
    const struct call *call = &attempt->locks[0].call;
    const struct shm_lock *state = row_shared(attempt->row);
    const enum reason reason = section_prepare_logs(thread, attempt->checked);
    if (reason != REASON_NONE)
        return section_take_real(thread, reason);
    let_parked_commit(state);
    /* The line of the sequence number is often in another core's cache. */
    *serial_state(attempt) =
        (struct serial_state){.sequence = attempt->checked ? 0 : load_acquire(&state->sequence)};
    if (unlikely(!admit(thread, section_next_word(thread, call->lock))))
        return section_begin_after_holder(thread);

    const enum counter counter = counter_for(attempt->control.plan);
    cursor.marks = find_marks != NULL ? find_marks(attempt->row) : NULL;
    const struct resume resume = section_launch(thread, VARIANT_WATCHED, counter);
    cursor.quick = attempt->control.checks == 0 && cursor.marks == NULL ? call->lock : 0;
    cursor.lock_size = call_type(call)->size;
    if (attempt->checked && attempt->engine == plans[attempt->control.plan])
        call_cache_add_section(thread, resume.code, counter);
    return resume;
}

static struct resume begin_in_place(struct thread *thread, marks_finder *find_marks) {
    const struct attempt *attempt = &thread->attempt;
    const struct call *call = &attempt->locks[0].call;
    struct predictor *predictor = predictor_of(thread, STYLE_IN_PLACE);
    if (unlikely(!predictor_allows(predictor)))
        return reason_needs_buffer(predictor->reason) && plan_buffers(attempt->control.plan)
                   ? begin_logged(thread, find_marks)
                   : section_take_real(thread, predictor->reason);
    if (unlikely(!admit(thread, call->lock)))
        return section_begin_after_holder(thread);

    const enum counter counter = counter_for(attempt->control.plan);
    cursor.marks = find_marks != NULL ? find_marks(attempt->row) : NULL;
    const uint32_t variant = VARIANT_FRESH | (call_is_on_rwlock(call) ? VARIANT_FUELLED : 0) |
                             (find_marks != NULL ? VARIANT_COUNTING : 0);
    const struct resume resume = section_launch(thread, variant, counter);
    cursor.quick = call->lock;
    call_cache_add_section(thread, resume.code, counter);
    return resume;
}

static struct resume begin_on_path(struct thread *thread, marks_finder *find_marks) {
    const struct attempt *attempt = &thread->attempt;
    return attempt->checked || plan_logs_all(attempt->control.plan)
               ? begin_logged(thread, find_marks)
               : begin_in_place(thread, find_marks);
}

struct resume announced_begin_on_path(struct thread *thread) {
    return begin_on_path(thread, NULL);
}

struct resume announced_begin_counting(struct thread *thread, marks_finder *find_marks) {
    const enum reason obstacle = section_find_path(thread);
    return obstacle == REASON_NONE ? begin_on_path(thread, find_marks)
                                   : section_take_real(thread, obstacle);
}

struct resume announced_begin(struct thread *thread) {
    return announced_begin_counting(thread, NULL);
}

struct resume announced_retry(struct thread *thread, struct aborted aborted) {
    const bool needs_buffer = !aborted.was_logged && reason_needs_buffer(aborted.reason) &&
                              plan_buffers(thread->attempt.control.plan);
    if (cursor.interrupted || !(aborted.outgrew_logs || needs_buffer))
        return section_take_real(thread, aborted.reason);
    return begin_logged(thread, NULL);
}
