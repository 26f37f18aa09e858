/* Carries out the actions of htm/scheme.h, with the program's own lock as the main lock. */
#include "shim/hardware/runner.h"

#include "htm/rtm.h"
#include "htm/spin.h"
#include "shim/chooser.h"
#include "shim/elide.h"
#include "shim/holder.h"
#include "shim/stint.h"

#define PATIENCE_TICKS MICROSECONDS(40)

enum {
    MOST_FAILURES = 11,
    MOST_ABORTS = 32,  /* plain elision has no bound of its own */
    SWEEP_EVERY = 512, /* commits of one thread */
    TALLY_ROOM = INT16_MAX / 2,
};

/* Policy can change the kind of auxiliary lock while one is held, so each kind has its own. */
struct arena {
    struct htm_lock aux[SHM_LOCKS][HTM_LOCK_KIND_COUNT];
    struct runner runners[SHM_THREADS];
};

_Thread_local struct runner *runner_self;

/* A section may write under a read lock, which native readers expect and translated ones do not. */
bool runner_meets_software(uint32_t row, const struct call *call) {
    const struct presence_query query = {
        door.segment, call->lock, load_acquire(&door.segment->locks[row].members),
        call_access(call) == OP_READ ? WORDS_SECTIONS : WORDS_ALL, cursor.slot};
    return query.members != 0 && presence_any(&query);
}

static bool is_taken(const struct attempt *attempt) {
    const struct call *call = &attempt->locks[0].call;
    return !lock_is_vacant(call->lock, vacancy_for(call)) ||
           runner_meets_software(attempt->row, call);
}

static bool await_main(const struct thread *thread) {
    const struct call *call = &thread->attempt.locks[0].call;
    if (likely(!is_taken(&thread->attempt)))
        return true;
    if (call_form(call) != OP_BLOCK || lock_owner(call->lock, op_kind(call->op)) == thread->id ||
        !load_relaxed(&door.open))
        return false;
    for (const uint64_t start = cpu_ticks(); cpu_ticks() - start < PATIENCE_TICKS; cpu_relax())
        if (!is_taken(&thread->attempt))
            return true;
    return false;
}

static bool gate_has_changed(const struct attempt *attempt) {
    return gate_read(&door.segment->locks[attempt->row]).word != attempt->control.word ||
           load_acquire(&door.suspended) != 0;
}

static enum reason reason_for(uint32_t status) {
    if (htm_has_code(status, HTM_CODE_BUSY))
        return REASON_BUSY;
    if (htm_has_code(status, HTM_CODE_NESTING))
        return REASON_NESTING;
    if (htm_has_code(status, HTM_CODE_WAIT))
        return REASON_WAIT;
    if (htm_has_code(status, HTM_CODE_LOCK_USE))
        return REASON_LOCK_USE;
    if ((status & HTM_EXPLICIT) != 0) /* the program's own xabort */
        return REASON_INSTRUCTION;
    if ((status & HTM_CONFLICT) != 0)
        return REASON_CONFLICT;
    if ((status & HTM_CAPACITY) != 0)
        return REASON_CAPACITY;
    return (status & (HTM_DEBUG | HTM_MAY_RETRY)) != 0 ? REASON_SIGNAL : REASON_SYSCALL;
}

static void count_abort(struct thread *thread, enum reason reason) {
    struct shm_tally *tally = &thread->tallies[thread->attempt.row];
    if (++tally->counters[COUNTER_ABORT + reason] > TALLY_ROOM)
        tally_flush(tally, record_of(thread->attempt.row));
}

static void use_aux(struct runner *runner, enum htm_request request) {
    htm_spin(&runner->waiters[runner->kind], runner->kind, runner->aux, request);
}

/* Gives up without the scheme's asking. */
static enum htm_action leave(struct runner *runner) {
    if (runner->attempt.holds_aux)
        use_aux(runner, HTM_LOCK_RELEASE);
    return HTM_TAKE_MAIN;
}

/* Follows the scheme to the start of the section, to its end, or to another way of running it. */
static enum htm_action follow(struct runner *runner, struct thread *thread, enum htm_action action,
                              enum reason *reason) {
    for (;;) {
        bool answer = true;
        uint32_t status = HTM_STARTED;
        switch (action) {
        case HTM_APPROACH_MAIN:
            if (runner->attempt.aborts > MOST_ABORTS || !await_main(thread))
                return leave(runner);
            break;
        case HTM_AWAIT_MAIN:
            answer = await_main(thread);
            *reason = answer ? *reason : REASON_BUSY;
            break;
        case HTM_BEGIN:
            if (gate_has_changed(&thread->attempt)) {
                *reason = REASON_BUSY;
                return leave(runner);
            }
            status = rtm_begin();
            if (status == HTM_STARTED && gate_has_changed(&thread->attempt))
                rtm_abort(HTM_CODE_BUSY);
            break;
        case HTM_TEST_MAIN:
            answer = is_taken(&thread->attempt);
            break;
        case HTM_ABORT_BUSY:
            rtm_abort(HTM_CODE_BUSY);
        case HTM_COMMIT:
            rtm_commit();
            break;
        case HTM_REISSUE_MAIN: /* as on a TTAS lock: only a thread that finds it free takes it */
            if (!is_taken(&thread->attempt))
                return HTM_TAKE_MAIN;
            answer = false;
            break;
        case HTM_TAKE_AUX:
        case HTM_RELEASE_AUX:
            use_aux(runner, action == HTM_TAKE_AUX ? HTM_LOCK_ACQUIRE : HTM_LOCK_RELEASE);
            break;
        default:
            return action;
        }
        if (status != HTM_STARTED)
            count_abort(thread, *reason = reason_for(status));
        action = status != HTM_STARTED ? htm_abort(&runner->attempt, status)
                                       : htm_step(&runner->attempt, answer);
    }
}

