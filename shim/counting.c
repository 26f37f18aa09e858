#include "shim/counting.h"

#include "shim/commit.h"

static struct marks *marks_of(uint32_t row) {
    return load_acquire(&sandbox_rows->venues[row].marks);
}

void counting_prepare(uint32_t row) {
    if (marks_of(row) == NULL)
        store_release(&sandbox_rows->venues[row].marks, marks_new());
}

void counting_dismiss(uint32_t row) {
    struct marks *marks = marks_of(row);
    if (marks == NULL)
        return;
    store_relaxed(&sandbox_rows->venues[row].marks, NULL);
    marks_free(marks);
}

bool counting_has_read_counter(const struct thread *thread) {
    const struct marks *marks = marks_of(thread->attempt.row);
    return marks == NULL || marks_meet_log(marks, thread->section.logs->reads, cursor.log);
}

bool counting_clears(struct thread *thread) {
    const struct attempt *attempt = &thread->attempt;
    struct section *section = &thread->section;
    struct marks *marks = marks_of(attempt->row);
    if (marks == NULL || attempt->lock_count > 1 || section->atomics.claim_count != 0)
        return false;
    BUFFER_EACH(write, &section->logs->buffer) {
        const uint64_t size = write_size(write);
        if (!section_is_shared(section, write_address(write), size))
            continue;
        if (write_kind(write) == WRITE_STORE)
            return false;
        marks_set(marks, write_address(write), size);
        if (write_kind(write) == WRITE_ADD)
            *write = write_header(write_address(write), WRITE_COUNT, write_bytes(write));
    }
    return !marks_meet_log(marks, section->logs->reads, cursor.log);
}

void counting_settle(struct thread *thread, const struct exemptions *locks, bool writes) {
    (void)writes;
    struct attempt *attempt = &thread->attempt;
    struct section *section = &thread->section;
    if (!attempt->checked && counting_clears(thread))
        return;
    /* Inner locks and the program's own are not held, so their data may change. */
    if (attempt->checked && attempt->lock_count == 1 && section->atomics.claim_count == 0 &&
        section_validate(section, locks) != VERDICT_VALID) {
        commit_validate(thread, locks, !counting_has_read_counter(thread));
        section_abort(REASON_CONFLICT);
    }
    /* From here on only process_suspend() waits for it. */
    presence_rename(cursor.slot, 0, sandbox_name(load_relaxed(&cursor.slot->words[0])));
    sandbox_settle_locked(thread, locks);
    /* The marks go only with a change of plan, which waits for an announced section. */
    if (gate_pass(&door.segment->locks[attempt->row], attempt->control, thread->member, cursor.slot,
                  1, attempt->locks[0].call.lock)) {
        attempt->committing = true;
        if (marks_of(attempt->row) != NULL)
            marks_clear_log(marks_of(attempt->row), section->logs->reads, cursor.log);
    }
}
