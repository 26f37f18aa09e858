/* The counting engine, for look-ups that take a reference or count a hit. stm/marks.h has the
 * argument. A logged section with any other store to shared memory ends on the serial engine. */
#include "shim/engines/announced.h"
#include "shim/locks/lock_type.h"
#include "shim/section/begin.h"
#include "shim/section/signal_mask.h"
#include "shim/state/control_word.h"
#include "shim/state/lock_row.h"
#include "shim/state/plan_ops.h"
#include "shim/state/thread.h"
#include "shim/wait/real_lock.h"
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

static const uint8_t *find_marks(uint32_t row) {
    return marks_of(row);
}

static struct resume begin(struct thread *thread) {
    return announced_begin_counting(thread, find_marks);
}

static void commit(struct thread *thread, const struct exemptions *locks, bool writes) {
    const struct attempt *attempt = &thread->attempt;
    /* The sections of an inner lock would not keep off the counters. */
    if (attempt->lock_count == 1 && (attempt->control.checks == 0 || !writes) &&
        marks_admit_logs(&thread->section))
        serial_commit(thread, locks, false);
    else
        serial_commit(thread, locks, true);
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
    return aborted.outgrew_logs && !cursor.interrupted ? begin(thread)
                                                       : section_take_real(thread, aborted.reason);
}

static bool may_try(const struct plan_request *request) {
    return request_allows_engine(request, ENGINE_COUNTING) && request_allows_adds(request) &&
           request->has_adds;
}

static bool is_forced(const struct plan_request *request) {
    return request_forces_engine(request, ENGINE_COUNTING) && request_allows_adds(request);
}

const struct plan_ops plan_counting = {
    ANNOUNCED_OPS,      .commit = commit,   .may_try = may_try,           .is_forced = is_forced,
    .prepare = prepare, .dismiss = dismiss, .warm_up_work = count_marked, .begin = begin,
    .retry = retry,
};