/* Probation has its say once a path has passed it, or has failed it for a reason that will last and
 * that does not rule hardware out. */
static bool has_been_watched(const struct path *path) {
    const uint32_t failure = load_relaxed(&path->reason);
    const uint32_t no_verdict =
        1U << REASON_LOCK_USE | 1U << REASON_CONFLICT | 1U << REASON_BUSY | 1U << REASON_POLICY;
    return load_relaxed(&path->passed) >= PATH_TRUSTED ||
           (failure != 0 && (no_verdict >> (failure - 1) & 1) == 0);
}

/* A try or a timed call must not queue. */
static struct htm_config config_for(enum htm_scheme scheme, const struct call *call) {
    const bool may_queue = call_form(call) == OP_BLOCK;
    struct htm_config config =
        htm_config_for(htm_uses_aux(scheme) && !may_queue ? HTM_RETRY : scheme);
    config.heeds_status = config.hybrid = config.brief = true;
    return config;
}

/* Threads that once ran in software are still members, and every transaction reads their slots. */
static COLD void sweep(const struct attempt *attempt) {
    if (!chooser_take(attempt->row))
        return;
    if (!gate_has_changed(attempt) && gate_quiesce(attempt->row))
        gate_open(attempt->row, PLAN_HTM, GATE_OPEN, attempt->control.reason);
    chooser_release(attempt->row);
}

static struct hardware_start elsewhere(enum reason reason) {
    return (struct hardware_start){
        reason == REASON_CAPACITY ? HARDWARE_TRY_SOFTWARE : HARDWARE_TAKE_LOCK, reason};
}

struct hardware_start hardware_begin(struct thread *thread) {
    const struct attempt *attempt = &thread->attempt;
    const struct call *call = &attempt->locks[0].call;
    const struct hardware_choice choice = hardware_chosen();
    struct arena *arena = load_relaxed(&door.open) ? hardware_arena(sizeof *arena) : NULL;
    /* Strict safety and blacklisted code need eyes on each instruction. */
    if (arena == NULL || choice.forbids_code || (attempt->control.checks & CHECKS_ALWAYS) != 0 ||
        !has_been_watched(attempt->path))
        return (struct hardware_start){HARDWARE_TRY_SOFTWARE, REASON_NONE};

    if (unlock_watch != 0) /* the profiler is still timing an outer section */
        return (struct hardware_start){HARDWARE_TAKE_LOCK, REASON_UNAVAILABLE};

    struct runner *runner = &arena->runners[cursor.slot - door.segment->slots];
    struct omen *omen = &runner->omens[attempt->path - paths];
    if (omen->skips != 0) {
        omen->skips--;
        return elsewhere(omen->reason);
    }
    runner->kind = choice.lock;
    runner->aux = &arena->aux[attempt->row][choice.lock];
    const struct htm_config config = config_for(choice.scheme, call);
    enum reason reason = REASON_BUSY;
    const enum htm_action action =
        follow(runner, thread, htm_start(&runner->attempt, &config), &reason);
    if (action == HTM_RUN) {
        runner->locks[0] = (struct elided){call->lock, call_access(call), 1};
        runner->count = 1;
        runner_self = runner;
        unlock_watch = WATCH_HARDWARE;
        return (struct hardware_start){HARDWARE_RUNNING, REASON_NONE};
    }
    /* Skipping for a busy lock would keep it busy. */
    if (reason != REASON_BUSY && reason != REASON_CONFLICT) {
        omen->failures = (uint8_t)min_u64(omen->failures + 1U, MOST_FAILURES);
        omen->skips = (uint16_t)((1U << (omen->failures - 1)) - 1);
        omen->reason = (uint8_t)reason;
    }
    return (struct hardware_start){
        action == HTM_SOFTWARE ? HARDWARE_TRY_SOFTWARE : HARDWARE_TAKE_LOCK, reason};
}

void runner_commit(struct runner *runner) {
    struct thread *thread = thread_self();
    const struct attempt *attempt = &thread->attempt;
    /* The section itself has told the shim something that ends speculation. */
    if (cursor.phase != PHASE_ENTERING || gate_has_changed(attempt))
        rtm_abort(HTM_CODE_LOCK_USE);
    unlock_watch = 0;
    follow(runner, thread, htm_step(&runner->attempt, true), &(enum reason){REASON_NONE});
    thread->tallies[attempt->row].counters[COUNTER_HTM]++;
    runner->omens[attempt->path - paths].failures = 0;
    if (runner->commits++ % SWEEP_EVERY == 0 &&
        load_relaxed(&door.segment->locks[attempt->row].members) != 0 && load_relaxed(&door.open))
        sweep(attempt);
    elide_go_idle();
}
