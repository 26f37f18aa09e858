#include "shim/state/suspend.h"

#include "pic/pic.h"
#include "shim/state/call_paths.h"
#include "shim/state/control_word.h"
#include "shim/state/process.h"
#include "shim/support/settings.h"
#include "stm/cursor.h"

bool process_drain(enum presence_words words, uint32_t steps, uint64_t patience) {
    const struct presence_query query = {process.segment, 0, UINT64_MAX, words, cursor.slot};
    for (uint32_t i = 0; i < steps; i++)
        if (presence_drain(&query, patience))
            return true;
    return false;
}

void process_suspend(void) {
    /* The fence pairs with presence_announce(). */
    atomic_fetch_add(&process.suspended, 1);
    if (process.segment == NULL)
        return;
    gate_invalidate_all();
    for (uint32_t naps = 0; naps < 5000 && load_acquire(&process.storing) != 0; naps++)
        sys_nap(150);
    /* In steps, so that the time for which a debugger stops the process counts only once. */
    process_drain(WORDS_SECTIONS, 10, MILLISECONDS(100));
}

/* The caller holds process.flushing, which this releases. */
static void resume_if_drained(uint64_t patience) {
    /* Each of these still counts in process.suspended, so no section can start. */
    const uint32_t owed = load_acquire(&process.resumes_owed);
    if (owed != 0 && process_drain(WORDS_SECTIONS, 1, patience)) {
        if (settings_need_translator()) {
            pic_flush();
            paths_forget();
        }
        atomic_fetch_sub(&process.resumes_owed, owed);
        atomic_fetch_sub(&process.suspended, owed);
    }
    latch_release(&process.flushing);
}

void process_resume_flushed(void) {
    if (load_relaxed(&process.suspended) == 0) /* a destructor has forked, and this is the child */
        return;
    if (!load_acquire(&process.eliding)) {
        atomic_fetch_sub(&process.suspended, 1);
        return;
    }
    atomic_fetch_add(&process.resumes_owed, 1);
    while (!latch_try(&process.flushing))
        sys_nap(100);
    resume_if_drained(MILLISECONDS(20));
}

void process_catch_up(void) {
    if (load_relaxed(&process.resumes_owed) != 0 && load_acquire(&process.eliding) &&
        latch_try(&process.flushing))
        resume_if_drained(MICROSECONDS(5));
}

bool process_request_flush(void) {
    atomic_fetch_add(&process.suspended, 1);
    if (atomic_load(&process.storing) != 0) {
        atomic_fetch_sub(&process.suspended, 1);
        return false;
    }
    gate_invalidate_all();
    atomic_fetch_add(&process.resumes_owed, 1);
    return true;
}
