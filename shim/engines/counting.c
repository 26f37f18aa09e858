/* The counting engine, for look-ups that take a reference or count a hit. Sections run in place,
 * and stm/marks.h has the argument. A section that is checked holds the real lock as it runs. */
#include "shim/engines/announced.h"
#include "shim/locks/lock_type.h"
#include "shim/section/begin.h"
#include "shim/section/commit.h"
#include "shim/section/signal_mask.h"
#include "shim/state/control_word.h"
#include "shim/state/lock_row.h"
#include "shim/state/plan_ops.h"
#include "shim/state/thread.h"
#include "shim/wait/real_lock.h"
#include "stm/engine.h"
#include "stm/marks.h"

/* A word that is both read and counted should stay marked, so that its readers fail early. */
enum { READS_TO_UNMARK = 8 };

struct __attribute__((may_alias)) counting_row {
    uint8_t *_Atomic marks;  /* they stay while a section that has passed the gate is announced */
    _Atomic uint32_t marked; /* how many words have been, modulo 2^32 */
};

static _Thread_local uint8_t counter_reads;

static struct counting_row *state_of(uint32_t row) {
    return ROW_PLAN_STATE(row, PLAN_COUNTING, struct counting_row);
}

static uint8_t *marks_of(uint32_t row) {
    return load_acquire(&state_of(row)->marks);
}

static uint32_t count_marked(uint32_t row) {
    return load_relaxed(&state_of(row)->marked);
}

static bool prepare(uint32_t row) {
    if (marks_of(row) == NULL)
        store_release(&state_of(row)->marks, marks_new());
    return marks_of(row) != NULL;
}

static void dismiss(uint32_t row) {
    uint8_t *marks = atomic_exchange(&state_of(row)->marks, NULL);
    if (marks != NULL)
        marks_free(marks);
}

/* A logged section would not keep off the counters, so it takes and drains the lock first. */
static struct resume hold_if_logged(struct thread *thread, struct resume resume) {
    const struct attempt *attempt = &thread->attempt;
    if (resume.code != 0 && thread->section.logged && attempt->engine == &plan_counting &&
        !attempt->holds_word && attempt->acquired == 0) {
        presence_rename(cursor.slot, 0, sandbox_name(load_relaxed(&cursor.slot->words[0])));
        commit_take(&thread->attempt, 0);
        commit_drain(&thread->attempt, 0);
    }
    return resume;
}

static struct resume begin(struct thread *thread) {
    const enum reason obstacle = section_find_path(thread);
    if (obstacle != REASON_NONE)
        return section_take_real(thread, obstacle);
    struct resume resume;
    if (!announced_runs_in_place(thread, &resume))
        return hold_if_logged(thread, resume);
    if (unlikely(!announced_admit(thread, thread->attempt.locks[0].call.lock)))
        return section_begin_after_holder(thread);
    cursor.marks = marks_of(thread->attempt.row);
    return announced_launch_in_place(thread, VARIANT_FRESH | VARIANT_COUNTING, COUNTER_STM);
}

/* Finishes the lock call on the real lock, and changes the marks as the section has asked. */
static struct resume update_marks(struct thread *thread, enum reason reason) {
    /* While the thread waits, a signal handler may run sections of its own. */
    const struct call call = thread->attempt.locks[0].call;
    const struct mark_request request = thread->section.counting.request;
    const union shm_control control = thread->attempt.control;
    const uint32_t row = thread->attempt.row;
    thread->section.counting.request.range.high = 0;
    thread_go_idle();
    const int result = real_lock_take(thread, &call, row, reason);
    if (result != 0 || cursor.phase != PHASE_IDLE)
        return (struct resume){.value = (uint32_t)result};

    /* Announcing keeps the plan, and so the marks, from going. */
    phase_set(PHASE_ENTERING);
    if (gate_pass(row_shared(row), control, thread->member, cursor.slot, 0, call.lock)) {
        if (request.marked) {
            marks_set(marks_of(row), request.range);
            store_relaxed(&state_of(row)->marked, count_marked(row) + 1);
        } else {
            marks_clear(marks_of(row), request.range, ++counter_reads % READS_TO_UNMARK != 0);
        }
        presence_withdraw(cursor.slot, 0);
    }
    thread_go_idle();
    return (struct resume){0};
}

static struct resume retry(struct thread *thread, struct aborted aborted) {
    if (thread->section.counting.request.range.high != 0)
        return update_marks(thread, aborted.reason);
    return hold_if_logged(thread, announced_retry(thread, aborted));
}

static bool may_try(const struct plan_request *request) {
    return request_allows_engine(request, ENGINE_COUNTING) && request_allows_adds(request) &&
           request->has_adds;
}

static bool is_forced(const struct plan_request *request) {
    return request_forces_engine(request, ENGINE_COUNTING) && request_allows_adds(request);
}

const struct plan_ops plan_counting = {
    ANNOUNCED_OPS,      .may_try = may_try,           .is_forced = is_forced, .prepare = prepare,
    .dismiss = dismiss, .warm_up_work = count_marked, .begin = begin,         .retry = retry,
};
