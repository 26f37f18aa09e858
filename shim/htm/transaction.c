/* Carries out the actions of htm/scheme.h, with the program's own lock as the main lock. */
#include "shim/htm/transaction.h"

#include "htm/rtm.h"
#include "htm/spin.h"
#include "shim/engines/announced.h"
#include "shim/host/htm_support.h"
#include "shim/locks/lock_call.h"
#include "shim/section/begin.h"
#include "shim/section/signal_mask.h"
#include "shim/state/control_word.h"
#include "shim/state/lock_row.h"
#include "shim/state/lock_table.h"
#include "shim/state/plan_ops.h"
#include "shim/state/process.h"
#include "shim/state/thread.h"
#include "shim/state/unlock_watch.h"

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
    struct transaction transactions[SHM_THREADS];
};

enum hardware_outcome { HARDWARE_RUNNING, HARDWARE_TRY_SOFTWARE, HARDWARE_TAKE_LOCK };

struct hardware_start {
    enum hardware_outcome outcome;
    enum reason reason; /* for taking the lock */
};

_Thread_local struct transaction *transaction_self;

/* A section may write under a read lock, which native readers expect and translated ones do not. */
bool transaction_meets_software(uint32_t row, const struct call *call) {
    const struct presence_query query = {
        process.segment, call->lock, load_acquire(&row_shared(row)->members),
        call_is_read(call) ? WORDS_SECTIONS : WORDS_ALL, cursor.slot};
    return query.members != 0 && presence_any(&query);
}

static bool is_taken(const struct attempt *attempt) {
    const struct call *call = &attempt->locks[0].call;
    return !call_is_admitted(call) || transaction_meets_software(attempt->row, call);
}

static bool await_main(const struct thread *thread) {
    const struct call *call = &thread->attempt.locks[0].call;
    if (likely(!is_taken(&thread->attempt)))
        return true;
    if (call_form(call) != FORM_BLOCK || call_owner(call) == thread->id ||
        !load_relaxed(&process.eliding))
        return false;
    for (const uint64_t start = cpu_ticks(); cpu_ticks() - start < PATIENCE_TICKS; cpu_relax())
        if (!is_taken(&thread->attempt))
            return true;
    return false;
}

static bool gate_has_changed(const struct attempt *attempt) {
    return gate_read(row_shared(attempt->row)).word != attempt->control.word ||
           load_acquire(&process.suspended) != 0;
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
        tally_flush(tally, row_record(thread->attempt.row));
}

static void use_aux(struct transaction *transaction, enum htm_request request) {
    htm_spin(&transaction->waiters[transaction->kind], transaction->kind, transaction->aux,
             request);
}

/* Gives up without the scheme's asking. */
static enum htm_action leave(struct transaction *transaction) {
    if (transaction->attempt.holds_aux)
        use_aux(transaction, HTM_LOCK_RELEASE);
    return HTM_TAKE_MAIN;
}

