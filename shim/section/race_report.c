#include "shim/section/race_report.h"

#include "shim/host/stats.h"
#include "shim/section/dry_run.h"
#include "shim/section/signal_mask.h"
#include "shim/wait/real_lock.h"

static void start(void) {
    thread_self()->race.pc = 0;
}

static void note_access(uint64_t pc, uint64_t address, uint32_t size, bool writes) {
    struct race *race = &thread_self()->race;
    if (race->pc == 0 && !writes && race->address - address < size)
        race->pc = pc;
}

static struct resume finish(enum reason reason) {
    (void)reason;
    const struct thread *thread = thread_self();
    stats_note_race(thread->attempt.locks[0].call.lock, thread->race.address, thread->race.pc);
    thread_go_idle();
    return (struct resume){0};
}

struct resume race_report(struct thread *thread) {
    static const struct observer observer = {start, note_access, NULL, finish};
    /* While the thread waits, a signal handler may run sections of its own. */
    const struct call call = thread->attempt.locks[0].call;
    const struct checkpoint checkpoint = thread->section.checkpoint;
    const uint64_t address = thread->section.changed;
    const uint32_t row = thread->attempt.row;
    thread_go_idle();
    const int result = real_lock_take(thread, &call, row, REASON_RACE);
    if (result != 0 || cursor.phase != PHASE_IDLE)
        return (struct resume){.value = (uint32_t)result};
    phase_set(PHASE_ENTERING);
    thread->section.checkpoint = checkpoint;
    thread->race.address = address;
    return dry_run_start(thread, &call, true, &observer);
}
