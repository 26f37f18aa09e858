#include "shim/counting.h"

#include "shim/commit.h"
#include "shim/holder.h"
#include "shim/sandbox.h"
#include "stm/marks.h"

/* A word that is both read and counted should stay marked, so that its readers fail early. */
enum { READS_TO_UNMARK = 8 };

uint8_t *counting_marks(uint32_t row) {
    return load_acquire(&sandbox_rows->venues[row].marks);
}

uint32_t counting_progress(uint32_t row) {
    return load_relaxed(&sandbox_rows->venues[row].marked);
}

bool counting_is_wanted(uint32_t row) {
    return load_relaxed(&sandbox_rows->venues[row].adds_under) ==
           load_relaxed(&door.segment->keys[row]);
}

void counting_note_want(struct thread *thread) {
    thread->section.lesson.range.high = 0;
    if (!counting_is_wanted(thread->attempt.row))
        store_relaxed(&sandbox_rows->venues[thread->attempt.row].adds_under,
                      thread->attempt.locks[0].call.lock);
}

void counting_prepare(uint32_t row) {
    if (counting_marks(row) == NULL)
        store_release(&sandbox_rows->venues[row].marks, marks_new());
}

void counting_dismiss(uint32_t row) {
    uint8_t *marks = counting_marks(row);
    if (marks == NULL)
        return;
    store_relaxed(&sandbox_rows->venues[row].marks, NULL);
    marks_free(marks);
}

void counting_hold(struct thread *thread) {
    presence_rename(cursor.slot, 0, sandbox_name(load_relaxed(&cursor.slot->words[0])));
    commit_take(&thread->attempt, 0);
    commit_drain(&thread->attempt, 0);
}

struct resume counting_learn(struct thread *thread, enum reason reason) {
    /* While the thread waits, a signal handler may run sections of its own. */
    const struct call call = thread->attempt.locks[0].call;
    const struct lesson lesson = thread->section.lesson;
    const union shm_control control = thread->attempt.control;
    const uint32_t row = thread->attempt.row;
    thread->section.lesson.range.high = 0;
    elide_go_idle();
    const int result = holder_take(thread, &call, row, reason);
    if (result != 0 || cursor.phase != PHASE_IDLE)
        return (struct resume){.value = (uint32_t)result};

    /* Announcing keeps the plan, and so the marks, from going. */
    phase_set(PHASE_ENTERING);
    if (gate_pass(&door.segment->locks[row], control, thread->member, cursor.slot, 0, call.lock)) {
        if (lesson.marked) {
            marks_set(counting_marks(row), lesson.range);
            store_relaxed(&sandbox_rows->venues[row].marked, counting_progress(row) + 1);
        } else {
            marks_clear(counting_marks(row), lesson.range,
                        ++thread->counter_reads % READS_TO_UNMARK != 0);
        }
        presence_withdraw(cursor.slot, 0);
    }
    elide_go_idle();
    return (struct resume){0};
}
