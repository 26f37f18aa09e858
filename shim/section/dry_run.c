#include "shim/section/dry_run.h"

#include "shim/host/pic_store.h"
#include "shim/section/begin.h"
#include "shim/section/signal_mask.h"
#include "shim/state/process.h"
#include "stm/engine.h"

/* Each run that meets new code translates one more unit. */
enum { MOST_RUNS = 24 };

static struct resume finish(struct thread *thread, enum reason reason) {
    const struct observer *observer = thread->attempt.observer;
    thread->attempt.observer = NULL;
    thread->section.tracer = NULL;
    return observer->finish(reason);
}

static struct resume run(struct thread *thread) {
    struct attempt *attempt = &thread->attempt;
    struct section *section = &thread->section;
    if (!section_has_room(section->checkpoint.stack) ||
        !range_holds(section->stack, section->checkpoint.stack, 1))
        return finish(thread, REASON_STACK);

    /* Only process_suspend() waits for this word. */
    presence_announce(cursor.slot, 0,
                      section_next_word(thread, sandbox_name(attempt->locks[0].call.lock)));
    if (load_acquire(&process.suspended) != 0) {
        presence_withdraw(cursor.slot, 0);
        return finish(thread, REASON_UNAVAILABLE);
    }
    section->may_write = section->sandboxed = true;
    section->tags.key = NULL;
    section->frames.wants_returns = false;
    cursor.marks = NULL;
    section_begin(section, true);
    attempt_open(thread);
    attempt->observer->start();
    const struct resume resume = pic_entry(VARIANT_TRACED, section->checkpoint.resume);
    phase_set(PHASE_RUNNING);
    return resume;
}

struct resume dry_run_start(struct thread *thread, const struct call *call, bool held,
                            const struct observer *observer) {
    struct attempt *attempt = &thread->attempt;
    attempt->locks[0].call = *call;
    attempt->observer = observer;
    attempt->tries = 0;
    thread->section.tracer = observer->access;
    if (pic_tables == NULL || !load_acquire(&process.eliding) ||
        !section_reserve_logs(&thread->section))
        return finish(thread, REASON_UNAVAILABLE);
    if (!held && !signals_catch_faults(thread))
        return finish(thread, REASON_SIGNAL);
    return run(thread);
}

struct resume dry_run_restart(struct thread *thread, enum reason reason) {
    struct attempt *attempt = &thread->attempt;
    presence_withdraw(cursor.slot, 0);
    section_end(&thread->section, false);
    phase_set(PHASE_ENTERING);
    if (reason == REASON_NEW_PATH)
        store_note_miss();
    if (reason == REASON_NEW_PATH && ++attempt->tries < MOST_RUNS && !cursor.interrupted)
        return run(thread);
    if (reason != REASON_BUDGET && reason != REASON_CAPACITY)
        return finish(thread, reason);
    if (logs_are_small(thread->section.logs) && !cursor.interrupted &&
        section_enlarge_logs(&thread->section))
        return run(thread);
    section_trim_logs(&thread->section);
    return finish(thread, reason);
}
