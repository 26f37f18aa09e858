#include "shim/rehearsal.h"

#include "shim/elide.h"
#include "shim/store.h"

/* Each run that meets new code translates one more unit. */
enum { MOST_RUNS = 24 };

static struct resume finish(struct thread *thread, enum reason reason) {
    const struct audience *audience = thread->attempt.audience;
    thread->attempt.audience = NULL;
    thread->section.tracer = NULL;
    return audience->finish(reason);
}

static struct resume run(struct thread *thread) {
    struct attempt *attempt = &thread->attempt;
    struct section *section = &thread->section;
    const uint64_t stack = section->checkpoint.stack;
    if (stack < cursor.stack_low || !range_holds(section->stack, stack, 1))
        return finish(thread, REASON_STACK);
    attempt->path = path_find(section->checkpoint.resume, stack, section->stack.high);
    if (attempt->path == NULL)
        return finish(thread, REASON_TABLE_FULL);
    const uint64_t span = load_relaxed(&attempt->path->span);
    if (stack + span > section->stack.high)
        return finish(thread, REASON_STACK);

    /* Only process_suspend() waits for this word. */
    presence_announce(cursor.slot, 0,
                      elide_word(thread, sandbox_name(attempt->locks[0].call.lock)));
    if (load_acquire(&door.suspended) != 0) {
        presence_withdraw(cursor.slot, 0);
        return finish(thread, REASON_UNAVAILABLE);
    }
    section->may_write = section->sandboxed = true;
    section->tag_key = NULL;
    section_begin(section, span, true);
    attempt_open(thread);
    attempt->audience->start();
    const struct resume resume = pic_entry(VARIANT_TRACED, section->checkpoint.resume);
    phase_set(PHASE_RUNNING);
    return resume;
}

struct resume rehearsal_start(struct thread *thread, const struct call *call, bool held,
                              const struct audience *audience) {
    struct attempt *attempt = &thread->attempt;
    attempt->locks[0].call = *call;
    attempt->audience = audience;
    attempt->runs = 0;
    thread->section.tracer = audience->access;
    if (pic_tables == NULL || !load_acquire(&door.open) || !section_reserve_logs(&thread->section))
        return finish(thread, REASON_UNAVAILABLE);
    if (!held && !signals_catch_faults(thread))
        return finish(thread, REASON_SIGNAL);
    return run(thread);
}

struct resume rehearsal_restart(struct thread *thread, struct abort_report report) {
    struct attempt *attempt = &thread->attempt;
    presence_withdraw(cursor.slot, 0);
    section_end(&thread->section, false);
    phase_set(PHASE_ENTERING);
    if (report.span != 0) {
        path_widen(attempt->path, report);
        report.reason = REASON_NEW_PATH;
    }
    if (report.reason == REASON_NEW_PATH)
        store_note_miss();
    if (report.reason == REASON_NEW_PATH && ++attempt->runs < MOST_RUNS && !cursor.interrupted)
        return run(thread);
    if (report.reason == REASON_BUDGET || report.reason == REASON_CAPACITY)
        section_trim_logs(&thread->section);
    return finish(thread, report.reason);
}