/* Follows the scheme to the start of the section, to its end, or to another way of running it. */
static enum htm_action follow(struct transaction *transaction, struct thread *thread,
                              enum htm_action action, enum reason *reason) {
    for (;;) {
        bool answer = true;
        uint32_t status = HTM_STARTED;
        switch (action) {
        case HTM_APPROACH_MAIN:
            if (transaction->attempt.aborts > MOST_ABORTS || !await_main(thread))
                return leave(transaction);
            break;
        case HTM_AWAIT_MAIN:
            answer = await_main(thread);
            *reason = answer ? *reason : REASON_BUSY;
            break;
        case HTM_BEGIN:
            if (gate_has_changed(&thread->attempt)) {
                *reason = REASON_BUSY;
                return leave(transaction);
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
            use_aux(transaction, action == HTM_TAKE_AUX ? HTM_LOCK_ACQUIRE : HTM_LOCK_RELEASE);
            break;
        default:
            return action;
        }
        if (status != HTM_STARTED)
            count_abort(thread, *reason = reason_for(status));
        action = status != HTM_STARTED ? htm_abort(&transaction->attempt, status)
                                       : htm_step(&transaction->attempt, answer);
    }
}

/* A transaction would find its lock free. Only software sections show whether a path looks, so its
 * first few are run that way. */
static bool has_been_watched(struct path *path) {
    enum { SOFTWARE_RUNS = 64 };
    const uint8_t runs = load_relaxed(&path->software_runs);
    if (runs < SOFTWARE_RUNS)
        store_relaxed(&path->software_runs, (uint8_t)(runs + 1));
    return runs >= SOFTWARE_RUNS && !load_relaxed(&path->reads_lock);
}

/* A try or a timed call must not queue. */
static struct htm_config config_for(enum htm_scheme scheme, const struct call *call) {
    const bool may_queue = call_form(call) == FORM_BLOCK;
    struct htm_config config =
        htm_config_for(htm_uses_aux(scheme) && !may_queue ? HTM_RETRY : scheme);
    config.heeds_status = config.hybrid = config.brief = true;
    return config;
}

/* Threads that once ran in software are still members, and every transaction reads their slots. */
static COLD void sweep(const struct attempt *attempt) {
    if (!row_take(attempt->row))
        return;
    if (!gate_has_changed(attempt) && gate_quiesce(attempt->row))
        gate_open(attempt->row, PLAN_HTM, GATE_OPEN, attempt->control.reason);
    row_release(attempt->row);
}

static struct hardware_start elsewhere(enum reason reason) {
    return (struct hardware_start){
        reason == REASON_CAPACITY ? HARDWARE_TRY_SOFTWARE : HARDWARE_TAKE_LOCK, reason};
}

/* If the section is running, the lock call must return 0 and leave the thread in PHASE_ENTERING: an
 * abort comes back here. */
static struct hardware_start start_transaction(struct thread *thread) {
    const struct attempt *attempt = &thread->attempt;
    const struct call *call = &attempt->locks[0].call;
    const struct hardware_choice choice = hardware_chosen();
    struct arena *arena = load_relaxed(&process.eliding) ? hardware_arena(sizeof *arena) : NULL;
    /* Strict safety and blacklisted code need eyes on each instruction. */
    if (arena == NULL || choice.forbids_code || (attempt->control.checks & CHECKS_ALWAYS) != 0 ||
        !has_been_watched(attempt->path))
        return (struct hardware_start){HARDWARE_TRY_SOFTWARE, REASON_NONE};

    if (unlock_watch != 0) /* the profiler is still timing an outer section */
        return (struct hardware_start){HARDWARE_TAKE_LOCK, REASON_UNAVAILABLE};

    struct transaction *transaction = &arena->transactions[cursor.slot - process.segment->slots];
    struct hardware_predictor *predictor = &transaction->predictors[attempt->path - paths];
    if (predictor->skips != 0) {
        predictor->skips--;
        return elsewhere(predictor->reason);
    }
    transaction->kind = choice.lock;
    transaction->aux = &arena->aux[attempt->row][choice.lock];
    const struct htm_config config = config_for(choice.scheme, call);
    enum reason reason = REASON_BUSY;
    const enum htm_action action =
        follow(transaction, thread, htm_start(&transaction->attempt, &config), &reason);
    if (action == HTM_RUN) {
        transaction->locks[0] = (struct elided){call->lock, call_access(call), 1};
        transaction->count = 1;
        transaction_self = transaction;
        unlock_watch = WATCH_HARDWARE;
        return (struct hardware_start){HARDWARE_RUNNING, REASON_NONE};
    }
    /* Skipping for a busy lock would keep it busy. */
    if (reason != REASON_BUSY && reason != REASON_CONFLICT) {
        predictor->failures = (uint8_t)min_u64(predictor->failures + 1U, MOST_FAILURES);
        predictor->skips = (uint16_t)((1U << (predictor->failures - 1)) - 1);
        predictor->reason = (uint8_t)reason;
    }
    return (struct hardware_start){
        action == HTM_SOFTWARE ? HARDWARE_TRY_SOFTWARE : HARDWARE_TAKE_LOCK, reason};
}

void transaction_commit(struct transaction *transaction) {
    struct thread *thread = thread_self();
    const struct attempt *attempt = &thread->attempt;
    /* The section itself has told the shim something that ends speculation. */
    if (cursor.phase != PHASE_ENTERING || gate_has_changed(attempt))
        rtm_abort(HTM_CODE_LOCK_USE);
    unlock_watch = 0;
    follow(transaction, thread, htm_step(&transaction->attempt, true), &(enum reason){REASON_NONE});
    thread->tallies[attempt->row].counters[COUNTER_HTM]++;
    transaction->predictors[attempt->path - paths].failures = 0;
    if (transaction->commits++ % SWEEP_EVERY == 0 &&
        load_relaxed(&row_shared(attempt->row)->members) != 0 && load_relaxed(&process.eliding))
        sweep(attempt);
    thread_go_idle();
}

static struct resume begin(struct thread *thread) {
    const enum reason obstacle = section_find_path(thread);
    if (obstacle != REASON_NONE)
        return section_take_real(thread, obstacle);
    const struct hardware_start start = start_transaction(thread);
    if (start.outcome == HARDWARE_TRY_SOFTWARE)
        return announced_begin_on_path(thread);
    return start.outcome == HARDWARE_RUNNING ? (struct resume){0}
                                             : section_take_real(thread, start.reason);
}

static bool may_try(const struct plan_request *request) {
    return request->mode == MODE_AUTO && hardware_is_tried();
}

static bool is_forced(const struct plan_request *request) {
    return request->mode == MODE_HTM;
}

const struct plan_ops plan_htm = {
    ANNOUNCED_OPS,  .may_try = may_try,      .is_forced = is_forced,
    .begin = begin, .commit = serial_commit, .retry = announced_retry,
};
